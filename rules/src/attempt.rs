//! What happens to an attempt, from top to bottom.
//!
//! An attempt is one or more signed steps: first the evidence, then any step-ups. Each step is
//! authenticated (1) and checked (2), judged (3a to 3c), and ends in a token, a step-up or a failure (4).
//! Between these the server fetches what the next one needs, and afterwards it stores the result.

use bot_defense_detector::{FAIL_BELOW, Outcome};
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, Occurrence, Submission};
use bot_defense_protocol::wire::{
    Challenge, Challenged, EvidenceStep, Failed, Method, Passed, Signed, Strategy,
};
use bot_defense_protocol::work::{MAX_DIFFICULTY, PUZZLE_COUNT};

use crate::address::AddressInfo;
use crate::confirmation;
use crate::counter::{Op, Reading};
use crate::event::EventKind;
use crate::group::{Client, Group};
use crate::judgement::{Judgement, Scored};
use crate::opening::begin_attempt;
use crate::price::WorkFactors;
use crate::proof::{Answer, Authentic, Proof, ProviderVerdict};
use crate::refusal::Refusal;
use crate::request::{RiskContext, Subject};
use crate::risk::{FormSignals, Risk};
use crate::session::{Finding, Session, Stage, StepUpPlan, StepUpTask};
use crate::site::{SiteRules, StepUp};
use crate::step_up::{Failure, Next, StepUps};
use crate::time::HOUR_MS;
use crate::token::{self, Issuer};

/// One authentic step. Its `session` becomes the session's next version.
pub struct Step<'a> {
    pub request: RiskContext<'a>,
    pub session: Session,
    /// Work was done for this attempt.
    pub paid: bool,
    /// This step's own evidence looked automated, which the sender's next sessions must not forget.
    pub looks_automated: bool,
    /// The step was added to the pressure when it was priced.
    priced: bool,
    authentic: Authentic,
}

/// What the server must find out before a step can end.
pub enum Needs<'a> {
    Nothing(Next),
    /// Then call [`Step::judge_evidence`].
    Scoring(Box<Submitted<'a>>),
    /// Ask that provider about this answer, then call [`Step::judge_provider`].
    Provider(StepUp, &'a str),
    /// Count it against [`confirmation::budgets`], then call [`Step::judge_confirmation`].
    ConfirmationBudgets,
    /// The step was sent again because its reply was lost. Give this one, and store nothing.
    SameReply(Reply),
}

/// Evidence that is well formed and paid for. It is never stored.
pub struct Submitted<'a> {
    pub sent: Submission,
    pub device: &'a str,
    pub form: FormSignals<'static>,
    /// The browser says that a program drives it, so there is nothing to score.
    pub declares_automation: bool,
    /// The evidence is older than the session, and only an unsigned `follows` explains that.
    age_is_unproven: bool,
    entry_work: Option<Proof>,
    quoted_difficulty: u32,
}

/// The client's answer.
pub enum Reply {
    Passed(Passed),
    Challenged(Challenged),
    Failed(Failed),
}

/// How a step ended.
pub struct Ending {
    /// The attempt that the step belonged to.
    pub attempt: u32,
    pub reply: Reply,
    pub events: Vec<EventKind>,
    /// The method of a token or a step-up, or the code of a failure.
    pub detail: &'static str,
}

impl<'a> Step<'a> {
    /// 1\. The nonce, the session's expiry and the signature. A request that fails here changes nothing.
    pub fn authenticate(
        request: RiskContext<'a>,
        mut session: Session,
        signed: &Signed<Answer>,
    ) -> Result<Self, Refusal> {
        Ok(Self {
            authentic: Authentic::check(&mut session, signed, request.now)?,
            looks_automated: false,
            paid: session.progress.plan.wait_ms.is_none(),
            priced: false,
            request,
            session,
        })
    }

