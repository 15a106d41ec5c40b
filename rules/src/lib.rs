//! The server's decisions, as pure functions of stored state, a site's rules and the time.
//!
//! Nothing here does I/O or reads a clock. A rule that needs a counter describes it as a
//! [`counter::Op`], and the server passes back what it read. Start with [`attempt`], which follows
//! one verification attempt from top to bottom, or with [`check`], which does so for a request check.

#![allow(
    missing_docs,
    reason = "only the server uses this crate, and it may change in any release"
)]

pub mod access;
pub mod address;
pub mod admission;
pub mod agent;
pub mod attempt;
pub mod baseline;
pub mod budget;
pub mod check;
pub mod code;
pub mod confirmation;
pub mod counter;
pub mod event;
pub mod follow;
pub mod group;
pub mod hash;
pub mod judgement;
pub mod names;
pub mod noscript;
pub mod opening;
pub mod pressure;
pub mod price;
pub mod proof;
pub mod refusal;
pub mod request;
pub mod risk;
pub mod session;
pub mod site;
pub mod span;
pub mod spend;
pub mod step_up;
pub mod time;
pub mod token;
pub mod user_agent;
pub mod work;
