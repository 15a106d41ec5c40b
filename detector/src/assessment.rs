//! What the detector concludes.

use crate::features::{Observations, typical};
use crate::{Reason, Summary};

/// The least confidence that passes, unless a site sets its own.
pub const DEFAULT_THRESHOLD: f64 = 0.70;
/// Below this confidence the input is clearly automated.
pub const FAIL_BELOW: f64 = 0.10;

/// A model's view of one piece of evidence.
#[derive(Clone, Debug)]
pub struct Assessment {
    /// From 0 (a script) to 1 (a person). No evidence is exactly 0.5.
    pub confidence: f64,
    /// Why. They are for operators: shown to a visitor, they would teach a bot.
    pub reasons: Vec<Reason>,
    pub(crate) base: [u8; 6],
    pub(crate) log_odds: f32,
    pub(crate) seen: Observations,
}

impl Assessment {
    /// What [`Model::refit`](crate::Model::refit) needs to learn from this visit later.
    pub fn summary(&self) -> Summary {
        let seen = &self.seen;
        let mut channels = [&seen.pointer, &seen.typing, &seen.touch].map(|all| typical(all));
        // The stored form has room for one kind of stroke.
        channels[if seen.touch.len() > seen.pointer.len() {
            0
        } else {
            2
        }] = None;
        Summary {
            base: self.base,
            log_odds: self.log_odds,
            channels,
        }
    }
}

/// What to do with a visitor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Give a token.
    Pass,
    /// Ask for a step-up: the evidence is doubtful or thin.
    Challenge,
    /// Spend an attempt.
    Fail,
}

impl Outcome {
    /// The outcome of `confidence` on a site that passes from `threshold` up.
    pub fn of(confidence: f64, threshold: f64) -> Self {
        if confidence < FAIL_BELOW {
            Self::Fail
        } else if confidence >= threshold {
            Self::Pass
        } else {
            Self::Challenge
        }
    }

    /// `pass`, `challenge` or `fail`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Challenge => "challenge",
            Self::Fail => "fail",
        }
    }
}
