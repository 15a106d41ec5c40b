//! Stores the result of a step, and only then tells of it.

use bot_defense_protocol::wire::{Challenge, Challenged, Failed, Method, Passed};

use super::open::begin_attempt;
use super::rules::{Failure, Next};
use super::state::Task;
use super::verify::Turn;
use super::{Grant, Refusal, Stage};
use crate::events::EventKind;
use crate::risk::Ending;
use crate::store::{AttemptRecord, Change, UserMark};
use crate::tokens::{self, Claims};

pub(crate) enum Reply {
    Passed(Passed),
    Challenged(Challenged),
    Failed(Failed),
}

impl Turn<'_> {
    pub(super) async fn settle(mut self, next: Next) -> Result<Reply, Refusal> {
        let test = self.visit.site.config.test_mode.is_some();
        let attempt = self.session.progress.attempt;
        let mut events = Vec::new();
        let (reply, ending, detail, user) = match next {
            Next::Pass(method) => {
                let confidence = self.session.progress.finding.confidence;
                events.push(EventKind::VerificationPassed {
                    confidence,
                    method,
                    test,
                });
                let user = Some(UserMark::Passed(method.as_str()));
                (
                    self.pass(method, test),
                    Ending::Token,
                    method.as_str(),
                    user,
                )
            }
            Next::Challenge(task) => (
                self.challenge(task)?,
                Ending::StepUp,
                task.method().as_str(),
                None,
            ),
            Next::Fail(failure) => {
                let reply = self.fail(failure, &mut events).await;
                (
                    reply,
                    Ending::Failure,
                    failure.explain().0,
                    Some(UserMark::Failed),
                )
            }
        };

        let Self {
            visit,
            mut session,
            sketch,
            ..
        } = self;
        let unsaved = sketch
            .as_ref()
            .map(|sketch| (session.id.clone(), sketch.bytes.clone()));
        session.version += 1;
        let change = Change {
            session,
            at: visit.now,
            attempt: Some(AttemptRecord {
                attempt,
                step: self.step,
                outcome: ending.outcome(),
                detail,
                network: visit.network(),
                address_hash: visit.address_hash(),
                test,
                lesson: self.lesson,
            }),
            events,
            sketch,
            user: user.filter(|_| !test),
            device_seen: self.device_seen,
        };
        match visit.service.commit_step(change).await {
            Ok(true) => {
                let (metrics, site) = (&visit.service.metrics, &visit.site.config.key);
                metrics.count_step(site, self.step, ending.outcome(), detail);
                visit.record(ending, self.paid, self.priced).await;
                Ok(reply)
            }
            Ok(false) => Err(Refusal::SessionUsed),
            Err(error) => {
                if let Some((id, sketch)) = unsaved {
                    visit.service.replays.forgive(&id, sketch);
                }
                Err(error.into())
            }
        }
    }

    fn pass(&mut self, method: Method, test: bool) -> Reply {
        let (visit, now) = (&self.visit, self.visit.now);
        let claims = Claims {
            issuer: visit.policy.issuer(),
            session: &self.session,
            method,
            test,
            issued_at: now,
            expires_at: now + visit.site.config.token_ttl.millis(),
        };
        let token = tokens::sign(visit.service.keyring.load().current(now), &claims);
        self.session.expires_at = claims.expires_at;
        self.session.progress.stage = Stage::Verified(Grant {
            method,
            token_digest: tokens::digest(&token),
            at: now,
            test,
            spent: None,
        });
        Reply::Passed(Passed {
            verified: true,
            confidence: self.session.progress.finding.rounded_confidence(),
            attempts_remaining: 0,
            method,
            token,
        })
    }

    fn challenge(&mut self, task: Task) -> Result<Reply, Refusal> {
        let (site, now, session) = (&self.visit.site.config, self.visit.now, &mut self.session);
        session.progress.tried(task.method());
        session.progress.course.issued.push(task.method());
        session.progress.stage = Stage::StepUp(task);
        session.expires_at = now + site.session_ttl.millis();
        let challenge = match task {
            Task::Work { difficulty, .. } => Challenge::Work {
                work: session.step_up_puzzles(difficulty).into(),
            },
            Task::Wait { until, .. } => {
                session.expires_at += until - now;
                Challenge::Wait {
                    wait_ms: (until - now).unsigned_abs(),
                }
            }
            Task::Captcha => {
                let provider = site.captcha.as_ref();
                provider
                    .ok_or(Refusal::Unavailable("the site has no CAPTCHA provider"))?
                    .challenge()
            }
            Task::Liveness => Challenge::Liveness {
                nonce: session.nonce.clone(),
            },
        };
        Ok(Reply::Challenged(Challenged {
            verified: false,
            challenge,
            expiry: session.expiry(now),
        }))
    }

    async fn fail(&mut self, failure: Failure, events: &mut Vec<EventKind>) -> Reply {
        let (visit, session) = (&self.visit, &mut self.session);
        let spent = session.progress.attempt;
        let attempts_remaining = visit.site.config.max_attempts.saturating_sub(spent);
        events.push(EventKind::VerificationFailed { attempts_remaining });
        events.extend(visit.suspicious_pattern(spent).await);
        let next = match attempts_remaining {
            0 => {
                session.progress.stage = Stage::Exhausted;
                None
            }
            _ => {
                let price = visit.quote(session.progress.counted).await;
                Some(begin_attempt(session, visit.site, price))
            }
        };
        let (error, message) = failure.explain();
        Reply::Failed(Failed {
            verified: false,
            confidence: session.progress.finding.rounded_confidence(),
            attempts_remaining,
            error: error.to_owned(),
            message: message.to_owned(),
            next,
        })
    }
}
