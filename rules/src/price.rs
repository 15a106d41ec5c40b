//! The work that a token costs. It rises with recent traffic from the address, its network and the
//! visitor's group, and falls as that traffic leaves the counters' windows.

use bot_defense_protocol::work::MAX_DIFFICULTY;

use crate::judgement::Judgement;
use crate::names;
use crate::request::RiskContext;
use crate::visitor::{Attempt, Seen};

/// What one attempt costs. Work is given as its difficulty.
#[derive(Clone, Copy, Default)]
pub struct Price {
    /// The entry work on a quiet day.
    pub(crate) ordinary: u32,
    /// The work that comes with the evidence.
    pub entry: u32,
    pub(crate) step_up: u32,
    /// Of a confirmation.
    pub(crate) highest: u32,
    /// What replaces any work, for a visitor who has a wait.
    pub(crate) wait_ms: i64,
    pub(crate) threshold: f64,
    /// All the causes together, as they weigh on a step-up.
    pub(crate) factor: u32,
    pub causes: Causes,
}

/// How many times the ordinary work is due, by cause.
#[derive(Clone, Copy, Default)]
pub struct Causes {
    /// The address's or the user's use of their limit, and the request's risk.
    pub visitor: u32,
    pub network: u32,
    pub group: u32,
    pub doubt: u32,
    /// SHA-256 work past its allowance.
    pub client: u32,
}

impl Price {
    pub(crate) fn of(
        request: &RiskContext<'_>,
        attempt: &Attempt<'_>,
        judged: &Judgement,
        seen: &Seen,
        risk_score: u8,
    ) -> Self {
        let (site, settings) = (request.site, request.site.settings_of(attempt.variant));
        let applies = request.is_scored() && !site.monitor_only;
        let due = |factor: u32| if applies { factor.max(1) } else { 1 };

        let limit = site.limit(request.action).1;
        let limit = match risk_score >= site.risk.tighten_at && attempt.submit.is_some() {
            true => limit.halved(),
            false => limit,
        };
        let submits = seen.counts.address.count.max(seen.counts.user.count) as u32;
        let visitor = (submits + u32::from(!attempt.counted))
            .div_ceil(limit.count)
            .max(1);
        let group = due(surge(seen.group_load).min(MOST_GROUP_FACTOR));
        // A trusted user is spared the group's factor, and steps up at the price of entry. Not at a
        // sign-up in a wave, or one old account would buy any number of new ones cheaply.
        let spared = attempt.trusted && !(group > 1 && names::may_be_sign_up(request.action));
        let causes = Causes {
            visitor: due(
                visitor.saturating_mul(1 + u32::from(risk_score >= site.risk.challenge_at))
            ),
            network: due(surge(seen.network_load)),
            group: if spared { 1 } else { group },
            doubt: judged.doubt(),
            client: due(SHA256_FACTOR * u32::from(seen.past_allowance && !seen.has_wait)),
        };

        let own = causes.visitor.max(causes.network);
        let capped = |more: u32| own.saturating_mul(more).min(site.work.max_factor);
        let ordinary = site.test_mode.map_or(settings.difficulty, |_| 1);
        let difficulty = |factor: u32| {
            let factor = factor.saturating_mul(causes.client);
            ordinary.saturating_mul(factor).min(MAX_DIFFICULTY)
        };
        // A group that passes is mostly people, so its factor weighs mainly on the step-up. In an
        // offer the group is not known, and the whole site's load stands in for it.
        let most_at_entry = attempt.evidence.map_or(2, |_| u32::MAX);
        let factor = capped(causes.group * causes.doubt);
        let step_up = factor * attempt.number * if spared { 1 } else { site.work.step_up_factor };
        // The threshold takes a third of its rise for each doubling.
        let doublings = causes.network.max(causes.group).ilog2().min(3);
        let rise = site.adaptation.threshold_rise * f64::from(doublings) / 3.0;
        let waits = (factor * attempt.number).min(MOST_WAIT_FACTOR);
        Self {
            ordinary,
            entry: difficulty(capped(causes.group.isqrt().min(most_at_entry))),
            step_up: difficulty(step_up),
            highest: difficulty(step_up.max(site.work.max_factor * site.work.step_up_factor)),
            wait_ms: site.wait.duration.millis() * i64::from(waits),
            threshold: ((settings.threshold + rise).min(HIGHEST_RAISED_THRESHOLD))
                .max(settings.threshold),
            factor,
            causes,
        }
    }
}

/// (recent traffic ÷ normal traffic)², rounded up.
fn surge(load: f64) -> u32 {
    load.powi(2).ceil() as u32
}

/// Native code does SHA-256 work nearly five times as fast as the HashWX work that it stands for.
const SHA256_FACTOR: u32 = 6;
/// A bot can join a group of people, so this ceiling is lower than the others'.
const MOST_GROUP_FACTOR: u32 = 16;
const MOST_WAIT_FACTOR: u32 = 6;
const HIGHEST_RAISED_THRESHOLD: f64 = 0.95;
