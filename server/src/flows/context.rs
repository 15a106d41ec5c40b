//! Finds the operator's rule for a request.

use std::net::IpAddr;

use axum::http::HeaderMap;
use bot_defense_rules::access::AccessRule;
use bot_defense_rules::address::AddressListing;
use bot_defense_rules::request::RiskContext;
use bot_defense_rules::user_agent::UserAgent;

use super::access_rules;
use super::loaded_config::{LoadedConfig, Site};
use super::risk::RiskTracker;
use crate::storage::store::Counted;

/// Who sent a request, and for what.
pub(crate) struct Sender<'a> {
    pub(crate) action: &'a str,
    pub(crate) address: IpAddr,
    pub(crate) user: Option<&'a str>,
    pub(crate) user_agent: &'a UserAgent,
    pub(crate) headers: &'a HeaderMap,
}

impl RiskTracker {
    pub(crate) fn context<'a>(
        &'a self,
        config: &'a LoadedConfig,
        site: &'a Site,
        sender: Sender<'a>,
        now: i64,
    ) -> RiskContext<'a> {
        let Sender {
            action,
            address,
            user,
            user_agent,
            ..
        } = sender;
        let (hasher, listing) = (
            &self.hasher,
            self.addresses.listing(&config.file, address, now),
        );
        RiskContext {
            site: &site.rules,
            hasher,
            action,
            address,
            listing,
            rule: match listing {
                AddressListing::Unlisted => self.rule_for(config, site, &sender, now),
                _ => None,
            },
            user,
            user_agent,
            now,
        }
    }

    fn rule_for<'a>(
        &self,
        config: &'a LoadedConfig,
        site: &Site,
        sender: &Sender<'_>,
        now: i64,
    ) -> Option<&'a AccessRule> {
        let request = access_rules::Request {
            address: sender.address,
            action: sender.action,
            user_agent: sender.user_agent.name.as_deref().unwrap_or_default(),
            headers: sender.headers,
            ranges: &self.addresses.ranges,
            geoip: &config.geoip,
            found: Default::default(),
        };
        let places = &site.access_rules;
        config.access_rules.decide(places, &request, |rule| {
            self.counts.add(Counted::Rule, &rule.name, now);
            self.metrics.count_rule_hit(&site.rules.key, &rule.name);
        })
    }
}
