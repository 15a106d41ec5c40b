//! How things stand now: the threat to each site, the providers, and the incidents.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use serde::Serialize;
use utoipa::ToSchema;

use super::Window;
use crate::counters::CountersHealth;
use crate::policy::{Policy, Site};
use crate::providers::{Outside, Record};
use crate::risk::Visit;
use crate::service::Service;
use crate::store::{Incident, StoreError};
use crate::{clock, events};

/// The present state of the server and its sites.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Status {
    /// The id of the model in use.
    model: String,
    /// `retention.requests`.
    retention_seconds: i64,
    /// The counters are in Redis, and this replica cannot reach it.
    redis_down: bool,
    /// Events that the slowest consumer has yet to take.
    event_backlog: i64,
    sites: Vec<SiteStatus>,
    providers: Vec<ProviderStatus>,
    /// The latest 20, open ones first.
    incidents: Vec<Incident>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SiteStatus {
    key: String,
    threshold: f64,
    monitor_only: bool,
    test_mode: bool,
    keep_summaries: bool,
    threat: Threat,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Threat {
    pub(crate) level: Level,
    /// The site's pressure or its rate of refusals, whichever is higher, over `adaptation.site`.
    pub(crate) load: f64,
}

/// `elevated` is a load past 1, and `attack` one of 2 or more.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Level {
    Calm,
    Elevated,
    Attack,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ProviderStatus {
    /// Null for the reputation service, which all sites share.
    pub(crate) site: Option<String>,
    pub(crate) provider: Outside,
    pub(crate) state: ProviderState,
    /// Calls that found it down since the last that it confirmed.
    pub(crate) failures: i64,
    confirmed_at: Option<String>,
    failed_at: Option<String>,
}

/// `failing` is one or two failed calls since the last good one, and `down` three or more.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ProviderState {
    Unused,
    Up,
    Failing,
    Down,
}

impl ProviderStatus {
    pub(crate) fn is_down(&self) -> bool {
        self.state == ProviderState::Down
    }
}

impl Service {
    pub(crate) async fn status(&self) -> Result<Status, StoreError> {
        self.catch_up().await?;
        let policy = self.policy.load_full();
        let mut sites = Vec::new();
        for site in &policy.sites {
            let config = &site.config;
            sites.push(SiteStatus {
                key: config.key.clone(),
                threshold: config.threshold,
                monitor_only: config.monitor_only,
                test_mode: config.test_mode.is_some(),
                keep_summaries: config.keep_summaries,
                threat: self.threat(&policy, site).await?,
            });
        }
        let backlogs = self.event_backlogs(&policy).await?.into_iter();
        Ok(Status {
            model: policy.model.id().to_owned(),
            retention_seconds: policy.settings.retention.requests.millis() / 1000,
            redis_down: self.counters.health() == CountersHealth::RedisDown,
            event_backlog: backlogs.map(|(_, waiting)| waiting).max().unwrap_or(0),
            sites,
            providers: self.providers(&policy).await?,
            incidents: self.store.incidents().await?,
        })
    }

    /// Pressure comes from the gate alone, so refusals stand for an attack on checked routes.
    pub(crate) async fn threat(&self, policy: &Policy, site: &Site) -> Result<Threat, StoreError> {
        let window = Window::recent(&site.config.key, self.clock.now());
        let recent = self.outcomes(window).await?;
        let normal = site.config.adaptation.site;
        let windows = (window.now - window.from) as f64 / normal.per.millis() as f64;
        let refusals = (recent.refused + recent.spared) as f64 / windows / f64::from(normal.count);
        let load = refusals.max(self.site_pressure(policy, site).await);
        let level = match load {
            2.0.. => Level::Attack,
            ..=1.0 => Level::Calm,
            _ => Level::Elevated,
        };
        Ok(Threat { level, load })
    }

    /// As a multiple of the normal.
    pub(crate) async fn site_pressure(&self, policy: &Policy, site: &Site) -> f64 {
        let nobody = Ipv4Addr::UNSPECIFIED.into();
        let visit = Visit::new(self, policy, site, "", nobody, self.clock.now());
        visit.site_pressure().await
    }

    /// Every configured provider, as all replicas have found it.
    pub(crate) async fn providers(
        &self,
        policy: &Policy,
    ) -> Result<Vec<ProviderStatus>, StoreError> {
        self.provider_news.save(&self.store).await?;
        let records = self.store.provider_records().await?;
        let mut configured = Vec::new();
        for Site { config, .. } in &policy.sites {
            let site = Some(&config.key);
            configured.extend(config.captcha.as_ref().map(|_| (site, Outside::Captcha)));
            configured.extend(config.liveness.as_ref().map(|_| (site, Outside::Liveness)));
        }
        configured.extend((policy.reputation.as_ref()).map(|_| (None, Outside::Reputation)));
        let status = |(site, provider): (Option<&String>, Outside)| {
            let key = (site.cloned().unwrap_or_default(), provider.as_str().into());
            let record: Record = records.get(&key).copied().unwrap_or_default();
            let time = |at| (at > 0).then(|| clock::iso(at));
            ProviderStatus {
                site: site.cloned(),
                provider,
                state: match (record.failures, record.confirmed_at) {
                    (0, 0) => ProviderState::Unused,
                    (0, _) => ProviderState::Up,
                    (1..3, _) => ProviderState::Failing,
                    _ => ProviderState::Down,
                },
                failures: record.failures,
                confirmed_at: time(record.confirmed_at),
                failed_at: time(record.failed_at),
            }
        };
        Ok(configured.into_iter().map(status).collect())
    }

    /// By consumer. A webhook that the policy no longer lists is waiting for nothing.
    pub(crate) async fn event_backlogs(
        &self,
        policy: &Policy,
    ) -> Result<Vec<(String, i64)>, StoreError> {
        let webhooks = policy.settings.webhooks.iter();
        let listed: HashSet<_> = webhooks.map(events::consumer_name).collect();
        let mut backlogs = self.store.event_backlogs().await?;
        backlogs.retain(|(name, _)| !name.starts_with("webhook:") || listed.contains(name));
        Ok(backlogs)
    }
}
