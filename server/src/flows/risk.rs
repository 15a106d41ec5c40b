//! Runs the risk rules against the counters, for sessions and for checks.

use std::sync::Arc;

use bot_defense_rules::admission::{Admission, Submit};
use bot_defense_rules::budget::{Budget, WaitKind};
use bot_defense_rules::group::Group;
use bot_defense_rules::hash::Hasher;
use bot_defense_rules::opening::Opening;
use bot_defense_rules::pressure::{GroupLoad, SitePressure};
use bot_defense_rules::price::WorkFactors;
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::request::RiskContext;
use bot_defense_rules::risk::{Risk, Verdict};
use bot_defense_rules::site::SiteRules;

use super::addresses::Addresses;
use super::baselines::Baselines;
use super::check_log::CheckLog;
use super::hourly_counts::HourlyCounts;
use super::metrics::Metrics;
use crate::base::log_throttle::LogThrottle;
use crate::storage::counters::Counters;

pub(crate) struct RiskTracker {
    pub(crate) counters: Counters,
    pub(crate) hasher: Hasher,
    pub(crate) addresses: Addresses,
    pub(crate) log: Arc<CheckLog>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) baselines: Arc<Baselines>,
    pub(crate) counts: Arc<HourlyCounts>,
    pub(crate) throttle: LogThrottle,
}

impl RiskTracker {
    /// Counts the opening of a session. `work` answers the work that an earlier refusal offered.
    pub(crate) async fn admit_opening(
        &self,
        request: &RiskContext<'_>,
        opening: &Opening,
        work: &str,
    ) -> Result<(), Refusal> {
        let take = async |op| self.counters.count_one(op, request.now).await;
        if !request.is_scored() {
            return self.admit_address(request, None).await;
        }
        let protected = self.addresses.ranges.is_protected(request.address);
        let free = take(opening.take_free(request, protected)).await;
        if !free.refused {
            return Ok(());
        }
        if let Some([once, paid]) = opening.take_paid(request, protected, work)
            && !take(once).await.refused
            && !take(paid).await.refused
        {
            return Ok(());
        }
        let [offences, _] = self
            .counters
            .count(Opening::offence(request, protected), request.now)
            .await;
        // An opening costs its sender nothing, so a flood of them must not fill the log.
        if (offences.count as u32).is_power_of_two() {
            self.log
                .add(request, None, Verdict::RateLimit, 0, &["rate_limit"]);
        }
        let (for_ms, work) = (free.retry_after_ms, opening.work(request, 0));
        self.enforce(request, Refusal::RateLimited { for_ms, work })
    }

    /// Takes a wait from its budget, or tells how many milliseconds it is until one is free. With
    /// `is_trial` it takes nothing. A trial comes first, so that a request which one counter refuses
    /// takes from no other.
    pub(crate) async fn take_wait(
        &self,
        request: &RiskContext<'_>,
        kind: WaitKind,
        is_trial: bool,
    ) -> Result<(), i64> {
        let protected = self.addresses.ranges.is_protected(request.address);
        let (budget, mut earlier) = (Budget::of(request, kind, protected), Vec::new());
        while let Some(op) = budget.as_ref().and_then(|budget| budget.next(&earlier)) {
            let sent = if is_trial { op.trial() } else { op };
            let mut reading = self.counters.count_one(sent, request.now).await;
            if reading.refused {
                return Err(reading.retry_after_ms);
            } else if op.cap == Some(0) {
                return Err(op.window_ms);
            }
            reading.count += f64::from(op.add - sent.add);
            earlier.push(reading);
        }
        Ok(())
    }

    /// Takes a slow engine's wait.
    pub(crate) async fn admit_wait(&self, request: &RiskContext<'_>) -> Result<(), Refusal> {
        for is_trial in [true, false] {
            if let Err(for_ms) = self
                .take_wait(request, WaitKind::SlowEngine, is_trial)
                .await
            {
                (self.metrics).count_refusal(&request.site.key, "wait_unavailable");
                return Err(Refusal::WaitUnavailable { for_ms });
            }
        }
        Ok(())
    }

