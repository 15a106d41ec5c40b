//! Takes one signed step of a session. Every check here is a gate, never a weight.

use bot_defense_protocol::base64url;
use bot_defense_protocol::signing::PublicKey;
use bot_defense_protocol::wire::{CaptchaStep, EvidenceStep, LivenessStep, Signed, Step, WorkStep};
use bot_defense_protocol::work::Puzzles;
use subtle::ConstantTimeEq;
use uuid::Uuid;

use super::rules::{Next, Rules};
use super::state::Task;
use super::{Caller, Refusal, Reply, Session, Stage};
use crate::learning::Lesson;
use crate::policy::{Policy, Site};
use crate::providers::{CaptchaAnswer, Outside, Verdict};
use crate::risk::Visit;
use crate::service::Service;
use crate::store::SketchRecord;

pub(crate) enum Answer {
    Evidence(EvidenceStep),
    Work(WorkStep),
    Captcha(CaptchaStep),
    Liveness(LivenessStep),
}

/// One step being taken. `session` becomes its next version.
pub(super) struct Turn<'a> {
    pub(super) visit: Visit<'a>,
    pub(super) rules: Rules,
    pub(super) session: Session,
    pub(super) step: &'static str,
    /// Work was done for this attempt. Steps that cost nothing must not raise everyone's price.
    pub(super) paid: bool,
    /// The step was added to the pressure when it was priced.
    pub(super) priced: bool,
    pub(super) sketch: Option<SketchRecord>,
    pub(super) lesson: Lesson,
    pub(super) device_seen: bool,
}

impl Service {
    /// A body that could not be read is reported only for a session that exists.
    /// The caller holds the session's turn.
    pub(crate) async fn verify(
        &self,
        id: Uuid,
        caller: &Caller,
        signed: Result<Signed<Answer>, Refusal>,
    ) -> Result<Reply, Refusal> {
        let now = self.clock.now();
        let first = signed
            .as_ref()
            .is_ok_and(|signed| matches!(signed.step, Answer::Evidence(_)));
        let recent = first.then(|| self.recent.take(id)).flatten();
        if let Some(session) = recent.filter(|session| session.version == 0) {
            match self.take_step(session, caller, &signed, now).await {
                // These may only mean that another replica has moved the session on.
                Err(Refusal::InvalidSignature | Refusal::SessionUsed | Refusal::SessionExpired) => {
                }
                outcome => return outcome,
            }
        }
        let session = self.store.session(&id.to_string()).await?;
        let session = session.ok_or(Refusal::SessionNotFound)?;
        self.take_step(session, caller, &signed, now).await
    }

    async fn take_step(
        &self,
        mut session: Session,
        caller: &Caller,
        signed: &Result<Signed<Answer>, Refusal>,
        now: i64,
    ) -> Result<Reply, Refusal> {
        let policy = &*self.policy.load_full();
        let site = site_for(policy, &session, caller, now).await?;
        let signed = signed.as_ref().map_err(Refusal::clone)?;
        let step = authenticate(&mut session, signed, now)?;
        let (action, user) = (session.action.clone(), session.user_id.clone());
        let visit = Visit::new(self, policy, site, &action, caller.address, now)
            .by(user.as_deref(), &caller.agent);
        visit.refuse_if_denied()?;
        let step_ups = site.tuning(session.variant.as_deref()).step_ups;
        let mut turn = Turn {
            visit,
            rules: Rules::new(&site.config, session.strategy, step_ups),
            session,
            step,
            paid: false,
            priced: false,
            sketch: None,
            lesson: Lesson::default(),
            device_seen: false,
        };
        let next = match (&turn.session.progress.stage, &signed.step) {
            (&Stage::Evidence { difficulty }, Answer::Evidence(step)) => {
                turn.judge_evidence(step, difficulty).await?
            }
            // Boxed, because a call to a provider would double the size of every step.
            (&Stage::StepUp(task), answer) => Box::pin(turn.judge_answer(task, answer)).await?,
            _ => return Err(Refusal::WrongStep),
        };
        turn.settle(next).await
    }
}

