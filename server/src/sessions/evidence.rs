//! Judges the first step of an attempt. The evidence lives only as long as this call.

use bot_defense_detector::{Outcome, Reason};
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, Occurrence};
use bot_defense_protocol::wire::{EvidenceStep, Method};

use super::Refusal;
use super::replays::Sighting;
use super::rules::{Failure, Next};
use super::state::{Course, Finding};
use super::verify::{Turn, solves};
use crate::config::TestMode;
use crate::learning::Lesson;
use crate::risk::Conduct;

impl Turn<'_> {
    /// `quoted` is the difficulty that the attempt was offered at.
    pub(super) async fn judge_evidence(
        &mut self,
        step: &EvidenceStep,
        quoted: u32,
    ) -> Result<Next, Refusal> {
        let evidence = decode(step)?;
        let (site, now) = (self.visit.site, self.visit.now);
        let tuning = site.tuning(self.session.variant.as_deref());
        self.session.progress.finding = Finding {
            threshold: tuning.threshold,
            ..Finding::default()
        };
        self.paid = !step.wait && solves(&step.work, self.session.entry_puzzles(quoted));
        if !self.paid && !step.wait {
            return Ok(Next::Fail(Failure::InsufficientWork));
        }
        let age_ms = (now - self.session.created_at).max(0).unsigned_abs();
        if evidence.span_ms() > age_ms + CLOCK_ALLOWANCE_MS {
            return Ok(Next::Fail(Failure::EvidenceTooLong));
        }
        if let Some(mode) = site.config.test_mode {
            return Ok(self.pretend(mode));
        }
        if step.wait {
            self.visit.allow_wait().await?;
        }

        let conduct = Conduct {
            form_ms: Some(age_ms),
            idle: is_idle(&evidence),
            flagged_device: self.note_device(&step.device).await?,
            ..Conduct::default()
        };
        let progress = &self.session.progress;
        let appraisal = self
            .visit
            .appraise(&self.session.id, conduct, progress.counted, self.paid)
            .await?;
        self.priced = true;
        let bill = appraisal
            .price
            .bill(&site.config, tuning, progress.attempt, progress.trusted);
        let (confidence, mut reasons) = self.assess(&evidence).await?;
        reasons.extend(appraisal.reasons);
        let outcome = Outcome::of(confidence, bill.threshold);
        // A small rise is not worth another round trip.
        let owed = if bill.entry / 2 >= quoted {
            bill.entry - quoted
        } else {
            0
        };

        let progress = &mut self.session.progress;
        progress.counted = true;
        progress.finding = Finding {
            confidence,
            threshold: bill.threshold,
            reasons: reasons.into_iter().map(str::to_owned).collect(),
            risk_score: appraisal.score,
            work_factor: bill.factor,
        };
        progress.course = Course {
            difficulty: bill.step_up.saturating_add(owed),
            wait_ms: step.wait.then_some(bill.wait_ms),
            evidence_passed: outcome == Outcome::Pass,
            issued: Vec::new(),
        };
        if self.rules.judges_evidence() {
            progress.tried(Method::Behavioral);
        }
        if evidence.environment.webdriver && !site.config.allow_webdriver {
            return Ok(Next::Fail(Failure::NotVerified));
        }
        Ok(self
            .rules
            .after_evidence(outcome, appraisal.challenge, owed, &progress.course, now))
    }

    async fn assess(&mut self, evidence: &Evidence) -> Result<(f64, Vec<&'static str>), Refusal> {
        let (service, policy) = (self.visit.service, self.visit.policy);
        if evidence.environment.webdriver && !self.visit.site.config.allow_webdriver {
            return Ok((0.0, vec!["webdriver"]));
        }
        let assessment = policy.model.assess(evidence);
        let mut reasons: Vec<_> = assessment
            .reasons
            .iter()
            .map(|reason| reason.code())
            .collect();
        let keep_ms = policy.settings.retention.replays.millis();
        let (id, now) = (&self.session.id, self.visit.now);
        match service
            .replays
            .sight(&service.store, id, evidence, now, keep_ms)
            .await?
        {
            Sighting::TooThin => {}
            Sighting::New(sketch) => self.sketch = Some(sketch),
            Sighting::Replayed => {
                reasons.insert(0, Reason::Replayed.code());
                return Ok((0.0, reasons));
            }
        }
        self.lesson = Lesson::of(policy, &self.visit.site.config, evidence, &assessment);
        Ok((assessment.confidence, reasons))
    }

    /// Whether the device is flagged. A site that has not opted in learns nothing of it.
    async fn note_device(&mut self, description: &str) -> Result<bool, Refusal> {
        let (service, site) = (self.visit.service, &self.visit.site.config);
        if !site.device_fingerprints || description.is_empty() {
            return Ok(false);
        }
        let device = service
            .hasher
            .name(&[b"device", site.key.as_bytes(), description.as_bytes()]);
        let flagged = service.store.is_device_flagged(&device).await?;
        self.device_seen = self.session.progress.device.replace(device.clone()) != Some(device);
        Ok(flagged)
    }

    fn pretend(&mut self, mode: TestMode) -> Next {
        let progress = &mut self.session.progress;
        progress.tried(Method::Behavioral);
        progress.finding.reasons = vec!["test_mode".to_owned()];
        match mode {
            TestMode::Fail => Next::Fail(Failure::NotVerified),
            TestMode::Pass => {
                progress.finding.confidence = 1.0;
                Next::Pass(Method::Behavioral)
            }
        }
    }
}

fn decode(step: &EvidenceStep) -> Result<Evidence, Refusal> {
    let invalid = |message: &str| Refusal::InvalidRequest(message.to_owned());
    if step.device.len() > LONGEST_DEVICE {
        return Err(invalid("device may be 256 bytes at most"));
    }
    let bytes = base64url::decode(&step.evidence);
    let bytes = bytes.ok_or_else(|| invalid("evidence must be unpadded base64url"))?;
    Ok(Evidence::decode(&bytes)?)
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