    /// Scores a submit, and counts it against the limits.
    pub(crate) async fn admit_submit(&self, submit: Submit<'_>) -> Result<Admission, Refusal> {
        let (request, reads) = (submit.request, submit.reads());
        let (site, now) = (request.site, request.now);
        let seen = self.counters.count_all(reads, now).await;
        let (_, writes) = submit.decide(reads, &seen);
        let written = self.counters.count_all(writes, now).await;
        let (admission, _) = submit.decide(reads, &seen.before(writes, written));
        let (verdict, Risk { score, reasons, .. }) = (admission.verdict(), &admission.risk);
        if verdict != Verdict::Allow || *score >= site.risk.log_at {
            self.log
                .add(request, Some(&submit.session.id), verdict, *score, reasons);
        }
        if let Some(refusal) = admission.refusal.clone() {
            self.enforce(request, refusal)?;
        }
        Ok(admission)
    }

    /// Adds a submit to the pressure as that is read, so that submits which arrive together see each
    /// other. One that was not `paid` for with work only reads it.
    pub(crate) async fn price(
        &self,
        request: &RiskContext<'_>,
        admission: &Admission,
        group: Group,
        paid: bool,
    ) -> WorkFactors {
        let (site, now, pressure) = (request.site, request.now, request.site_pressure());
        let visits = u32::from(paid && request.is_scored());
        let [network, _] = request.add_pressure(visits);
        let [total, own, pointer, typing, touch] = pressure
            .group_ops(group, visits)
            .map(|op| network.and(Some(op)));
        let [network, of_group @ ..] = self
            .counters
            .count([network, total, own, pointer, typing, touch], now)
            .await;
        let seen = pressure.load(group, &self.baselines.of(&site.key), of_group, visits, now);
        if visits > 0 {
            self.baselines.count(&site.key, group, now);
        }
        if seen.load > 1.0 && self.throttle.is_due("wave", now) {
            tracing::warn!(site = site.key, %group, "a group's traffic is past its normal, so its work is rising");
        }
        admission.price(request, network.count - f64::from(visits), seen)
    }

    /// The price now, for a session that is already `counted` against the limits or soon will be.
    pub(crate) async fn quote(&self, request: &RiskContext<'_>, counted: bool) -> WorkFactors {
        request.quote(
            self.counters
                .count(request.quote_reads(), request.now)
                .await,
            counted,
        )
    }

    /// The pressure on a whole site, as a multiple of its normal.
    pub(crate) async fn site_load(&self, site: &SiteRules, now: i64) -> f64 {
        let pressure = SitePressure {
            site,
            hasher: &self.hasher,
        };
        let total = self.counters.count_one(pressure.total(), now).await;
        total.count / f64::from(pressure.normal().count)
    }

    pub(crate) async fn group_loads(&self, site: &SiteRules, now: i64) -> Vec<(Group, GroupLoad)> {
        let (pressure, baseline) = (
            SitePressure {
                site,
                hasher: &self.hasher,
            },
            self.baselines.of(&site.key),
        );
        let ops: Vec<_> = Group::all()
            .flat_map(|group| pressure.group_ops(group, 0))
            .collect();
        let readings = self.counters.apply(&ops, now).await;
        let groups = Group::all().zip(readings.as_chunks().0);
        groups
            .map(|(group, &readings)| (group, pressure.load(group, &baseline, readings, 0, now)))
            .collect()
    }

    /// Refuses and logs a request that the operator's lists or rules refuse.
    pub(crate) async fn admit_address(
        &self,
        request: &RiskContext<'_>,
        session_id: Option<&str>,
    ) -> Result<(), Refusal> {
        let Some(reason) = request.denial() else {
            return Ok(());
        };
        let entry = request.take_log_entry();
        if !self.counters.count_one(entry, request.now).await.refused {
            (self.log).add(request, session_id, Verdict::Block, 0, &[reason]);
        }
        self.enforce(request, Refusal::Blocked { for_ms: None })
    }

    fn enforce(&self, request: &RiskContext<'_>, refusal: Refusal) -> Result<(), Refusal> {
        if request.site.monitor_only {
            return Ok(());
        }
        let reason = match refusal {
            Refusal::Blocked { .. } => "blocked",
            _ => "rate_limited",
        };
        self.metrics.count_refusal(&request.site.key, reason);
        Err(refusal)
    }
}
