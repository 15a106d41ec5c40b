//! Takes one signed step of a session: fetches what `rules::attempt` needs, and stores its result.

use std::sync::Arc;

use bot_defense_detector::Assessment;
use bot_defense_detector::replay::Sketch;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_protocol::wire::Signed;
use bot_defense_rules::admission::Submit;
use bot_defense_rules::attempt::{Ending, Needs, Reply, Step, Submitted};
use bot_defense_rules::confirmation;
use bot_defense_rules::judgement::Scored;
use bot_defense_rules::proof::{Answer, ProviderVerdict};
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::session::Session;
use bot_defense_rules::site::StepUp;
use bot_defense_rules::step_up::Next;
use bot_defense_rules::token::Issuer;
use tracing::Instrument;
use uuid::Uuid;

use super::caller::Caller;
use super::replays::ReplayCheck;
use super::{SessionError, Sessions};
use crate::config::schema::ConfigFile;
use crate::flows::loaded_config::{LoadedConfig, Site};
use crate::flows::provider_health::ProviderKind;
use crate::integrations::providers::captcha::CaptchaAnswer;
use crate::storage::keys::Signer;
use crate::storage::store::{
    AttemptRecord, Change, Counted, SketchRecord, TrainingSample, UserMark,
};

/// A step's body. One that could not be read is reported only for a session that exists.
pub(crate) type SentStep = Result<Signed<Answer>, Refusal>;

/// What a step gathers besides its session, most of it to be stored with it.
#[derive(Default)]
struct Extras {
    /// The other replicas' sketches have been read since the request came.
    caught_up: bool,
    sketch: Option<Sketch>,
    /// Of evidence that passed.
    kept_sketch: Option<SketchRecord>,
    sample: TrainingSample,
    device_seen: bool,
}

impl Sessions {
    /// `parse` reads a body of `length` bytes, once there is room for it.
    pub(crate) async fn verify(
        self: Arc<Self>,
        id: Uuid,
        caller: Caller,
        length: usize,
        parse: impl FnOnce() -> SentStep,
    ) -> Result<Reply, SessionError> {
        let lock = self.locks.lock(id, length).await?;
        let (sent, tasks) = (parse(), self.tasks.tracker.clone());
        // In a task of its own, a step is counted even if its sender hangs up to avoid that.
        let step = async move {
            let _lock = lock;
            self.load_and_step(id, &caller, &sent).await
        };
        let reply = tasks.spawn(step.in_current_span()).await;
        reply.map_err(|_| Refusal::Unavailable("the server is stopping"))?
    }

    async fn load_and_step(
        &self,
        id: Uuid,
        caller: &Caller,
        sent: &SentStep,
    ) -> Result<Reply, SessionError> {
        let first = (sent.as_ref()).is_ok_and(|signed| matches!(signed.step, Answer::Evidence(_)));
        let cached = first.then(|| self.cache.take(id)).flatten();
        if let Some(session) = cached.filter(|session| session.version == 0) {
            match self.step(session, caller, sent, Extras::default()).await {
                // These may only mean that another replica has moved the session on.
                Err(SessionError::Refused(
                    Refusal::InvalidSignature | Refusal::SessionUsed | Refusal::SessionExpired,
                )) => {}
                outcome => return outcome,
            }
        }
        // Side by side, so that a session from another replica costs no further round trip.
        let (id, keep_ms) = (
            id.to_string(),
            self.config.load().file.retention.replays.millis(),
        );
        let sketches = async { first && self.replays.catch_up(keep_ms).await.is_ok() };
        let (session, caught_up) = tokio::join!(self.store.session(&id), sketches);
        let extras = Extras {
            caught_up,
            ..Extras::default()
        };
        self.step(
            session?.ok_or(Refusal::SessionNotFound)?,
            caller,
            sent,
            extras,
        )
        .await
    }

