//! What each logged row adds to the tallies, from which every figure is read.

use std::collections::HashMap;

use bot_defense_detector::Outcome;
use bot_defense_rules::worded;
use compact_str::CompactString;

use super::activity::is_refusal;
use super::{LoggedCheck, LoggedStep, Period, Row};

worded! {
    /// What a tally counts. Its name is the words given here, with spaces between.
    pub(crate) enum Kind {
        /// One of the names that the figures add up.
        Outcome = "outcome",
        /// A token's method.
        Method = "method",
        /// A reason of an attempt that did not pass at once.
        Reason = "reason",
        /// A check's verdict.
        Verdict = "verdict",
        /// A reason of a check that was not allowed.
        CheckReason = "check_reason",
        /// Whole hundredths of confidence, and the attempt's result.
        Confidence = "confidence",
        /// The site, the variant and an outcome.
        Variant = "variant",
        /// A label, and then as `Confidence`. The result can also be `refused` or `noscript`.
        Report = "report",
        /// The shadow model, a label or `all`, and the outcomes by the live model and by that one.
        Shadow = "shadow",
        /// The format of an attempt's evidence.
        Format = "format",
        /// What became of a request for a guarded page or form.
        Guarded = "guarded",
        /// A crawler whose request for one was served, or was stopped.
        CrawlerServed = "crawler_served",
        CrawlerStopped = "crawler_stopped",
        /// The same for a heavy network.
        NetworkServed = "network_served",
        NetworkStopped = "network_stopped",
    }
}

impl Kind {
    pub(crate) const OF_CRAWLERS: [Self; 2] = [Self::CrawlerServed, Self::CrawlerStopped];
    pub(crate) const OF_NETWORKS: [Self; 2] = [Self::NetworkServed, Self::NetworkStopped];
}

/// What a network sent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub(crate) attempts: i64,
    pub(crate) checks: i64,
    pub(crate) failed: i64,
    pub(crate) refused: i64,
}

/// Additions, by minute and site.
#[derive(Default)]
pub(crate) struct Tallies {
    pub(crate) counts: HashMap<(i64, CompactString, (Kind, CompactString)), i64>,
    pub(crate) networks: HashMap<(i64, CompactString, CompactString), Traffic>,
}

impl Traffic {
    pub(super) fn requests(self) -> i64 {
        self.attempts + self.checks
    }
}

impl std::ops::AddAssign for Traffic {
    fn add_assign(&mut self, other: Self) {
        self.attempts += other.attempts;
        self.checks += other.checks;
        self.failed += other.failed;
        self.refused += other.refused;
    }
}

impl Tallies {
    pub(crate) fn add_step(&mut self, step: &LoggedStep) {
        let mut count = |kind, name: &str| self.add(step.at, &step.site, kind, name, 1);
        if step.test {
            return count(Kind::Outcome, "test");
        }
        let (first, failed) = (step.is_first(), step.outcome == "fail");
        let stage = if first { "first" } else { "later" };
        let outcome = format!("{stage}_{}", step.outcome);
        count(Kind::Outcome, &outcome);
        if let Some(variant) = &step.variant {
            count(Kind::Variant, &format!("{} {variant} {outcome}", step.site));
        }
        if step.outcome == "pass" {
            count(Kind::Method, &step.detail);
        } else if failed && step.detail != "verification_failed" {
            count(Kind::Reason, &step.detail);
        }
        if first && step.was_scored() {
            count(Kind::Format, &format!("format_{}", step.evidence_format));
            count(Kind::Confidence, &scoring(step));
            let against = |reason: &&String| !reason.starts_with("natural_");
            let reasons = step.reasons.iter().chain(&step.implied_cause);
            let reasons = reasons.filter(|_| step.outcome != "pass");
            (reasons.filter(against)).for_each(|reason| count(Kind::Reason, reason));
        }
        if let Some(name) = shadowing(step, "all") {
            count(Kind::Shadow, &name);
        }
        if first || failed {
            *self.network(step.at, &step.site, &step.network) += Traffic {
                attempts: first.into(),
                failed: failed.into(),
                ..Traffic::default()
            };
        }
    }

    /// `row` has [`CHECK_COLUMNS`].
    pub(super) fn add_check(&mut self, row: &Row) -> sqlx::Result<()> {
        let (at, site, verdict) = (
            row.get("created_at")?,
            row.text("site")?,
            row.text("verdict")?,
        );
        let (refusal, enforced) = (is_refusal(verdict), row.get::<i64>("enforced")? != 0);
        let mut count = |kind, name: &str| self.add(at, site, kind, name, 1);
        count(Kind::Verdict, verdict);
        if refusal {
            count(Kind::Outcome, if enforced { "refused" } else { "spared" });
        }
        if verdict != "ALLOW" {
            let reasons: Vec<String> = row.json("reasons")?;
            (reasons.iter()).for_each(|reason| count(Kind::CheckReason, reason));
        }
        *self.network(at, site, row.text("network")?) += Traffic {
            checks: 1,
            refused: (refusal && enforced).into(),
            ..Traffic::default()
        };
        Ok(())
    }

    /// Counts a report once: as a `refusal` if there is one, or else by the attempt's first `step`.
    /// A `change` of -1 takes an earlier report back.
    pub(crate) fn add_report(
        &mut self,
        (step, refusal): (Option<&LoggedStep>, Option<&LoggedCheck>),
        label: &str,
        change: i64,
    ) {
        if let Some(check) = refusal {
            let name = format!("{label} 0 refused");
            self.add(check.at, &check.site, Kind::Report, &name, change);
        }
        let Some(step) = step.filter(|step| !step.test) else {
            return;
        };
        if refusal.is_none() {
            let name = format!("{label} {}", scoring(step));
            self.add(step.at, &step.site, Kind::Report, &name, change);
        }
        if let Some(name) = shadowing(step, label) {
            self.add(step.at, &step.site, Kind::Shadow, &name, change);
        }
    }

    pub(crate) fn add(&mut self, at: i64, site: &str, kind: Kind, name: &str, change: i64) {
        let key = (Period::Hour.bucket_of(at), site.into(), (kind, name.into()));
        *self.counts.entry(key).or_default() += change;
    }

    fn network(&mut self, at: i64, site: &str, network: &str) -> &mut Traffic {
        let key = (Period::Hour.bucket_of(at), site.into(), network.into());
        self.networks.entry(key).or_default()
    }
}

/// Rounded down, allowing for 0.57 × 100 being 56.999….
pub(crate) fn hundredths(confidence: f64) -> usize {
    (confidence * 100.0 + 1e-9) as usize
}

/// `held` marks a step-up despite passing evidence, which another threshold would not change.
fn scoring(step: &LoggedStep) -> String {
    if step.is_noscript() {
        return "0 noscript".to_owned();
    }
    let held = step.outcome == "challenge" && step.confidence >= step.threshold;
    let result = if held { "held" } else { &step.outcome };
    format!("{} {result}", hundredths(step.confidence))
}

fn shadowing(step: &LoggedStep, label: &str) -> Option<String> {
    let model = step.shadow_model.as_ref()?;
    let [live, shadow] = [step.confidence, step.shadow_confidence?]
        .map(|confidence| Outcome::of(confidence, step.threshold).as_str());
    Some(format!("{model} {label} {live} {shadow}"))
}

/// Only what is counted, since each value that is read back costs an allocation.
pub(super) const CHECK_COLUMNS: &str = "id, created_at, site, verdict, enforced, network, \
    CAST(failed_checks AS TEXT) AS reasons";
