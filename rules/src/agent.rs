//! What a site grants an agent that signs its requests, and when a signature counts.

use crate::access::Access;
use crate::counter::Op;
use crate::request::{RiskContext, Subject};
use crate::risk::Risk;
use crate::site::{Rate, SHARED_ADDRESS_FACTOR};
use crate::span::Span;

/// The fields have the names of their settings, which `docs/agents.md` describes.
#[derive(Clone, Debug)]
pub struct AgentRules {
    pub name: String,
    pub actions: Vec<String>,
    pub limit: Rate,
    pub replaces_token: bool,
    pub max_lifetime: Span,
    pub max_uses: u32,
}

/// A signature's `created` and `expires`.
#[derive(Clone, Copy, Debug)]
pub struct Lifetime {
    pub created_ms: i64,
    pub expires_ms: i64,
}

/// Why a signed request is not taken for an agent's. It is then checked like any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignatureFault {
    Malformed,
    UnknownAgent,
    OtherHost,
    Expired,
    TooLongLived,
    MissingPart,
    UnknownKey,
    KeysUnavailable,
    Wrong,
    ActionNotListed,
    Replayed,
    Flood,
}

impl AgentRules {
    pub fn check_lifetime(&self, lifetime: Lifetime, now: i64) -> Result<(), SignatureFault> {
        let start_ms = lifetime.created_ms.saturating_sub(CLOCK_SKEW_MS);
        if !(start_ms..lifetime.expires_ms).contains(&now) {
            return Err(SignatureFault::Expired);
        }
        match lifetime.millis() <= self.max_lifetime.millis() {
            true => Ok(()),
            false => Err(SignatureFault::TooLongLived),
        }
    }

    pub fn admits(&self, action: &str) -> bool {
        (self.actions.iter()).any(|listed| listed == EVERY_ACTION || listed == action)
    }

    /// Takes one use of the signature over `signed`. The window outlasts the signature, and the
    /// hold keeps a flood of other counters from pushing this one out of memory.
    pub fn take_use(&self, request: &RiskContext<'_>, signed: &str, lifetime: Lifetime) -> Op {
        let rate = Rate {
            count: self.max_uses,
            per: Span::from_millis(lifetime.millis().saturating_add(2 * CLOCK_SKEW_MS)),
        };
        let uses = request.take("signature uses", "", Subject::Other(signed), rate);
        uses.holding(lifetime.expires_ms)
    }

    /// Takes room to remember a signature, so that an agent far past its limit cannot fill Redis.
    pub fn take_room(&self, request: &RiskContext<'_>) -> Op {
        let rate = self.limit.times(SHARED_ADDRESS_FACTOR);
        request.take("signatures", "", Subject::Other(&self.name), rate)
    }

    /// An agent has no score. An operator's rule can still ask it for a token.
    pub(crate) fn risk(&self, request: &RiskContext<'_>) -> Risk {
        let challenge = request.access() == Access::StepUp && !self.replaces_token;
        Risk {
            challenge,
            reasons: Vec::from_iter(challenge.then_some("stepped_up_by_rule")),
            ..Risk::default()
        }
    }

    /// Reads the agent's use of its limit, which all its addresses and actions share.
    pub(crate) fn requests(&self, request: &RiskContext<'_>) -> Op {
        let window_ms = self.limit.per.millis();
        request.counter("agent", "", Subject::Other(&self.name), window_ms)
    }
}

impl Lifetime {
    fn millis(self) -> i64 {
        self.expires_ms.saturating_sub(self.created_ms)
    }
}

impl SignatureFault {
    const ALL: [Self; 12] = [
        Self::Malformed,
        Self::UnknownAgent,
        Self::OtherHost,
        Self::Expired,
        Self::TooLongLived,
        Self::MissingPart,
        Self::UnknownKey,
        Self::KeysUnavailable,
        Self::Wrong,
        Self::ActionNotListed,
        Self::Replayed,
        Self::Flood,
    ];

    /// As a check's reason.
    pub fn code(self) -> &'static str {
        self.words().0
    }

    /// The sentence for a reason, if it is one of these.
    pub fn describe(code: &str) -> Option<&'static str> {
        let mut all = Self::ALL.into_iter().map(Self::words);
        all.find(|words| words.0 == code).map(|words| words.1)
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Malformed => (
                "signature_malformed",
                "The signature does not follow Web Bot Auth.",
            ),
            Self::UnknownAgent => (
                "agent_unknown",
                "The signature names no agent that the site lists.",
            ),
            Self::OtherHost => (
                "signature_other_host",
                "The signed request's host is not in the site's origins.",
            ),
            Self::Expired => (
                "signature_expired",
                "The signature has expired, or is dated in the future.",
            ),
            Self::TooLongLived => (
                "signature_too_long_lived",
                "The signature lasts longer than the agent's max_lifetime.",
            ),
            Self::MissingPart => (
                "signature_part_missing",
                "The signature covers a part of the request that did not reach the check.",
            ),
            Self::UnknownKey => (
                "agent_key_unknown",
                "The agent does not publish the signature's key.",
            ),
            Self::KeysUnavailable => (
                "agent_keys_unavailable",
                "The agent's keys could not be fetched.",
            ),
            Self::Wrong => (
                "signature_wrong",
                "The signature is forged, or the request was changed on its way.",
            ),
            Self::ActionNotListed => (
                "agent_action_not_listed",
                "The agent is not admitted to this action.",
            ),
            Self::Replayed => ("signature_replayed", "The signature was used before."),
            Self::Flood => (
                "agent_flood",
                "The agent has sent more than ten times its limit.",
            ),
        }
    }
}

pub const EVERY_ACTION: &str = "*";
/// How far an agent's clock may be ahead.
const CLOCK_SKEW_MS: i64 = 30_000;
