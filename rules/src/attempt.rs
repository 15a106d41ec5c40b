//! One signed step of an attempt: the evidence first, and then any step-ups. The server's
//! `verify.rs` has the order in which these are called.

use bot_defense_detector::FAIL_BELOW;
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, Occurrence, Submission};
use bot_defense_protocol::wire::{EvidenceStep, Method, Signed, Strategy};
use bot_defense_protocol::work::MAX_DIFFICULTY;

use crate::counter::Op;
use crate::decision::Decision;
use crate::judgement::Judgement;
use crate::ladder::{Ladder, Rung};
use crate::proof::{self, Answer, Authentic, Proof, ProviderVerdict};
use crate::refusal::Refusal;
use crate::request::{RiskContext, Subject};
use crate::risk::FormSignals;
use crate::session::{Failure, Finding, Session, Stage, StepUpTask, UNSTORED};
use crate::site::{SiteRules, StepUp};
use crate::time::HOUR_MS;
use crate::visitor::{Attempt, Submit};

/// One authentic step. Its `session` becomes the session's next version.
pub struct Step<'a> {
    pub request: RiskContext<'a>,
    pub session: Session,
    /// Work was done for this attempt.
    pub paid: bool,
    /// Its evidence was judged, and so it has been added to the pressure.
    pub(crate) judged: bool,
    /// Its own evidence looked automated, which the sender's next sessions must not forget.
    pub(crate) remembered: Option<Op>,
    authentic: Authentic,
}

/// What the server must find out before a step can end.
pub enum Needs<'a> {
    Nothing(Next),
    /// A decision on this evidence, for [`Step::follow`].
    Decision(Box<Submitted<'a>>),
    /// That provider's word on this answer, for [`Step::judge_provider`].
    Provider(StepUp, &'a str),
    /// The backlog of confirmations, for [`Step::confirm`].
    Backlog,
}

/// What follows a step.
pub enum Next {
    Pass(Proof, Method),
    Challenge(StepUpTask),
    Fail(Failure),
}

/// Evidence that is well formed, and is paid for or asks to wait. It is never stored.
pub struct Submitted<'a> {
    pub sent: Submission,
    pub device: &'a str,
    pub form: FormSignals<'static>,
    /// The evidence is older than the session, and only an unsigned `follows` explains that.
    pub age_is_unproven: bool,
    work: &'a str,
    entry_work: Option<Proof>,
    quoted: u32,
}

impl<'a> Step<'a> {
    /// The nonce, the session's expiry and the signature. A request that fails here changes nothing.
    pub fn authenticate(
        request: RiskContext<'a>,
        mut session: Session,
        signed: &Signed<Answer>,
    ) -> Result<Self, Refusal> {
        let authentic = Authentic::check(&session, signed, &request)?;
        session.progress.last_step = Some(proof::digest(signed));
        Ok(Self {
            paid: session.progress.plan.wait_ms.is_none(),
            judged: false,
            remembered: None,
            authentic,
            request,
            session,
        })
    }

