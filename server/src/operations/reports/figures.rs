//! The totals of a period.

use std::collections::BTreeMap;

use bot_defense_rules::time;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Reports, wording};
use crate::storage::store::{
    Kind, Logged, LoggedCheck, LoggedStep, Period, StoreError, Traffic, Window,
};

/// The figures of a period.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Stats {
    period: Period,
    /// Where the first bucket starts.
    from: String,
    bucket_ms: i64,
    /// Logged rows that the figures lack so far. It is 0 unless a backlog is being counted.
    uncounted: i64,
    /// The store refused a write, so the latest checks or counts are missing.
    writes_fail: bool,
    /// With `from`, it makes a list show just the rows that these figures count.
    before: Before,
    totals: Outcomes,
    series: Vec<Bucket>,
    /// Scored attempts by whole hundredths of confidence, from 0 to 100.
    confidence: Vec<i64>,
    /// Tokens by method.
    methods: Vec<Count>,
    /// Scored attempts by the format of their evidence.
    formats: Vec<Count>,
    /// Of the attempts that did not pass at once.
    reasons: Vec<Count>,
    /// Logged checks by verdict.
    verdicts: Vec<Count>,
    /// Of the checks that were not allowed.
    check_reasons: Vec<Count>,
    /// The ten with the most attempts and checks.
    networks: Vec<NoisyNetwork>,
}

/// The parameter `before`, for each list.
#[derive(Serialize, ToSchema)]
struct Before {
    attempts: Option<i64>,
    checks: Option<i64>,
}

/// How attempts and checks went. `passedAtOnce`, `challenged` and `failedAtOnce` add up to `attempts`.
#[derive(Clone, Copy, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Outcomes {
    pub(crate) attempts: i64,
    /// Tokens given, by any method.
    pub(crate) passed: i64,
    /// Attempts that got a step-up.
    pub(crate) challenged: i64,
    /// Attempts spent, at any step.
    pub(crate) failed: i64,
    pub(crate) passed_at_once: i64,
    pub(crate) failed_at_once: i64,
    /// Logged requests that were blocked or rate limited.
    pub(crate) refused: i64,
    /// Those that would have been, but for monitor-only mode.
    pub(crate) spared: i64,
    /// Attempts on sites in test mode, which no other figure includes.
    pub(crate) test: i64,
}

#[derive(Serialize, ToSchema)]
struct Bucket {
    at: String,
    #[serde(flatten)]
    outcomes: Outcomes,
}

#[derive(Serialize, ToSchema)]
struct Count {
    name: String,
    count: i64,
    /// A sentence for operators.
    description: String,
}

#[derive(Serialize, ToSchema)]
struct NoisyNetwork {
    network: String,
    /// Its AS number and country, where they are known.
    #[serde(skip_serializing_if = "Option::is_none")]
    owner: Option<String>,
    attempts: i64,
    checks: i64,
    failed: i64,
    refused: i64,
    /// It holds a listed Tor, VPN or Private Relay address, so a block would hit bystanders.
    shared: bool,
}

impl Outcomes {
    pub(super) fn add(&mut self, name: &str, count: i64) {
        let totals: &mut [&mut i64] = match name {
            "first_pass" => &mut [
                &mut self.attempts,
                &mut self.passed,
                &mut self.passed_at_once,
            ],
            "first_challenge" => &mut [&mut self.attempts, &mut self.challenged],
            "first_fail" => &mut [
                &mut self.attempts,
                &mut self.failed,
                &mut self.failed_at_once,
            ],
            "later_pass" => &mut [&mut self.passed],
            "later_fail" => &mut [&mut self.failed],
            "refused" => &mut [&mut self.refused],
            "spared" => &mut [&mut self.spared],
            "test" => &mut [&mut self.test],
            _ => &mut [],
        };
        totals.iter_mut().for_each(|total| **total += count);
    }
}

impl Reports {
    pub(crate) async fn outcomes(&self, window: Window<'_>) -> Result<Outcomes, StoreError> {
        let mut outcomes = Outcomes::default();
        for (name, count) in self.store.totals(window, Kind::Outcome).await? {
            outcomes.add(&name, count);
        }
        Ok(outcomes)
    }

    pub(crate) async fn stats(
        &self,
        site: Option<&str>,
        period: Period,
    ) -> Result<Stats, StoreError> {
        let backlog = self.catch_up().await?;
        let _held = self.store.hold_tallies().await;
        let before = Before {
            attempts: (self.store.last_counted(LoggedStep::TABLE).await?).map(|id| id + 1),
            checks: (self.store.last_counted(LoggedCheck::TABLE).await?).map(|id| id + 1),
        };
        let window = period.window(site, self.clock.now());
        let mut totals = Outcomes::default();
        let empty = window.buckets().map(|at| (at, Outcomes::default()));
        let mut series: BTreeMap<_, _> = empty.collect();
        for (at, name, count) in self.store.series(window, Kind::Outcome).await? {
            totals.add(&name, count);
            series.entry(at).or_default().add(&name, count);
        }
        let mut confidence = vec![0; 101];
        for (name, count) in self.store.totals(window, Kind::Confidence).await? {
            let hundredths = name.split(' ').next().and_then(|word| word.parse().ok());
            if let Some(total) = hundredths.and_then(|index: usize| confidence.get_mut(index)) {
                *total += count;
            }
        }
        let bucket = |(at, outcomes)| Bucket {
            at: time::iso(at),
            outcomes,
        };
        Ok(Stats {
            period,
            from: time::iso(window.from),
            bucket_ms: window.span,
            uncounted: backlog.uncounted,
            writes_fail: backlog.writes_fail,
            before,
            totals,
            series: series.into_iter().map(bucket).collect(),
            confidence,
            methods: self.counts(window, Kind::Method).await?,
            formats: self.counts(window, Kind::Format).await?,
            reasons: self.counts(window, Kind::Reason).await?,
            verdicts: self.counts(window, Kind::Verdict).await?,
            check_reasons: self.counts(window, Kind::CheckReason).await?,
            networks: self.noisiest(window).await?,
        })
    }

    async fn counts(&self, window: Window<'_>, kind: Kind) -> Result<Vec<Count>, StoreError> {
        let totals = self.store.totals(window, kind).await?;
        let count = |(name, count): (String, i64)| Count {
            description: wording::describe(&name),
            name,
            count,
        };
        Ok(totals.into_iter().map(count).collect())
    }

    async fn noisiest(&self, window: Window<'_>) -> Result<Vec<NoisyNetwork>, StoreError> {
        let loaded = self.config.load_full();
        let sites = loaded.sites.iter().map(|site| site.config.key.as_str());
        let chosen = |key: &&str| window.site.is_none_or(|wanted| wanted == *key);
        let sites: Vec<_> = sites.filter(chosen).collect();
        let found = self.store.noisiest_networks(window, &sites).await?;
        let ranges = &self.risk.addresses.ranges;
        let noisy = |(network, traffic): (String, Traffic)| NoisyNetwork {
            shared: network
                .parse()
                .is_ok_and(|range| ranges.has_protected(range)),
            owner: loaded.geoip.describe(&network),
            network,
            attempts: traffic.attempts,
            checks: traffic.checks,
            failed: traffic.failed,
            refused: traffic.refused,
        };
        Ok(found.into_iter().map(noisy).collect())
    }
}