    async fn step(
        &self,
        session: Session,
        caller: &Caller,
        sent: &SentStep,
        mut extras: Extras,
    ) -> Result<Reply, SessionError> {
        let (config, now) = (&*self.config.load_full(), self.clock.now());
        let site = config.site(&session.site).ok_or(Refusal::SessionNotFound)?;
        caller.hostname(site)?;
        caller.may_use(&session, site, now).await?;
        let signed = sent.as_ref().map_err(Refusal::clone)?;
        let (action, user) = (session.action.clone(), session.user_id.clone());
        let sender = caller.sender(&action, user.as_deref());
        let request = self.risk.context(config, site, sender, now);

        let mut step = Step::authenticate(request, session, signed)?;
        (self.risk.admit_address(&request, Some(&step.session.id))).await?;
        let next = match step.check(&signed.step)? {
            Needs::Nothing(next) => next,
            Needs::SameReply(reply) => return Ok(reply),
            Needs::Scoring(submitted) => {
                self.score(config, site, caller, &mut step, *submitted, &mut extras)
                    .await?
            }
            Needs::ConfirmationBudgets => {
                let budgets = self
                    .risk
                    .counters
                    .count(confirmation::budgets(&request, step.paid), now);
                step.judge_confirmation(budgets.await)
            }
            // Boxed, because a call to a provider would double the size of every step.
            Needs::Provider(kind, answer) => {
                let verdict = Box::pin(self.ask_provider(site, &step, kind, answer)).await;
                step.judge_provider(verdict, self.clock.now())?
            }
        };
        let counts = step.counts(&next);
        let ending = self.end(&config.file, &mut step, next).await?;
        let reply = self
            .commit(step, signed.step.name(), ending, extras)
            .await?;
        self.risk.counters.count(counts, now).await;
        Ok(reply)
    }

    async fn score(
        &self,
        config: &LoadedConfig,
        site: &Site,
        caller: &Caller,
        step: &mut Step<'_>,
        mut submitted: Submitted<'_>,
        extras: &mut Extras,
    ) -> Result<Next, SessionError> {
        let request = &{ step.request };
        if !step.paid {
            self.risk.admit_wait(request).await?;
        }
        // A site that has not opted in learns nothing of the device.
        if site.config.device_fingerprints && !submitted.device.is_empty() {
            let device = request.hasher.name(&[
                b"device",
                site.rules.key.as_bytes(),
                submitted.device.as_bytes(),
            ]);
            submitted.form.flagged_device = self.store.is_device_flagged(&device).await?;
            extras.device_seen =
                step.session.progress.device.replace(device.clone()) != Some(device);
        }
        let submit = Submit {
            request,
            session: &step.session,
            form: submitted.form,
            info: self.risk.addresses.info(config, request, step.paid).await,
            paid: step.paid,
        };
        let (info, failure) = (
            submit.info,
            confirmation::recent_failure(request, submit.info.protected),
        );
        let keep_ms = config.file.retention.replays.millis();
        let sketches = async {
            match extras.caught_up || submitted.declares_automation {
                true => Ok(()),
                false => self.replays.catch_up(keep_ms).await,
            }
        };
        // Side by side, so that their round trips to Redis and the store overlap.
        let (admission, [failures], caught_up) = tokio::join!(
            self.risk.admit_submit(submit),
            self.risk.counters.count([failure], request.now),
            sketches,
        );
        let admission = admission?;
        caught_up?;

        let mut scored = None;
        if !submitted.declares_automation {
            let evidence = &submitted.sent.evidence;
            let assessment = config.model.assess(evidence);
            let seen = (self.replays).check(&step.session.id, evidence, request.now, keep_ms);
            let replayed = matches!(seen, ReplayCheck::Replayed);
            if let ReplayCheck::New(sketch) = seen {
                extras.sketch = Some(sketch);
            }
            if !replayed {
                extras.sample = training_sample(config, site, evidence, &assessment);
            }
            let in_campaign = step.paid
                && !replayed
                && (self.campaigns).observe(&site.rules.key, evidence, &assessment, request.now)
                && site.config.step_up_campaigns;
            scored = Some(Scored {
                assessment,
                replayed,
                in_campaign,
                headers: caller.headers(),
                failed_lately: failures.count > 0.0,
            });
        }
        let judged = step.judge_evidence(&submitted, scored.as_ref(), info);
        let price = self
            .risk
            .price(request, &admission, judged.1, step.paid)
            .await;
        let next = step.follow_judgement(submitted, judged, admission.risk, price);
        if step.session.progress.plan.evidence_passed {
            let until = request.now + keep_ms;
            extras.kept_sketch = (extras.sketch.as_ref()).map(|own| self.replays.keep(own, until));
        }
        let failure = failure
            .filter(|_| step.paid && step.looks_automated)
            .map(|op| op.adding(1));
        self.risk.counters.count([failure], request.now).await;
        Ok(next)
    }

