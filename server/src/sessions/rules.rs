//! Which step follows which. These are plain functions of the strategy and what has happened.

use bot_defense_detector::Outcome;
use bot_defense_protocol::wire::{Method, Strategy};
use bot_defense_protocol::work::MAX_DIFFICULTY;

use super::state::{Course, Task};
use crate::config::{SiteConfig, StepUp};
use crate::providers::Verdict;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Next {
    Pass(Method),
    Challenge(Task),
    Fail(Failure),
}

/// Why an attempt was spent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Failure {
    NotVerified,
    InsufficientWork,
    EvidenceTooLong,
    WaitNotOver,
    Captcha,
    Liveness,
}

impl Failure {
    /// Its code and message.
    pub(super) fn explain(self) -> (&'static str, &'static str) {
        match self {
            Self::NotVerified => ("verification_failed", "the visit could not be verified"),
            Self::InsufficientWork => ("insufficient_work", "the work does not solve the puzzles"),
            Self::EvidenceTooLong => (
                "evidence_too_long",
                "the evidence covers more time than the session has lasted",
            ),
            Self::WaitNotOver => ("wait_not_over", "the answer came before the wait was over"),
            Self::Captcha => (
                "captcha_failed",
                "the CAPTCHA provider did not accept the answer",
            ),
            Self::Liveness => (
                "liveness_failed",
                "the liveness service did not confirm the check",
            ),
        }
    }
}

pub(super) struct Rules {
    strategy: Strategy,
    /// The step-ups that the strategy allows, in order.
    ladder: Vec<StepUp>,
    work_in_outage: bool,
}

impl Rules {
    pub(super) fn new(site: &SiteConfig, strategy: Strategy, step_ups: &[StepUp]) -> Self {
        let providers = step_ups
            .iter()
            .copied()
            .filter(|&step_up| step_up != StepUp::Work);
        let mut ladder: Vec<_> = match strategy {
            Strategy::Auto => step_ups.to_vec(),
            Strategy::Behavioral => Vec::new(),
            Strategy::Captcha => [StepUp::Captcha].into_iter().chain(providers).collect(),
            Strategy::Liveness => [StepUp::Liveness].into_iter().chain(providers).collect(),
            Strategy::Combined => providers
                .chain([StepUp::Captcha, StepUp::Liveness])
                .collect(),
        };
        ladder.retain(|&step_up| site.offers(step_up));
        Self {
            strategy,
            ladder,
            work_in_outage: site.work_when_providers_are_down,
        }
    }

    /// Under a provider's own strategy, the evidence decides nothing.
    pub(super) fn judges_evidence(&self) -> bool {
        !matches!(self.strategy, Strategy::Captcha | Strategy::Liveness)
    }

    /// Whether thin evidence would lead to work, which a client can then do ahead.
    pub(super) fn steps_up_to_work(&self) -> bool {
        self.strategy == Strategy::Combined || self.ladder.first() == Some(&StepUp::Work)
    }

    /// `risky` is the request's risk asking for a challenge. `owed` is the work by which the price
    /// has outrun what the session was quoted, so that opening sessions early saves nothing.
    pub(super) fn after_evidence(
        &self,
        outcome: Outcome,
        risky: bool,
        owed: u32,
        course: &Course,
        now: i64,
    ) -> Next {
        let step_up = || {
            self.climb(course, now)
                .map_or(NOT_VERIFIED, Next::Challenge)
        };
        let pay = |difficulty, earns| Next::Challenge(payment(course, difficulty, earns, now));
        match (self.strategy, outcome) {
            (Strategy::Captcha | Strategy::Liveness, _) => step_up(),
            (_, Outcome::Fail) | (Strategy::Behavioral, Outcome::Challenge) => NOT_VERIFIED,
            (Strategy::Combined, Outcome::Challenge) => pay(course.difficulty, None),
            (Strategy::Combined, Outcome::Pass) | (Strategy::Auto, Outcome::Challenge) => step_up(),
            (Strategy::Auto, Outcome::Pass) if risky => step_up(),
            _ if risky => pay(course.difficulty, Some(Method::Behavioral)),
            _ if owed > 0 || course.wait_ms.is_some() => pay(owed, Some(Method::Behavioral)),
            _ => Next::Pass(Method::Behavioral),
        }
    }

    /// `None` when every allowed provider is down and the site takes no work in their place.
    pub(super) fn after_answer(
        &self,
        task: Task,
        verdict: Verdict,
        course: &Course,
        now: i64,
    ) -> Option<Next> {
        let climb = self.climb(course, now).map(Next::Challenge);
        let both = self.strategy == Strategy::Combined && course.evidence_passed;
        Some(match (task, verdict) {
            (Task::Work { earns, .. } | Task::Wait { earns, .. }, Verdict::Confirmed) => {
                earns.map(Next::Pass).or(climb).unwrap_or(NOT_VERIFIED)
            }
            (_, Verdict::Confirmed) if both => Next::Pass(Method::Combined),
            (_, Verdict::Confirmed) => Next::Pass(task.method()),
            (Task::Work { .. }, _) => Next::Fail(Failure::InsufficientWork),
            (Task::Wait { .. }, _) => Next::Fail(Failure::WaitNotOver),
            // Anyone can fail a CAPTCHA on purpose, so that must not open a cheaper way.
            (_, Verdict::KeysRefused) | (Task::Captcha, Verdict::Rejected) => {
                Next::Fail(Failure::Captcha)
            }
            (Task::Liveness, Verdict::Rejected) => climb.unwrap_or(Next::Fail(Failure::Liveness)),
            (_, Verdict::Down) => {
                let heavy = course.difficulty.saturating_mul(OUTAGE_FACTOR);
                let work = Next::Challenge(payment(course, heavy, Some(Method::Work), now));
                climb.or(self.work_in_outage.then_some(work))?
            }
        })
    }

    /// The first allowed step-up that this attempt has not been given.
    fn climb(&self, course: &Course, now: i64) -> Option<Task> {
        let untried = |step_up: &&StepUp| !course.issued.contains(&step_up.method());
        Some(match self.ladder.iter().find(untried)? {
            StepUp::Work => payment(course, course.difficulty, Some(Method::Work), now),
            StepUp::Captcha => Task::Captcha,
            StepUp::Liveness => Task::Liveness,
        })
    }
}

/// Work, or the wait that a slow engine gets in place of any work.
fn payment(course: &Course, difficulty: u32, earns: Option<Method>, now: i64) -> Task {
    match course.wait_ms {
        Some(wait_ms) => Task::Wait {
            until: now + wait_ms,
            earns: earns.map(|_| Method::Wait),
        },
        None => Task::Work {
            difficulty: difficulty.min(MAX_DIFFICULTY),
            earns,
        },
    }
}

const NOT_VERIFIED: Next = Next::Fail(Failure::NotVerified);
/// Work that stands in for a provider costs this many step-ups.
const OUTAGE_FACTOR: u32 = 4;