    /// 2\. The answer must be the one that the session expects, with its work done or its wait over.
    pub fn check<'b>(&mut self, answer: &'b Answer) -> Result<Needs<'b>, Refusal> {
        let (session, now) = (&self.session, self.request.now);
        let (task, proof) = match (&session.progress.stage, answer) {
            (&Stage::Evidence { difficulty }, Answer::Evidence(step)) => {
                return self.check_evidence(step, difficulty);
            }
            (&Stage::StepUp(task @ StepUpTask::Work { difficulty, .. }), Answer::Work(step)) => (
                task,
                self.authentic.with_work(
                    session.step_up_puzzles(difficulty),
                    &step.work,
                    self.request.hasher,
                ),
            ),
            (&Stage::StepUp(task @ StepUpTask::Wait { until, earns }), Answer::Work(step)) => {
                // The confirmation before this wait was answered on the same route.
                let confirms = !step.work.is_empty() || !self.paid;
                if now < until && earns == Some(Method::Confirmation) && confirms {
                    let wait_ms = (until - now).unsigned_abs();
                    return Ok(Needs::SameReply(self.asking(Challenge::Wait { wait_ms })));
                }
                (task, self.authentic.with_wait(until, now))
            }
            (&Stage::StepUp(StepUpTask::Confirm { difficulty }), Answer::Work(step)) => {
                let solves = |difficulty| {
                    self.authentic
                        .with_work(
                            session.step_up_puzzles(difficulty),
                            &step.work,
                            self.request.hasher,
                        )
                        .is_some()
                };
                return Ok(match difficulty.is_none_or(solves) {
                    true => Needs::ConfirmationBudgets,
                    false => Needs::Nothing(Next::Fail(Failure::InsufficientWork)),
                });
            }
            (Stage::StepUp(StepUpTask::Captcha), Answer::Captcha(step)) => {
                return Ok(Needs::Provider(StepUp::Captcha, &step.captcha_token));
            }
            (Stage::StepUp(StepUpTask::Liveness), Answer::Liveness(step)) => {
                return Ok(Needs::Provider(
                    StepUp::Liveness,
                    &step.vibe_check_session_id,
                ));
            }
            _ => return Err(Refusal::WrongStep),
        };
        Ok(Needs::Nothing(self.step_ups().after_answer(
            task,
            proof,
            &session.progress.plan,
            now,
        )))
    }

    fn check_evidence<'b>(
        &mut self,
        step: &'b EvidenceStep,
        quoted_difficulty: u32,
    ) -> Result<Needs<'b>, Refusal> {
        let (site, session) = (self.request.site, &mut self.session);
        let sent = decode(step, site)?;
        let evidence = &sent.evidence;
        let puzzles = session.entry_puzzles(quoted_difficulty);
        // A refused wait spends no attempt, so the time of a check must not tell what was sampled.
        let work = if step.wait { "" } else { &step.work };
        let entry_work = self.authentic.with_work(puzzles, work, self.request.hasher);
        self.paid = entry_work.is_some();
        session.progress.finding = Finding {
            threshold: site.settings_of(session.variant.as_deref()).threshold,
            has_signals: sent.signals.is_some(),
            ..Finding::default()
        };
        if !self.paid && !step.wait {
            return Ok(Needs::Nothing(Next::Fail(Failure::InsufficientWork)));
        }
        let since = |time: i64| (self.request.now - time).max(0).unsigned_abs();
        let fits = |age_ms| evidence.span_ms() <= age_ms + CLOCK_ALLOWANCE_MS;
        let age_ms = since(session.began_at());
        if !fits(age_ms) && !session.progress.claimed_start.map(since).is_some_and(fits) {
            return Ok(Needs::Nothing(Next::Fail(Failure::EvidenceTooLong)));
        }
        if site.test_mode.is_some() {
            let proof = self.authentic.in_test_mode(site);
            session.progress.tried(Method::Behavioral);
            session.progress.finding.reasons = vec!["test_mode".to_owned()];
            session.progress.finding.confidence = u8::from(proof.is_some()).into();
            let pass = proof.map(|proof| Next::Pass(proof, Method::Behavioral));
            return Ok(Needs::Nothing(
                pass.unwrap_or(Next::Fail(Failure::NotVerified)),
            ));
        }
        Ok(Needs::Scoring(Box::new(Submitted {
            form: FormSignals {
                form_ms: Some(age_ms),
                idle: is_idle(evidence),
                ..FormSignals::default()
            },
            declares_automation: evidence.environment.webdriver && !site.allow_webdriver,
            device: &step.device,
            age_is_unproven: !fits(age_ms),
            sent,
            entry_work,
            quoted_difficulty,
        })))
    }

    /// 3a. The evidence of a submit that was let in, and the group that it is priced in. `scored` is
    /// `None` if it declares automation.
    pub fn judge_evidence(
        &self,
        submitted: &Submitted<'_>,
        scored: Option<&Scored<'_>>,
        info: AddressInfo,
    ) -> (Judgement, Group) {
        let judged = match scored {
            Some(scored) => {
                let (site, unproven) = (self.request.site, submitted.age_is_unproven);
                Judgement::of(&submitted.sent, scored, unproven, site, &self.session)
            }
            None => Judgement::of_declared_automation(),
        };
        let client = match (submitted.sent.signals, self.session.progress.hashwx) {
            (None, _) => Client::Format1,
            (Some(_), false) => Client::Sha256,
            (Some(_), true) => Client::Current,
        };
        let group = Group {
            kind: judged.kind,
            client,
            address: info.into(),
        };
        (judged, group)
    }

    /// Then what follows from that judgement, at the group's `price`.
    pub fn follow_judgement(
        &mut self,
        submitted: Submitted<'_>,
        (judged, group): (Judgement, Group),
        risk: Risk,
        price: WorkFactors,
    ) -> Next {
        let (site, now) = (self.request.site, self.request.now);
        let route = (self.request.route(group)).filter(|_| self.session.strategy == Strategy::Auto);
        let (confidence, has_signals) = (judged.confidence, submitted.sent.signals.is_some());
        let cost = price.cost(site, &self.session, judged.doubt());
        // This strategy has no step-up, and a withheld pass must fail nobody: they pay as for risk.
        let pays_instead = self.session.strategy == Strategy::Behavioral
            && (judged.withheld).is_some_and(|own| own >= cost.threshold);
        let outcome = match Outcome::of(confidence, cost.threshold) {
            Outcome::Challenge if pays_instead => Outcome::Pass,
            // An SDK that can show the confirmation gets it at once. An older one must try again.
            Outcome::Fail if has_signals && judged.suspect => Outcome::Challenge,
            Outcome::Pass if route.is_some() => Outcome::Challenge,
            outcome => outcome,
        };
        // A person's evidence still passes after a failure. Thin evidence does not.
        let failed = judged.suspect && outcome != Outcome::Pass;
        let suspect = failed || route.is_some();
        // A small rise in the price is not worth another round trip.
        let quoted = submitted.quoted_difficulty;
        let owed = if cost.entry / 2 >= quoted {
            cost.entry - quoted
        } else {
            0
        };
        let step_up = match (suspect, judged.phone) {
            (true, _) => cost.highest,
            (false, true) => cost.step_up.div_ceil(2),
            (false, false) => cost.step_up,
        };

        // What the operator is told of a step-up that the evidence does not explain.
        let usual = site.settings_of(self.session.variant.as_deref()).threshold;
        let is_risky = risk.challenge && !site.monitor_only;
        let causes = [
            ("group_routed", route.is_some()),
            (
                "threshold_raised",
                (usual..cost.threshold).contains(&confidence),
            ),
            (
                "risky_request",
                is_risky && risk.score >= site.risk.challenge_at,
            ),
            ("price_rose", owed > 0),
        ];
        let causes = causes.into_iter().filter(|&(_, holds)| holds);

        self.priced = true;
        self.looks_automated = judged.suspect && confidence < FAIL_BELOW;
        let progress = &mut self.session.progress;
        progress.counted |= self.paid;
        progress.failed |= failed;
        progress.finding = Finding {
            confidence,
            threshold: cost.threshold,
            reasons: (judged.reasons.into_iter().chain(risk.reasons))
                .chain(causes.map(|(cause, _)| cause))
                .map(str::to_owned)
                .collect(),
            risk_score: risk.score,
            work_factor: if suspect {
                site.work.max_factor
            } else {
                cost.factor
            },
            has_signals,
        };
        progress.plan = StepUpPlan {
            difficulty: step_up.saturating_add(owed).min(MAX_DIFFICULTY),
            wait_ms: (!self.paid).then_some(cost.wait_ms),
            evidence_passed: outcome == Outcome::Pass,
            suspect,
            route,
            issued: Vec::new(),
        };
        let step_ups = self.step_ups();
        if step_ups.judges_evidence() {
            self.session.progress.tried(Method::Behavioral);
        }
        if submitted.declares_automation {
            return Next::Fail(Failure::NotVerified);
        }
        let (risky, plan) = (is_risky || pays_instead, &self.session.progress.plan);
        step_ups.after_evidence(outcome, submitted.entry_work, risky, owed, plan, now)
    }

    /// 3b. A provider's verdict. It may have taken seconds, so the time is given again.
    pub fn judge_provider(&mut self, verdict: ProviderVerdict, now: i64) -> Result<Next, Refusal> {
        self.request.now = now;
        let progress = &self.session.progress;
        let Stage::StepUp(task) = progress.stage else {
            return Err(Refusal::WrongStep);
        };
        if verdict == ProviderVerdict::Down {
            let all_down = Refusal::Unavailable("every provider that the site allows is down");
            return self
                .step_ups()
                .after_outage(&progress.plan, now)
                .ok_or(all_down);
        }
        let proof = self.authentic.with_provider(verdict);
        Ok(self
            .step_ups()
            .after_answer(task, proof, &progress.plan, now))
    }

    /// 3c. A confirmation whose work is done must still wait, for longer if `budgets` are used up.
    pub fn judge_confirmation(&self, budgets: [Reading; 2]) -> Next {
        let in_place_of_work = self.session.progress.plan.wait_ms.unwrap_or(0);
        let wait_ms = confirmation::wait_ms(self.request.site, budgets).max(in_place_of_work);
        Next::Challenge(StepUpTask::Wait {
            until: self.request.now + wait_ms,
            earns: Some(Method::Confirmation),
        })
    }

    /// 4a. A token.
    pub fn pass(&mut self, proof: Proof, method: Method, issuer: Issuer<'_>) -> Ending {
        let (site, session) = (self.request.site, &mut self.session);
        let token = token::issue(proof, method, session, site, issuer, self.request.now);
        let (finding, test) = (&session.progress.finding, site.test_mode.is_some());
        Ending {
            attempt: session.progress.attempt,
            events: vec![EventKind::VerificationPassed {
                confidence: finding.confidence,
                method,
                test,
            }],
            detail: method.as_str(),
            reply: Reply::Passed(Passed {
                verified: true,
                confidence: finding.rounded_confidence(),
                attempts_remaining: 0,
                method,
                token,
            }),
        }
    }

    /// 4b. A step-up, which gives the session more time.
    pub fn challenge(&mut self, task: StepUpTask) -> Result<Ending, Refusal> {
        let (site, now, session) = (self.request.site, self.request.now, &mut self.session);
        session.progress.tried(task.method());
        session.progress.plan.issued.push(task.method());
        session.progress.stage = Stage::StepUp(task);
        session.expires_at = now + site.session_ttl.millis();
        let challenge = match task {
            StepUpTask::Work { difficulty, .. } => {
                session.expires_at = now + site.time_for_work(difficulty);
                let work = session.step_up_puzzles(difficulty).into();
                Challenge::Work { work }
            }
            StepUpTask::Wait { until, .. } => {
                session.expires_at += until - now;
                Challenge::Wait {
                    wait_ms: (until - now).unsigned_abs(),
                }
            }
            StepUpTask::Confirm { difficulty } => {
                let work = difficulty.map(|difficulty| session.step_up_puzzles(difficulty).into());
                // A slow device must be able to finish, or it would start again for ever.
                let hashes = i64::from(difficulty.unwrap_or(0)) * i64::from(PUZZLE_COUNT);
                session.expires_at += (hashes / SLOWEST_HASHES_PER_MS).min(HOUR_MS);
                // An SDK that sends format 1 knows no `confirm`. It pays the same, with no button.
                match (session.progress.finding.has_signals, work) {
                    (true, work) => Challenge::Confirm { work },
                    (false, Some(work)) => Challenge::Work { work },
                    (false, None) => Challenge::Wait { wait_ms: 1 },
                }
            }
            StepUpTask::Captcha => (site.captcha.clone())
                .ok_or(Refusal::Unavailable("the site has no CAPTCHA provider"))?,
            StepUpTask::Liveness => Challenge::Liveness {
                nonce: session.nonce.clone(),
            },
        };
        Ok(Ending {
            attempt: session.progress.attempt,
            reply: self.asking(challenge),
            events: Vec::new(),
            detail: task.method().as_str(),
        })
    }

    /// 4c. A failure spends the attempt. The next one, if any is left, is offered at `price`.
    /// `earlier` is what [`Self::failures`] read, and `shown_address` is the address as events show it.
    pub fn fail(
        &mut self,
        failure: Failure,
        price: WorkFactors,
        earlier: [Reading; 2],
        shown_address: String,
    ) -> Ending {
        let (site, session) = (self.request.site, &mut self.session);
        let in_session = session.progress.attempt;
        let attempts_remaining = site.max_attempts.saturating_sub(in_session);
        let [of_user, of_network] = earlier.map(|failures| failures.count as u32 + 1);
        let patterns = [
            (
                in_session,
                in_session == site.max_attempts.min(REPEATED_FAILURES),
            ),
            (of_user, of_user % REPEATED_FAILURES == 0),
            (of_network, of_network % 10 == 0),
        ];
        let mut events = vec![EventKind::VerificationFailed { attempts_remaining }];
        if let Some((failure_count, _)) = patterns.into_iter().find(|&(_, seen)| seen) {
            events.push(EventKind::SuspiciousPattern {
                failure_count,
                ip_address: shown_address,
            });
        }
        session.progress.stage = Stage::Exhausted;
        let next = (attempts_remaining > 0).then(|| begin_attempt(session, site, price));
        let (detail, message) = failure.explain();
        let reply = Reply::Failed(Failed {
            verified: false,
            confidence: session.progress.finding.rounded_confidence(),
            attempts_remaining,
            error: detail.to_owned(),
            message: message.to_owned(),
            next,
        });
        Ending {
            attempt: in_session,
            reply,
            events,
            detail,
        }
    }

    /// The user's and the network's failures in the last hour.
    pub fn failures(&self) -> [Option<Op>; 2] {
        let subjects = [self.request.user.map(Subject::User), Some(Subject::Network)];
        subjects.map(|subject| Some(self.request.counter("failures", "", subject?, HOUR_MS)))
    }

    /// 5\. What the step adds to the counters once it is stored. Call it before the step is ended. A
    /// step adds 1 to the pressure and a failure 2, less what it added when it was priced. An attempt
    /// that came with no work adds nothing that other visitors pay for.
    pub fn counts(&self, next: &Next) -> [Option<Op>; 5] {
        let (request, failed) = (&self.request, matches!(next, Next::Fail(_)));
        let weight = 1 + u32::from(failed) - u32::from(self.priced);
        let [network, site] = request
            .add_pressure(weight)
            .map(|op| op.filter(|_| self.paid && weight > 0));
        let [of_user, of_network] = self
            .failures()
            .map(|op| op.filter(|_| failed).map(|op| op.adding(1)));
        let repeated =
            self.session.progress.attempt == request.site.max_attempts.min(REPEATED_FAILURES);
        let flag = (self.paid && failed && repeated).then(|| request.flag().adding(1));
        [network, site, of_user, of_network, flag]
    }

    fn asking(&self, challenge: Challenge) -> Reply {
        Reply::Challenged(Challenged {
            verified: false,
            challenge,
            expiry: self.session.expiry(self.request.now),
        })
    }

    fn step_ups(&self) -> StepUps {
        StepUps::new(self.request.site, &self.session)
    }
}

impl Reply {
    /// As the log of attempts shows it.
    pub fn outcome(&self) -> &'static str {
        match self {
            Self::Passed(_) => "pass",
            Self::Challenged(_) => "challenge",
            Self::Failed(_) => "fail",
        }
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
/// About what an old phone manages with its JIT off.
const SLOWEST_HASHES_PER_MS: i64 = 25;
const REPEATED_FAILURES: u32 = 3;