    /// The answer must be the one that the session expects, with its work done or its wait over.
    pub fn check<'b>(&mut self, answer: &'b Answer) -> Result<Needs<'b>, Refusal> {
        let task = match (&self.session.progress.stage, answer) {
            (&Stage::Evidence { difficulty }, Answer::Evidence(step)) => {
                return self.check_evidence(step, difficulty);
            }
            (&Stage::StepUp(task), _) => task,
            _ => return Err(Refusal::WrongStep),
        };
        let solves = |difficulty, work| {
            let puzzles = self.session.step_up_puzzles(difficulty);
            let proof = self.authentic.with_work(puzzles, work, self.request.hasher);
            proof.ok_or(Failure::InsufficientWork)
        };
        let (proof, earns) = match (task, answer) {
            (StepUpTask::Work { difficulty, earns }, Answer::Work(step)) => {
                (solves(difficulty, &step.work), earns)
            }
            (StepUpTask::Wait { until, earns }, Answer::Work(_)) => {
                let proof = self.authentic.with_wait(until, self.request.now);
                (proof.ok_or(Failure::WaitNotOver), earns)
            }
            // Its work alone earns nothing: the wait that follows does.
            (StepUpTask::Confirm { difficulty }, Answer::Work(step)) => {
                match difficulty.map(|difficulty| solves(difficulty, &step.work)) {
                    Some(Err(failure)) => (Err(failure), None),
                    _ => return Ok(Needs::Backlog),
                }
            }
            (StepUpTask::Captcha, Answer::Captcha(step)) => {
                return Ok(Needs::Provider(StepUp::Captcha, &step.captcha_token));
            }
            (StepUpTask::Liveness, Answer::Liveness(step)) => {
                return Ok(Needs::Provider(
                    StepUp::Liveness,
                    &step.vibe_check_session_id,
                ));
            }
            _ => return Err(Refusal::WrongStep),
        };
        Ok(Needs::Nothing(match (proof, earns) {
            (Ok(proof), Some(method)) => Next::Pass(proof, method),
            (Ok(_), None) => self.ask(self.ladder().next().unwrap_or(Rung::Refuse)),
            (Err(failure), _) => Next::Fail(failure),
        }))
    }

    fn check_evidence<'b>(
        &mut self,
        step: &'b EvidenceStep,
        quoted: u32,
    ) -> Result<Needs<'b>, Refusal> {
        let (site, session) = (self.request.site, &mut self.session);
        let sent = decode(step, site)?;
        // A refused wait spends no attempt, so the time of a check must not tell what was sampled.
        let work = if step.wait { "" } else { &step.work };
        let puzzles = session.entry_puzzles(quoted);
        let entry_work = self.authentic.with_work(puzzles, work, self.request.hasher);
        self.paid = entry_work.is_some();
        session.progress.finding = Finding {
            threshold: site.settings_of(session.variant.as_deref()).threshold,
            has_signals: sent.signals.is_some(),
            ..Finding::default()
        };
        let age_ms = (self.request.now - session.began_at())
            .max(0)
            .unsigned_abs();
        let fits = sent.evidence.span_ms() <= age_ms + CLOCK_ALLOWANCE_MS;
        if !self.paid && !step.wait {
            return Ok(Needs::Nothing(Next::Fail(Failure::InsufficientWork)));
        } else if !fits && !session.progress.claims_age {
            return Ok(Needs::Nothing(Next::Fail(Failure::EvidenceTooLong)));
        } else if site.test_mode.is_some() {
            let proof = self.authentic.in_test_mode(site);
            session.progress.tried(Method::Behavioral);
            session.progress.finding.reasons = vec!["test_mode".to_owned()];
            session.progress.finding.confidence = u8::from(proof.is_some()).into();
            let pass = proof.map(|proof| Next::Pass(proof, Method::Behavioral));
            return Ok(Needs::Nothing(pass.unwrap_or(NOT_VERIFIED)));
        }
        Ok(Needs::Decision(Box::new(Submitted {
            form: FormSignals {
                form_ms: Some(age_ms),
                idle: is_idle(&sent.evidence),
                ..FormSignals::default()
            },
            device: &step.device,
            age_is_unproven: !fits,
            sent,
            work,
            entry_work,
            quoted,
        })))
    }

    /// Counts the failures that left no record, of all sessions whose id begins like this one's. The
    /// sender of one may have learnt which puzzles are sampled, and still has the attempt.
    pub fn unrecorded_failures(&self) -> Option<Op> {
        let alike = Subject::Other(self.session.id.get(..3)?);
        let is_sampled = self.session.version == UNSTORED && self.session.progress.hashwx;
        is_sampled.then(|| self.request.counter("unrecorded", "", alike, HOUR_MS))
    }

    /// Whether the entry work solves every puzzle, and not only the sampled ones.
    pub fn has_all_work(&self, submitted: &Submitted<'_>) -> bool {
        let puzzles = self.session.entry_puzzles(submitted.quoted);
        base64url::decode(submitted.work).is_some_and(|work| puzzles.is_solved_by(&work))
    }

    /// Remembers a failure for the sender's next sessions. Too many people share a protected address
    /// and Tor Browser's one user agent, so those have no such counter.
    pub fn recent_failures(&self, protected: bool) -> Option<Op> {
        let request = &self.request;
        let user_agent = request.user_agent.name.as_deref().unwrap_or_default();
        let applies = request.is_scored() && !request.site.monitor_only && !protected;
        applies.then(|| request.counter("failed", user_agent, Subject::Address, FAILURE_STICKS_MS))
    }

    pub fn attempt<'b>(
        &'b self,
        submitted: &Submitted<'_>,
        evidence: Option<&'b Judgement>,
    ) -> Attempt<'b> {
        let (quoted, paid) = (submitted.quoted, self.paid);
        Attempt {
            number: self.session.progress.attempt,
            submit: Some(Submit { quoted, paid }),
            evidence,
            ..Attempt::after(&self.session)
        }
    }

    /// Keeps the decision in the session. `failures` is what [`Self::recent_failures`] gave.
    pub fn follow(
        &mut self,
        submitted: Submitted<'_>,
        judged: &Judgement,
        decision: Decision,
        failures: Option<Op>,
    ) -> Next {
        let (progress, price) = (&mut self.session.progress, decision.price);
        self.judged = true;
        self.remembered = failures.filter(|_| judged.suspect && judged.confidence < FAIL_BELOW);
        progress.counted |= self.paid;
        progress.failed |= judged.suspect && !decision.plan.evidence_passed;
        progress.finding = Finding {
            confidence: judged.confidence,
            threshold: price.threshold,
            reasons: decision.reasons.into_iter().map(str::to_owned).collect(),
            risk_score: decision.risk_score,
            work_factor: match decision.plan.suspect {
                true => self.request.site.work.max_factor,
                false => price.factor,
            },
            has_signals: judged.has_signals(),
        };
        progress.plan = decision.plan;
        // Under a provider's own strategy, the evidence decides nothing.
        if !matches!(
            self.session.strategy,
            Strategy::Captcha | Strategy::Liveness
        ) {
            progress.tried(Method::Behavioral);
        }
        match (decision.rung, submitted.entry_work) {
            (Rung::Pass, Some(proof)) => Next::Pass(proof, Method::Behavioral),
            (rung, _) => self.ask(rung),
        }
    }

    /// A provider may have taken seconds, so the time is given again.
    pub fn judge_provider(
        &mut self,
        provider: StepUp,
        verdict: ProviderVerdict,
        now: i64,
    ) -> Result<Next, Refusal> {
        self.request.now = now;
        let (ladder, session) = (self.ladder(), &self.session);
        let both = session.strategy == Strategy::Combined && session.progress.plan.evidence_passed;
        Ok(match self.authentic.with_provider(verdict) {
            Some(proof) if both => Next::Pass(proof, Method::Combined),
            Some(proof) => Next::Pass(proof, provider.method()),
            None if verdict == ProviderVerdict::Down => {
                let work =
                    (self.request.site.work_when_providers_are_down).then(|| ladder.in_outage());
                let all_down = Refusal::Unavailable("every provider that the site allows is down");
                self.ask(ladder.next().or(work).ok_or(all_down)?)
            }
            // Anyone can fail a CAPTCHA on purpose, so that must not open a cheaper way.
            None if provider == StepUp::Captcha => Next::Fail(Failure::Captcha),
            None => (ladder.next()).map_or(Next::Fail(Failure::Liveness), |rung| self.ask(rung)),
        })
    }

    /// A confirmation whose work is done must still wait.
    pub fn confirm(&self, backlog_ms: i64) -> Next {
        let wait_ms = (self.request.site.confirmation.duration.millis()).saturating_add(backlog_ms);
        let in_place_of_work = self.session.progress.plan.wait_ms.unwrap_or(0);
        Next::Challenge(StepUpTask::Wait {
            until: self.request.now + wait_ms.min(LONGEST_WAIT_MS).max(in_place_of_work),
            earns: Some(Method::Confirmation),
        })
    }

    /// The task of a rung. A visitor who has a wait gets it in place of any work.
    fn ask(&self, rung: Rung) -> Next {
        let plan = &self.session.progress.plan;
        Next::Challenge(match (rung, plan.wait_ms) {
            (Rung::Work { earns, .. }, Some(wait_ms)) => StepUpTask::Wait {
                until: self.request.now + wait_ms,
                earns: earns.map(|_| Method::Wait),
            },
            (Rung::Work { difficulty, earns }, None) => StepUpTask::Work {
                difficulty: difficulty.min(MAX_DIFFICULTY),
                earns,
            },
            (Rung::Confirm, wait_ms) => StepUpTask::Confirm {
                difficulty: wait_ms.is_none().then_some(plan.difficulty),
            },
            (Rung::Captcha, _) => StepUpTask::Captcha,
            (Rung::Liveness, _) => StepUpTask::Liveness,
            // A pass needs a proof.
            (Rung::Pass | Rung::Refuse, _) => return NOT_VERIFIED,
        })
    }

    fn ladder(&self) -> Ladder<'_> {
        let (session, variant) = (&self.session, self.session.variant.as_deref());
        Ladder::new(
            self.request.site,
            variant,
            session.strategy,
            &session.progress.plan,
        )
    }
}

