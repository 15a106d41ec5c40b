//! Which step follows which, by the session's strategy.

use bot_defense_detector::Outcome;
use bot_defense_protocol::wire::{Method, Strategy};
use bot_defense_protocol::work::MAX_DIFFICULTY;

use crate::group::GroupRoute;
use crate::proof::Proof;
use crate::session::{Session, StepUpPlan, StepUpTask};
use crate::site::{SiteRules, StepUp};

/// What follows a step.
pub enum Next {
    Pass(Proof, Method),
    Challenge(StepUpTask),
    Fail(Failure),
}

/// Why an attempt was spent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    NotVerified,
    InsufficientWork,
    EvidenceTooLong,
    WaitNotOver,
    Captcha,
    Liveness,
}

impl Failure {
    /// Its code and message.
    pub fn explain(self) -> (&'static str, &'static str) {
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

pub struct StepUps {
    strategy: Strategy,
    /// Those that the strategy allows, in order.
    allowed: Vec<StepUp>,
    work_in_outage: bool,
}

impl StepUps {
    pub fn new(site: &SiteRules, session: &Session) -> Self {
        let listed = site.settings_of(session.variant.as_deref()).step_ups;
        let providers = (listed.iter().copied()).filter(|&step_up| step_up != StepUp::Work);
        let mut allowed: Vec<_> = match session.strategy {
            Strategy::Auto => listed.to_vec(),
            Strategy::Behavioral => Vec::new(),
            Strategy::Captcha => [StepUp::Captcha].into_iter().chain(providers).collect(),
            Strategy::Liveness => [StepUp::Liveness].into_iter().chain(providers).collect(),
            Strategy::Combined => providers
                .chain([StepUp::Captcha, StepUp::Liveness])
                .collect(),
        };
        if session.progress.plan.suspect && session.strategy == Strategy::Auto {
            allowed.retain(|&step_up| step_up != StepUp::Work);
            // The gate can show a CAPTCHA on any page. A liveness check needs the page's own code.
            allowed.push(StepUp::Captcha);
            match session.progress.plan.route {
                Some(GroupRoute::Confirmation) => allowed.clear(),
                Some(GroupRoute::Captcha) => allowed.insert(0, StepUp::Captcha),
                Some(GroupRoute::Liveness) => allowed.insert(0, StepUp::Liveness),
                None => {}
            }
        }
        allowed.retain(|&step_up| site.offers(step_up));
        Self {
            strategy: session.strategy,
            allowed,
            work_in_outage: site.work_when_providers_are_down,
        }
    }

    /// Under a provider's own strategy, the evidence decides nothing.
    pub fn judges_evidence(&self) -> bool {
        !matches!(self.strategy, Strategy::Captcha | Strategy::Liveness)
    }

    /// Whether thin evidence would lead to work, which a client can then do ahead.
    pub fn starts_with_work(&self) -> bool {
        self.strategy == Strategy::Combined || self.allowed.first() == Some(&StepUp::Work)
    }

    /// `entry` proves the entry work, and is `None` for a client that asked to wait instead. `risky`
    /// means that the request's risk asks for a challenge. `owed` is the work by which the price has
    /// risen since the session was opened, so that opening sessions early saves nothing.
    pub fn after_evidence(
        &self,
        outcome: Outcome,
        entry: Option<Proof>,
        risky: bool,
        owed: u32,
        plan: &StepUpPlan,
        now: i64,
    ) -> Next {
        let step_up = || self.next_step_up(plan, now).unwrap_or(NOT_VERIFIED);
        let pay = |difficulty, earns| work_or_wait(plan, difficulty, earns, now);
        match (self.strategy, outcome) {
            (Strategy::Captcha | Strategy::Liveness, _) => step_up(),
            (_, Outcome::Fail) | (Strategy::Behavioral, Outcome::Challenge) => NOT_VERIFIED,
            (Strategy::Auto, _) if plan.suspect => {
                self.next_step_up(plan, now).unwrap_or(confirm(plan))
            }
            (Strategy::Combined, _) if plan.suspect => step_up(),
            (Strategy::Combined, Outcome::Challenge) => pay(plan.difficulty, None),
            (Strategy::Combined, Outcome::Pass) | (Strategy::Auto, Outcome::Challenge) => step_up(),
            (Strategy::Auto, Outcome::Pass) if risky => step_up(),
            _ if risky => pay(plan.difficulty, Some(Method::Behavioral)),
            _ => match entry.filter(|_| owed == 0) {
                Some(proof) => Next::Pass(proof, Method::Behavioral),
                None => pay(owed, Some(Method::Behavioral)),
            },
        }
    }

    /// `proof` is `None` when the answer was wrong.
    pub fn after_answer(
        &self,
        task: StepUpTask,
        proof: Option<Proof>,
        plan: &StepUpPlan,
        now: i64,
    ) -> Next {
        let next = self.next_step_up(plan, now);
        let both = self.strategy == Strategy::Combined && plan.evidence_passed;
        match (task, proof) {
            (StepUpTask::Work { earns, .. } | StepUpTask::Wait { earns, .. }, Some(proof)) => {
                let pass = earns.map(|method| Next::Pass(proof, method));
                pass.or(next).unwrap_or(NOT_VERIFIED)
            }
            // Its work alone earns nothing: the wait that follows does.
            (StepUpTask::Confirm { .. }, Some(_)) => NOT_VERIFIED,
            (_, Some(proof)) if both => Next::Pass(proof, Method::Combined),
            (_, Some(proof)) => Next::Pass(proof, task.method()),
            (StepUpTask::Work { .. } | StepUpTask::Confirm { .. }, None) => {
                Next::Fail(Failure::InsufficientWork)
            }
            (StepUpTask::Wait { .. }, None) => Next::Fail(Failure::WaitNotOver),
            // Anyone can fail a CAPTCHA on purpose, so that must not open a cheaper way.
            (StepUpTask::Captcha, None) => Next::Fail(Failure::Captcha),
            (StepUpTask::Liveness, None) => next.unwrap_or(Next::Fail(Failure::Liveness)),
        }
    }

    /// `None` when every allowed provider is down and the site takes no work in their place.
    pub fn after_outage(&self, plan: &StepUpPlan, now: i64) -> Option<Next> {
        let heavy = plan.difficulty.saturating_mul(OUTAGE_FACTOR);
        let work = match plan.suspect {
            true => confirm(plan),
            false => work_or_wait(plan, heavy, Some(Method::Work), now),
        };
        self.next_step_up(plan, now)
            .or(self.work_in_outage.then_some(work))
    }

    /// The first allowed step-up that this attempt has not been given.
    fn next_step_up(&self, plan: &StepUpPlan, now: i64) -> Option<Next> {
        let untried = |step_up: &&StepUp| !plan.issued.contains(&step_up.method());
        Some(match self.allowed.iter().find(untried)? {
            StepUp::Work => work_or_wait(plan, plan.difficulty, Some(Method::Work), now),
            StepUp::Captcha => Next::Challenge(StepUpTask::Captcha),
            StepUp::Liveness => Next::Challenge(StepUpTask::Liveness),
        })
    }
}

/// Work, or the wait that a slow engine gets in place of any work.
fn work_or_wait(plan: &StepUpPlan, difficulty: u32, earns: Option<Method>, now: i64) -> Next {
    Next::Challenge(match plan.wait_ms {
        Some(wait_ms) => StepUpTask::Wait {
            until: now + wait_ms,
            earns: earns.map(|_| Method::Wait),
        },
        None => StepUpTask::Work {
            difficulty: difficulty.min(MAX_DIFFICULTY),
            earns,
        },
    })
}

fn confirm(plan: &StepUpPlan) -> Next {
    let difficulty = plan.wait_ms.is_none().then_some(plan.difficulty);
    Next::Challenge(StepUpTask::Confirm { difficulty })
}

const NOT_VERIFIED: Next = Next::Fail(Failure::NotVerified);
/// Work that stands in for a provider costs this many step-ups.
const OUTAGE_FACTOR: u32 = 4;
