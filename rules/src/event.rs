//! What happens to a session, as webhooks and event streams report it.

use bot_defense_protocol::wire::Method;
use serde::{Deserialize, Serialize};

/// How a step ended.
pub struct Ending {
    /// As the log of attempts shows it.
    pub outcome: &'static str,
    /// The method of a token or a step-up, or the code of a failure.
    pub detail: &'static str,
    pub events: Vec<EventKind>,
    pub token: Option<String>,
}

/// What an event reports.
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

pub const NAMES: [&str; 4] = [
    "bot-defense:verification-requested",
    "bot-defense:verification-passed",
    "bot-defense:verification-failed",
    "bot-defense:suspicious-pattern",
];
