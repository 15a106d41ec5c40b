//! A session as it is stored. [`Progress`] is kept as JSON, so a new field needs a default.

use bot_defense_protocol::signing::{Binding, PublicKey};
use bot_defense_protocol::wire::{AttemptOffer, Expiry, Method, Strategy};
use bot_defense_protocol::work::{PUZZLE_COUNT, Puzzles};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::clock;

#[derive(Clone, Debug)]
pub(crate) struct Session {
    pub(crate) id: String,
    pub(crate) site: String,
    pub(crate) action: String,
    pub(crate) hostname: String,
    pub(crate) user_id: Option<String>,
    pub(crate) strategy: Strategy,
    pub(crate) variant: Option<String>,
    pub(crate) nonce: String,
    pub(crate) public_key: [u8; 32],
    /// Not stored. It saves the first step from decoding the key again.
    pub(crate) decoded_key: Option<Box<PublicKey>>,
    pub(crate) created_at: i64,
    /// Of the token, once there is one.
    pub(crate) expires_at: i64,
    pub(crate) version: i64,
    pub(crate) progress: Progress,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Progress {
    /// Counts from 1.
    pub(crate) attempt: u32,
    pub(crate) stage: Stage,
    /// Every method tried in any attempt.
    pub(crate) methods: Vec<Method>,
    /// The session has been counted against the rate limits, which happens once.
    pub(crate) counted: bool,
    /// Its user had a good history when it was opened.
    pub(crate) trusted: bool,
    pub(crate) device: Option<String>,
    pub(crate) finding: Finding,
    pub(crate) course: Course,
}

/// What the session expects next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    Evidence {
        difficulty: u32,
    },
    StepUp(Task),
    Verified(Grant),
    #[default]
    Exhausted,
}

impl Stage {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Evidence { .. } => "open",
            Self::StepUp(_) => "challenged",
            Self::Verified(Grant { spent: None, .. }) => "verified",
            Self::Verified(_) => "spent",
            Self::Exhausted => "failed",
        }
    }
}

/// A step-up that has been issued.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Task {
    /// `earns` is `None` when a provider comes next.
    Work {
        difficulty: u32,
        earns: Option<Method>,
    },
    Wait {
        until: i64,
        earns: Option<Method>,
    },
    Captcha,
    Liveness,
}

impl Task {
    pub(crate) fn method(self) -> Method {
        match self {
            Self::Work { .. } => Method::Work,
            Self::Wait { .. } => Method::Wait,
            Self::Captcha => Method::Captcha,
            Self::Liveness => Method::Liveness,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub(crate) method: Method,
    pub(crate) token_digest: String,
    pub(crate) at: i64,
    pub(crate) test: bool,
    pub(crate) spent: Option<Spent>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Spent {
    pub(crate) at: i64,
    /// A digest of the caller's idempotency key.
    pub(crate) key: Option<String>,
}

/// What the latest evidence showed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Finding {
    pub(crate) confidence: f64,
    pub(crate) threshold: f64,
    pub(crate) reasons: Vec<String>,
    pub(crate) risk_score: u8,
    pub(crate) work_factor: u32,
}

impl Finding {
    /// All that a browser learns: more would teach a bot.
    pub(crate) fn rounded_confidence(&self) -> f64 {
        (self.confidence * 10.0).floor() / 10.0
    }
}

/// The terms of this attempt's step-ups, fixed when its evidence was judged.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Course {
    pub(crate) difficulty: u32,
    /// For an engine too slow for work, the wait that it gets instead.
    pub(crate) wait_ms: Option<i64>,
    pub(crate) evidence_passed: bool,
    /// The step-ups issued so far, in order.
    pub(crate) issued: Vec<Method>,
}

impl Session {
    pub(crate) fn binding(&self) -> Binding<'_> {
        Binding {
            site: &self.site,
            action: &self.action,
            session_id: &self.id,
            nonce: &self.nonce,
            attempt: self.progress.attempt,
        }
    }

    /// The work that comes with the evidence.
    pub(crate) fn entry_puzzles(&self, difficulty: u32) -> Puzzles {
        self.puzzles(0, difficulty)
    }

    /// The work of the latest step-up. Each in an attempt has a seed of its own.
    pub(crate) fn step_up_puzzles(&self, difficulty: u32) -> Puzzles {
        let issued = self.progress.course.issued.iter();
        let round = issued.filter(|&&method| method == Method::Work).count();
        self.puzzles(round.max(1), difficulty)
    }

    pub(crate) fn offer(&self, difficulty: u32, step_up: Option<u32>) -> AttemptOffer {
        AttemptOffer {
            attempt: self.progress.attempt,
            work: self.entry_puzzles(difficulty).into(),
            step_up_work: step_up.map(|difficulty| self.step_up_puzzles(difficulty).into()),
        }
    }

    pub(crate) fn expiry(&self, now: i64) -> Expiry {
        Expiry {
            expires_at: clock::iso(self.expires_at),
            expires_in_ms: (self.expires_at - now).max(0).unsigned_abs(),
        }
    }

    fn puzzles(&self, round: usize, difficulty: u32) -> Puzzles {
        let bound = self.binding().message("work-seed", &[&round.to_string()]);
        Puzzles {
            seed: Sha256::digest(bound).into(),
            count: PUZZLE_COUNT,
            difficulty,
        }
    }
}

impl Progress {
    pub(crate) fn tried(&mut self, method: Method) {
        if !self.methods.contains(&method) {
            self.methods.push(method);
        }
    }
}
