//! The flow of `docs/protocol.md`: open a session, judge its evidence, step up, give a token.

mod caller;
mod evidence;
mod ids;
mod open;
mod recent;
mod refusal;
mod replays;
mod rules;
mod settle;
mod state;
mod status;
mod turns;
mod verify;

pub(crate) use caller::{Caller, Page};
pub(crate) use ids::Ids;
pub(crate) use recent::Recent;
pub(crate) use refusal::Refusal;
pub(crate) use replays::Replays;
pub(crate) use settle::Reply;
pub(crate) use state::{Grant, Session, Spent, Stage};
pub(crate) use status::{SessionStatus, UserStatus};
pub(crate) use turns::Turns;
pub(crate) use verify::Answer;