    async fn ask_provider(
        &self,
        site: &Site,
        step: &Step<'_>,
        kind: StepUp,
        answer: &str,
    ) -> ProviderVerdict {
        let (session, address) = (&step.session, step.request.address);
        let verdict = match (kind, &site.captcha, &site.liveness) {
            (StepUp::Captcha, Some(provider), _) => {
                let (session_id, hostname) = (&session.id, &session.hostname);
                provider
                    .verify(CaptchaAnswer {
                        token: answer,
                        session_id,
                        hostname,
                        address,
                    })
                    .await
            }
            (StepUp::Liveness, _, Some(provider)) => provider.verify(answer, &session.nonce).await,
            // A reload has removed the provider since the challenge.
            _ => ProviderVerdict::Down,
        };
        let kind = if kind == StepUp::Captcha {
            ProviderKind::Captcha
        } else {
            ProviderKind::Liveness
        };
        self.provider_health
            .note(&site.rules.key, kind, verdict, self.clock.now());
        verdict
    }

    async fn end(
        &self,
        file: &ConfigFile,
        step: &mut Step<'_>,
        next: Next,
    ) -> Result<Ending, Refusal> {
        let request = &{ step.request };
        match next {
            Next::Pass(proof, method) => {
                let keyring = self.keyring.load();
                let Signer { kid, key, .. } = keyring.current(request.now);
                Ok(step.pass(
                    proof,
                    method,
                    Issuer {
                        name: file.issuer(),
                        key_id: kid,
                        key,
                    },
                ))
            }
            Next::Challenge(task) => step.challenge(task),
            Next::Fail(failure) => {
                let earlier = self.risk.counters.count(step.failures(), request.now).await;
                let price = self
                    .risk
                    .quote(request, step.session.progress.counted)
                    .await;
                let address = match file.whole_addresses_in_events {
                    true => request.address.to_canonical().to_string(),
                    false => request.network(),
                };
                Ok(step.fail(failure, price, earlier, address))
            }
        }
    }

    /// The client hears the result only once it is on disk.
    async fn commit(
        &self,
        step: Step<'_>,
        name: &'static str,
        ending: Ending,
        extras: Extras,
    ) -> Result<Reply, SessionError> {
        let Step {
            request,
            mut session,
            ..
        } = step;
        let Ending {
            attempt,
            reply,
            events,
            detail,
        } = ending;
        let (outcome, test) = (reply.outcome(), request.site.test_mode.is_some());
        let user = match reply {
            Reply::Passed(_) => Some(UserMark::Passed(detail)),
            Reply::Challenged(_) => None,
            Reply::Failed(_) => Some(UserMark::Failed),
        };
        let unsaved = extras.sketch.map(|sketch| (session.id.clone(), sketch));
        session.version += 1;
        let change = Change {
            session,
            at: request.now,
            attempt: Some(AttemptRecord {
                attempt,
                step: name,
                outcome,
                detail,
                network: request.network(),
                address_hash: request.address_hash(),
                test,
                sample: extras.sample,
            }),
            events,
            sketch: extras.kept_sketch,
            user: user.filter(|_| !test),
            device_seen: extras.device_seen,
        };
        let won = self.cache.commit(&self.store, change).await;
        if let (Err(_), Some((id, sketch))) = (&won, unsaved) {
            self.replays.allow_again(id, sketch);
        }
        if !won? {
            return Err(Refusal::SessionUsed.into());
        }
        self.risk
            .metrics
            .count_step(&request.site.key, name, outcome, detail);
        if matches!(reply, Reply::Passed(_)) {
            (self.risk.counts).add(Counted::Token, &request.site.key, request.now);
        }
        Ok(reply)
    }
}

fn training_sample(
    config: &LoadedConfig,
    site: &Site,
    evidence: &Evidence,
    assessment: &Assessment,
) -> TrainingSample {
    let shadow = config.shadow_model.as_ref();
    TrainingSample {
        summary: (site.config.keep_summaries).then(|| assessment.summary().to_bytes()),
        shadow_model: shadow.map(|model| model.id().to_owned()),
        shadow_confidence: shadow.map(|model| model.assess(evidence).confidence),
    }
}
