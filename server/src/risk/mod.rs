//! Request risk, rate limits and the price of a token. `docs/risk.md` has the whole policy.

mod agent;
mod check;
mod counts;
mod decision;
mod gate;
mod limits;
mod log;
mod pressure;
mod signals;
mod visit;

pub(crate) use agent::Agent;
pub use decision::{CheckError, CheckRequest, Decision, Verdict};
pub(crate) use log::CheckLog;
pub(crate) use pressure::{Ending, Price};
pub(crate) use signals::Conduct;
pub(crate) use visit::Visit;
