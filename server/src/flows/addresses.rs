//! What is known of an address: from the operator, the address lists and the reputation service.

use std::net::IpAddr;
use std::sync::Arc;

use arc_swap::ArcSwap;
use bot_defense_rules::address::{AddressInfo, AddressListing};
use bot_defense_rules::request::RiskContext;

use super::loaded_config::LoadedConfig;
use super::ratings::{Ratings, Service};
use crate::config::providers::reputation;
use crate::config::ranges::RangeKind;
use crate::config::schema::ConfigFile;
use crate::integrations::providers::reputation::ReputationSource;
use crate::integrations::ranges::LiveRanges;
use crate::storage::store::{NetworkRule, Rule, Store, StoreError};

pub(crate) struct Addresses {
    pub(crate) ranges: Arc<LiveRanges>,
    pub(crate) network_rules: Arc<NetworkRules>,
    /// The embedding service's own, in place of the configured one.
    pub(crate) own_reputation: Option<Arc<dyn ReputationSource>>,
    pub(crate) ratings: Ratings,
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

    /// It may call the reputation service. `paid` tells whether the request came with work or a token.
    pub(crate) async fn info(
        &self,
        config: &LoadedConfig,
        request: &RiskContext<'_>,
        paid: bool,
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
            Some(source) => {
                let service = Service {
                    source: source.as_ref(),
                    settings,
                    is_configured: self.own_reputation.is_none(),
                };
                // Boxed, because it would add to the size of every request.
                Box::pin(self.ratings.of(request, service, paid)).await
            }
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
