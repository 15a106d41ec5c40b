//! Networks that an operator has blocked or allowed for a while, on every site.

use std::net::IpAddr;
use std::sync::Arc;

use arc_swap::ArcSwap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Operator;
use crate::service::Service;
use crate::settings::Network;
use crate::store::{Store, StoreError};
use crate::{address, clock};

/// `block` acts as `deny_ips` does, and `allow` as `allow_ips`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Rule {
    Block,
    Allow,
}

/// A rule that is in force.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct NetworkRule {
    #[serde(serialize_with = "as_text")]
    #[schema(value_type = String)]
    pub(crate) network: Network,
    pub(crate) rule: Rule,
    pub(crate) note: String,
    #[serde(serialize_with = "clock::as_iso")]
    #[schema(value_type = String, format = DateTime)]
    pub(crate) created_at: i64,
    #[serde(serialize_with = "clock::as_iso")]
    #[schema(value_type = String, format = DateTime)]
    pub(crate) expires_at: i64,
}

/// A rule to set. It replaces any for the same network.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct NewRule {
    /// An address or a CIDR range, no wider than an IPv4 /8 or an IPv6 /16.
    #[schema(value_type = String, examples("203.0.113.0/24"))]
    network: Network,
    rule: Rule,
    /// How long it lasts, up to `retention.requests`.
    #[schema(minimum = 1)]
    seconds: u32,
    #[serde(default)]
    #[schema(max_length = 200)]
    note: String,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum RuleError {
    #[error("network may be an IPv4 /8 or an IPv6 /16 at the widest")]
    TooWide,
    #[error(
        "seconds must be from 1 to {0}, which is `retention.requests`: \
         for longer, use `deny_ips` or `allow_ips`"
    )]
    Lifetime(i64),
    #[error("note may be {LONGEST_NOTE} characters at most")]
    LongNote,
    #[error("there may be {MOST_RULES} rules at most: use `deny_ips` or `allow_ips` for lists")]
    TooMany,
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// This replica's copy of the rules.
#[derive(Default)]
pub(crate) struct NetworkRules {
    held: ArcSwap<Vec<NetworkRule>>,
    /// Keeps an older reading from replacing a newer one.
    reading: tokio::sync::Mutex<()>,
}

impl Rule {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Block => "block",
            Self::Allow => "allow",
        }
    }
}

impl NetworkRules {
    /// The narrowest rule for `address`, with its prefix length.
    pub(crate) fn narrowest(&self, address: IpAddr, now: i64) -> Option<(u8, Rule)> {
        let held = self.held.load();
        let applies = |rule: &&NetworkRule| now < rule.expires_at && rule.network.contains(address);
        let found = held.iter().filter(applies);
        let found = found.map(|rule| (rule.network.net().prefix_len(), rule.rule));
        found.max_by_key(|&(length, _)| length)
    }

    pub(crate) async fn refresh(&self, store: &Store) -> Result<(), StoreError> {
        let _turn = self.reading.lock().await;
        self.held.store(Arc::new(store.network_rules().await?));
        Ok(())
    }
}

impl Service {
    /// Newest first.
    pub(crate) async fn rules_in_force(&self) -> Result<Vec<NetworkRule>, StoreError> {
        let (mut rules, now) = (self.store.network_rules().await?, self.clock.now());
        rules.retain(|rule| now < rule.expires_at);
        Ok(rules)
    }

    pub(crate) async fn set_rule(
        &self,
        operator: &Operator,
        new: NewRule,
    ) -> Result<NetworkRule, RuleError> {
        let net = new.network.net();
        if address::is_too_wide(&net) {
            return Err(RuleError::TooWide);
        }
        let longest = self.policy.load().settings.retention.requests.millis() / 1000;
        if !(1..=longest).contains(&new.seconds.into()) {
            return Err(RuleError::Lifetime(longest));
        }
        if new.note.chars().count() > LONGEST_NOTE {
            return Err(RuleError::LongNote);
        }
        let rules = self.rules_in_force().await?;
        if rules.len() >= MOST_RULES && rules.iter().all(|rule| rule.network != new.network) {
            return Err(RuleError::TooMany);
        }
        let now = self.clock.now();
        let rule = NetworkRule {
            network: new.network,
            rule: new.rule,
            note: new.note.trim().to_owned(),
            created_at: now,
            expires_at: now + i64::from(new.seconds) * 1000,
        };
        let detail = match (clock::iso(rule.expires_at), rule.note.as_str()) {
            (until, "") => format!("until {until}"),
            (until, note) => format!("until {until}: {note}"),
        };
        let act = operator.act(rule.rule.as_str(), &net.to_string(), detail, now);
        self.store.set_network_rule(&rule, &act).await?;
        self.network_rules.refresh(&self.store).await?;
        Ok(rule)
    }

    /// False if the network has no rule.
    pub(crate) async fn lift_rule(
        &self,
        operator: &Operator,
        network: Network,
    ) -> Result<bool, StoreError> {
        let (network, now) = (network.to_string(), self.clock.now());
        let act = operator.act("lift", &network, String::new(), now);
        let lifted = self.store.delete_network_rule(&network, &act).await?;
        self.network_rules.refresh(&self.store).await?;
        Ok(lifted)
    }
}

fn as_text<S: serde::Serializer>(network: &Network, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(network)
}

/// Every request looks through all of them.
const MOST_RULES: usize = 1000;
const LONGEST_NOTE: usize = 200;
