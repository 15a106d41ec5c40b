//! What an operator changes: network rules, flagged devices and reports of sessions.

use std::sync::Arc;

use bot_defense_rules::address::{self, Network};
use bot_defense_rules::time;
use serde::Deserialize;
use utoipa::ToSchema;

use super::access::{Operator, printable};
use super::training::Truth;
use crate::base::clock::Clock;
use crate::flows::addresses::NetworkRules;
use crate::flows::loaded_config::LiveConfig;
use crate::storage::store::{NetworkRule, Rule, Store, StoreError};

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

pub(crate) struct Controls {
    pub(crate) config: LiveConfig,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) network_rules: Arc<NetworkRules>,
}

impl Controls {
    /// False if there is no such device.
    pub(crate) async fn flag_device(
        &self,
        operator: &Operator,
        device: &str,
        flagged: bool,
    ) -> Result<bool, StoreError> {
        let name = if flagged { "flag" } else { "unflag" };
        let entry = operator.entry(name, device, String::new(), self.clock.now());
        self.store.flag_device_as(device, flagged, &entry).await
    }

    /// Whether the session can be learnt from, or `None` if there is no such session. An operator
    /// reaches every site's sessions, and a backend only those of its `site`.
    pub(crate) async fn report(
        &self,
        id: &str,
        label: Truth,
        operator: Option<&Operator>,
        site: Option<&str>,
    ) -> Result<Option<bool>, StoreError> {
        let (label, now) = (label.as_str(), self.clock.now());
        let entry = operator.map(|operator| operator.entry("report", id, label.to_owned(), now));
        self.store
            .report(id, site, label, entry.as_ref(), now)
            .await
    }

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
        let longest = self.config.load().file.retention.requests.millis() / 1000;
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
            note: printable(new.note.trim()).collect(),
            created_at: now,
            expires_at: now + i64::from(new.seconds) * 1000,
        };
        let detail = match (time::iso(rule.expires_at), rule.note.as_str()) {
            (until, "") => format!("until {until}"),
            (until, note) => format!("until {until}: {note}"),
        };
        let act = operator.entry(rule.rule.as_str(), &net.to_string(), detail, now);
        self.store.set_network_rule(&rule, &act).await?;
        self.put_in_force().await;
        Ok(rule)
    }

    /// False if the network has no rule.
    pub(crate) async fn lift_rule(
        &self,
        operator: &Operator,
        network: Network,
    ) -> Result<bool, StoreError> {
        let (network, now) = (network.to_string(), self.clock.now());
        let act = operator.entry("lift", &network, String::new(), now);
        let lifted = self.store.delete_network_rule(&network, &act).await?;
        self.put_in_force().await;
        Ok(lifted)
    }

    /// The change is stored, so a failure must not say that it is not. The next round reads it.
    async fn put_in_force(&self) {
        let _ = self.network_rules.refresh().await;
    }
}

/// Every request looks through all of them.
const MOST_RULES: usize = 1000;
const LONGEST_NOTE: usize = 200;