impl Turn<'_> {
    async fn judge_answer(&mut self, task: Task, answer: &Answer) -> Result<Next, Refusal> {
        let (visit, session) = (&self.visit, &self.session);
        let (site, client) = (&visit.site.config, &visit.service.client);
        let verdict_of = |good| {
            if good {
                Verdict::Confirmed
            } else {
                Verdict::Rejected
            }
        };
        let noted = |provider, verdict| {
            visit.service.note_provider(&site.key, provider, verdict);
            verdict
        };
        let verdict = match (task, answer) {
            (Task::Work { difficulty, .. }, Answer::Work(step)) => {
                verdict_of(solves(&step.work, session.step_up_puzzles(difficulty)))
            }
            (Task::Wait { until, .. }, Answer::Work(_)) => verdict_of(visit.now >= until),
            // A reload may have removed the provider since the challenge.
            (Task::Captcha, Answer::Captcha(step)) => noted(
                Outside::Captcha,
                match &site.captcha {
                    None => Verdict::Down,
                    Some(provider) => {
                        let answer = CaptchaAnswer {
                            token: &step.captcha_token,
                            session_id: &session.id,
                            hostname: &session.hostname,
                            address: visit.address,
                        };
                        provider.verify(client, answer).await
                    }
                },
            ),
            (Task::Liveness, Answer::Liveness(step)) => noted(
                Outside::Liveness,
                match &site.liveness {
                    None => Verdict::Down,
                    Some(provider) => {
                        provider
                            .verify(client, &step.vibe_check_session_id, &session.nonce)
                            .await
                    }
                },
            ),
            _ => return Err(Refusal::WrongStep),
        };
        let course = &session.progress.course;
        self.paid = course.wait_ms.is_none();
        // A provider may have taken seconds, and a wait starts at the reply.
        self.visit.now = self.visit.service.clock.now();
        let next = self
            .rules
            .after_answer(task, verdict, course, self.visit.now);
        next.ok_or(Refusal::Unavailable(
            "every provider that the site allows is down",
        ))
    }
}

pub(super) fn solves(work: &str, puzzles: Puzzles) -> bool {
    base64url::decode(work).is_some_and(|answer| puzzles.is_solved_by(&answer))
}

/// The session's site, if the caller's page and user may use the session.
async fn site_for<'a>(
    policy: &'a Policy,
    session: &Session,
    caller: &Caller,
    now: i64,
) -> Result<&'a Site, Refusal> {
    let site = policy.site(&session.site).ok_or(Refusal::SessionNotFound)?;
    caller.hostname(site)?;
    caller.may_use(session, site, now).await?;
    Ok(site)
}

/// Proves that the holder of the session's key sent this step now, and gives the step's name.
fn authenticate(
    session: &mut Session,
    signed: &Signed<Answer>,
    now: i64,
) -> Result<&'static str, Refusal> {
    if !bool::from(signed.nonce.as_bytes().ct_eq(session.nonce.as_bytes())) {
        return Err(Refusal::InvalidNonce);
    }
    if matches!(
        session.progress.stage,
        Stage::Verified(_) | Stage::Exhausted
    ) {
        return Err(Refusal::SessionUsed);
    }
    if now >= session.expires_at {
        return Err(Refusal::SessionExpired);
    }
    let binding = session.binding();
    let (name, message) = match &signed.step {
        Answer::Evidence(step) => (EvidenceStep::NAME, step.message(&binding)),
        Answer::Work(step) => (WorkStep::NAME, step.message(&binding)),
        Answer::Captcha(step) => (CaptchaStep::NAME, step.message(&binding)),
        Answer::Liveness(step) => (LivenessStep::NAME, step.message(&binding)),
    };
    let decoded = session.decoded_key.take().map(|key| *key);
    let key = decoded.or_else(|| PublicKey::from_bytes(&session.public_key));
    match key.zip(base64url::decode_array(&signed.signature)) {
        Some((key, signature)) if key.has_signed(&message, &signature) => Ok(name),
        _ => Err(Refusal::InvalidSignature),
    }
}