fn decode(step: &EvidenceStep, site: &SiteRules) -> Result<Submission, Refusal> {
    let invalid = |message: &str| Refusal::InvalidRequest(message.to_owned());
    if step.device.len() > LONGEST_DEVICE {
        return Err(invalid("device may be 256 bytes at most"));
    }
    let bytes = base64url::decode(&step.evidence);
    let bytes = bytes.ok_or_else(|| invalid("evidence must be unpadded base64url"))?;
    let sent = Submission::decode(&bytes)?;
    match sent.signals.is_some() || site.accept_format_1 {
        true => Ok(sent),
        false => Err(Refusal::OutdatedEvidence),
    }
}

/// No pointer or scroll activity, and no sign of touch, a keyboard or a tool that fills forms.
fn is_idle(evidence: &Evidence) -> bool {
    let filled = [
        Occurrence::Paste,
        Occurrence::Autofill,
        Occurrence::Composition,
    ];
    evidence.pointer.is_empty()
        && evidence.scroll.is_empty()
        && evidence.keys.holds_ms.is_empty()
        && evidence.keys.gaps_ms.is_empty()
        && !evidence.environment.touch_screen
        && filled
            .iter()
            .all(|&occurrence| evidence.activity.count(occurrence) == 0)
}

/// Recording starts a moment before the session does.
const CLOCK_ALLOWANCE_MS: u64 = 2000;
const LONGEST_DEVICE: usize = 256;
const NOT_VERIFIED: Next = Next::Fail(Failure::NotVerified);
const FAILURE_STICKS_MS: i64 = 10 * 60_000;
const LONGEST_WAIT_MS: i64 = 15 * 60_000;
