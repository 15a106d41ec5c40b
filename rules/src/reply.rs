//! The answer to a step. It is read from the session alone, so a step that is sent again gets the same.

use bot_defense_protocol::wire::{Challenge, Challenged, Failed, Passed};

use crate::refusal::Refusal;
use crate::session::{Failure, Session, Stage, StepUpTask};
use crate::site::SiteRules;

pub enum Reply {
    Passed(Passed),
    Challenged(Challenged),
    Failed(Failed),
}

impl Reply {
    /// A verified session needs its `token`.
    pub fn of(
        session: &Session,
        site: &SiteRules,
        token: Option<String>,
        now: i64,
    ) -> Result<Self, Refusal> {
        let progress = &session.progress;
        let confidence = progress.finding.rounded_confidence();
        Ok(match &progress.stage {
            Stage::Verified(grant) => Self::Passed(Passed {
                verified: true,
                confidence,
                attempts_remaining: 0,
                method: grant.method,
                token: token.ok_or(Refusal::SessionUsed)?,
            }),
            &Stage::StepUp(task) => Self::Challenged(Challenged {
                verified: false,
                challenge: challenge(task, session, site, now)?,
                expiry: session.expiry(now),
            }),
            Stage::Evidence { .. } | Stage::Exhausted => {
                let (error, message) = progress.failure.unwrap_or(Failure::NotVerified).explain();
                let next = session.offer();
                let left = (site.max_attempts + 1).saturating_sub(progress.attempt);
                Self::Failed(Failed {
                    verified: false,
                    confidence,
                    attempts_remaining: next.as_ref().map_or(0, |_| left),
                    error: error.to_owned(),
                    message: message.to_owned(),
                    next,
                })
            }
        })
    }
}

fn challenge(
    task: StepUpTask,
    session: &Session,
    site: &SiteRules,
    now: i64,
) -> Result<Challenge, Refusal> {
    let work = |difficulty| session.step_up_puzzles(difficulty).into();
    Ok(match task {
        StepUpTask::Confirm { difficulty } if session.progress.finding.has_signals => {
            let work = difficulty.map(work);
            Challenge::Confirm { work }
        }
        // An SDK that sends format 1 knows no `confirm`. It pays the same, with no button.
        StepUpTask::Confirm { difficulty: None } => Challenge::Wait { wait_ms: 1 },
        StepUpTask::Confirm {
            difficulty: Some(difficulty),
        }
        | StepUpTask::Work { difficulty, .. } => Challenge::Work {
            work: work(difficulty),
        },
        StepUpTask::Wait { until, .. } => Challenge::Wait {
            wait_ms: (until - now).max(0).unsigned_abs(),
        },
        StepUpTask::Captcha => (site.captcha.clone())
            .ok_or(Refusal::Unavailable("the site has no CAPTCHA provider"))?,
        StepUpTask::Liveness => Challenge::Liveness {
            nonce: session.nonce.clone(),
        },
    })
}
