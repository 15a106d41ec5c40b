//! Domain events. Each is written in the transaction of the change that it reports, and reaches
//! every consumer at least once.

mod stream;
mod webhooks;

use std::time::SystemTime;

use bot_defense_protocol::wire::Method;
use serde::{Deserialize, Serialize};

pub(crate) use stream::subscribe;
pub(crate) use webhooks::{consumer_name, deliver_to_webhooks};

/// Something that happened to a session.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// Rises with each event, and is the same if the event is delivered again.
    pub id: i64,
    /// When it happened.
    pub timestamp: SystemTime,
    /// The site's key.
    pub site_key: String,
    /// The session's id.
    pub session_id: String,
    /// The signed-in user, if the session has one.
    pub user_id: Option<String>,
    /// What happened.
    pub kind: EventKind,
}

/// What an [`Event`] reports.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    tag = "kind",
    rename_all = "kebab-case",
    rename_all_fields = "camelCase"
)]
#[non_exhaustive]
pub enum EventKind {
    /// A session was opened.
    VerificationRequested,
    /// A token was given.
    #[non_exhaustive]
    VerificationPassed {
        /// From 0 to 1.
        confidence: f64,
        /// The path that was taken.
        method: Method,
        /// The site is in test mode.
        test: bool,
    },
    /// An attempt was spent.
    #[non_exhaustive]
    VerificationFailed {
        /// At zero the session is used up.
        attempts_remaining: u32,
    },
    /// A session, a user or a network keeps failing.
    #[non_exhaustive]
    SuspiciousPattern {
        /// How many times.
        failure_count: u32,
        /// The /24 or /48 network, unless the operator has opted in to whole addresses.
        ip_address: String,
    },
}

impl EventKind {
    /// Such as `bot-defense:verification-passed`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::VerificationRequested => NAMES[0],
            Self::VerificationPassed { .. } => NAMES[1],
            Self::VerificationFailed { .. } => NAMES[2],
            Self::SuspiciousPattern { .. } => NAMES[3],
        }
    }
}

pub(crate) const NAMES: [&str; 4] = [
    "bot-defense:verification-requested",
    "bot-defense:verification-passed",
    "bot-defense:verification-failed",
    "bot-defense:suspicious-pattern",
];

/// If a holder dies, another replica takes over its events after this long.
const CLAIM_MS: i64 = 10_000;
const POLL: std::time::Duration = std::time::Duration::from_millis(250);
