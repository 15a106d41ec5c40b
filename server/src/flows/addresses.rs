//! What is known of an address: from the operator, the address lists and the reputation service.

use std::net::IpAddr;
use std::sync::Arc;

use arc_swap::ArcSwap;
use bot_defense_rules::address::{self, AddressInfo, AddressListing};
use bot_defense_rules::proof::ProviderVerdict;
use bot_defense_rules::request::RiskContext;

use super::loaded_config::LoadedConfig;
use super::provider_health::{ProviderHealth, ProviderKind};
use crate::config::providers::reputation::{self, ReputationConfig};
use crate::config::ranges::RangeKind;
use crate::config::schema::ConfigFile;
use crate::integrations::providers::reputation::{Reputation, ReputationSource};
use crate::integrations::ranges::LiveRanges;
use crate::storage::counters::Counters;
use crate::storage::store::{NetworkRule, Rule, Store, StoreError};

pub(crate) struct Addresses {
    pub(crate) ranges: Arc<LiveRanges>,
    pub(crate) network_rules: Arc<NetworkRules>,
    /// The embedding service's own, in place of the configured one.
    pub(crate) own_reputation: Option<Arc<dyn ReputationSource>>,
    pub(crate) cache: Counters,
    pub(crate) provider_health: Arc<ProviderHealth>,
}

/// This replica's copy of the rules that operators have set in the dashboard.
pub(crate) struct NetworkRules {
    store: Store,
    held: ArcSwap<Vec<NetworkRule>>,
    /// Keeps an older reading from replacing a newer one.
    reading: tokio::sync::Mutex<()>,
}

impl Addresses {
    pub(crate) fn listing(&self, file: &ConfigFile, address: IpAddr, now: i64) -> AddressListing {
        let allowed = file
            .allow_ips
            .iter()
            .map(|&network| (network, AddressListing::Allowed));
        let denied = file
            .deny_ips
            .iter()
            .map(|&network| (network, AddressListing::Denied));
        let rules = self.network_rules.held.load();
        let ruled = rules
            .iter()
            .filter(|rule| now < rule.expires_at)
            .map(|rule| match rule.rule {
                Rule::Allow => (rule.network, AddressListing::Allowed),
                Rule::Block => (rule.network, AddressListing::Denied),
            });
        AddressListing::of(address, allowed.chain(denied).chain(ruled))
    }

    /// It may call the reputation service, so a request that costs its sender nothing must not cause it.
    pub(crate) async fn info(
        &self,
        config: &LoadedConfig,
        request: &RiskContext<'_>,
    ) -> AddressInfo {
        if !request.is_scored() {
            return AddressInfo::default();
        }
        let kind = self.ranges.lookup(request.address);
        let listed = kind.is_some_and(RangeKind::is_protected);
        let (source, settings) = (
            self.own_reputation.as_ref().or(config.reputation.as_ref()),
            config.file.reputation.as_ref(),
        );
        // An address that is known to be protected is not shown to a third party for nothing.
        let rating = match source.filter(|_| !listed) {
            Some(source) => self.rating(source.as_ref(), settings, request).await,
            None => None,
        };
        let protected = listed || rating.is_some_and(|rating| rating.vpn || rating.tor);
        let bad_score = settings.map_or_else(reputation::default_bad_score, |own| own.bad_score);
        AddressInfo {
            protected,
            datacenter: !protected && kind == Some(RangeKind::Datacenter),
            bad_reputation: !protected
                && rating.is_some_and(|rating| rating.fraud_score >= bad_score),
        }
    }

    async fn rating(
        &self,
        source: &dyn ReputationSource,
        settings: Option<&ReputationConfig>,
        request: &RiskContext<'_>,
    ) -> Option<Reputation> {
        let RiskContext { address, now, .. } = *request;
        let key = request
            .hasher
            .short(&[b"reputation", &address::visitor_bytes(address)]);
        // An entry in another release's format is a miss. An empty one is a look-up that failed.
        if let Some(cached) = self.cache.cached(key, now).await
            && (cached.is_empty() || Reputation::from_bytes(&cached).is_some())
        {
            return Reputation::from_bytes(&cached);
        }
        let rating = source.look_up(address).await;
        // Only the configured source is known to rate every public address when it is up.
        if self.own_reputation.is_none() && !address::is_internal(address.to_canonical()) {
            let verdict = rating.map_or(ProviderVerdict::Down, |_| ProviderVerdict::Confirmed);
            self.provider_health
                .note("", ProviderKind::Reputation, verdict, now);
        }
        let keep = settings.map_or_else(reputation::default_cache_for, |own| own.cache_for);
        let (bytes, ttl_ms) = rating.map_or((Vec::new(), UNKNOWN_FOR_MS), |rating| {
            (rating.to_bytes(), keep.millis())
        });
        self.cache.cache(key, &bytes, ttl_ms, now).await;
        rating
    }
}

impl NetworkRules {
    pub(crate) async fn load(store: Store) -> Result<Self, StoreError> {
        let held = ArcSwap::from_pointee(store.network_rules().await?);
        Ok(Self {
            store,
            held,
            reading: Default::default(),
        })
    }

    pub(crate) async fn refresh(&self) -> Result<(), StoreError> {
        let _reading = self.reading.lock().await;
        self.held.store(Arc::new(self.store.network_rules().await?));
        Ok(())
    }
}

/// After an error, the service is not asked about that address again for this long.
const UNKNOWN_FOR_MS: i64 = 60_000;
