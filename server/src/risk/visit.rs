//! One request's place in the policy: its site, its address, and the counters that it touches.

use std::net::IpAddr;

use super::Agent;
use super::counts::{Ops, Readings};
use crate::address;
use crate::admin::Rule;
use crate::config::Rate;
use crate::counters::{Key, Op, Reading};
use crate::policy::{Policy, Site};
use crate::providers::{self, Outside, Reputation, ReputationSource, Verdict};
use crate::ranges::Kind;
use crate::service::Service;
use crate::settings::Network;

pub(crate) struct Visit<'a> {
    pub(crate) service: &'a Service,
    pub(crate) policy: &'a Policy,
    pub(crate) site: &'a Site,
    pub(crate) address: IpAddr,
    pub(crate) now: i64,
    pub(super) action: &'a str,
    pub(super) user: Option<&'a str>,
    pub(super) agent: &'a Agent,
    pub(super) standing: Standing,
    /// The address as it is counted, in bytes.
    visitor: [u8; 16],
    neighbours: [u8; 16],
}

/// What the operator has said of an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    Ordinary,
    /// Skips rate limits and all request risk, never verification.
    Allowed,
    Denied,
}

/// What the lists and the reputation service know of an address.
#[derive(Clone, Copy, Default)]
pub(super) struct Provenance {
    /// Tor, a VPN or Private Relay. Nothing else counts against such an address.
    pub(super) protected: bool,
    pub(super) datacenter: bool,
    pub(super) bad_reputation: bool,
}

/// Whose counter it is.
#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    Address,
    Network,
    Site,
    User(&'a str),
    Other(&'a str),
}

impl<'a> Visit<'a> {
    pub(crate) fn new(
        service: &'a Service,
        policy: &'a Policy,
        site: &'a Site,
        action: &'a str,
        address: IpAddr,
        now: i64,
    ) -> Self {
        static NOBODY: Agent = Agent {
            name: None,
            suspicious: false,
        };
        let rule = service.network_rules.narrowest(address, now);
        let standing = match standing(policy, rule, address) {
            Standing::Ordinary if site.config.test_mode.is_some() => Standing::Allowed,
            standing => standing,
        };
        Self {
            service,
            policy,
            site,
            address,
            now,
            action,
            user: None,
            agent: &NOBODY,
            standing,
            visitor: octets(address::visitor(address)),
            neighbours: octets(address::network(address).addr()),
        }
    }

    pub(crate) fn by(self, user: Option<&'a str>, agent: &'a Agent) -> Self {
        Self {
            user,
            agent,
            ..self
        }
    }

    /// The /24 or /48.
    pub(crate) fn network(&self) -> String {
        address::network(self.address).to_string()
    }

    pub(crate) fn address_hash(&self) -> String {
        self.service
            .hasher
            .name(&[b"address", self.site.config.key.as_bytes(), &self.visitor])
    }

    /// A uniform number that stays the same for a user, or else an address. A client cannot pick it.
    pub(crate) fn lot(&self) -> u64 {
        let key = self.key(
            "variant",
            "",
            self.user.map_or(Subject::Address, Subject::User),
        );
        u128::from_be_bytes(key) as u64
    }

    /// An op that only reads the counter `name` of `subject`, within `bucket`.
    pub(super) fn counter(
        &self,
        name: &str,
        bucket: &str,
        subject: Subject<'_>,
        window_ms: i64,
    ) -> Op {
        Op {
            key: self.key(name, bucket, subject),
            window_ms,
            add: 0,
            cap: None,
            hold_until_ms: None,
        }
    }

    /// An op that is `None` gives an empty reading.
    pub(super) async fn count<const N: usize>(&self, ops: [Option<Op>; N]) -> [Reading; N] {
        let present: Vec<_> = ops.iter().flatten().copied().collect();
        if present.is_empty() {
            return [Reading::default(); N];
        }
        let mut readings = self
            .service
            .counters
            .apply(&present, self.now)
            .await
            .into_iter();
        ops.map(|op| op.and_then(|_| readings.next()).unwrap_or_default())
    }

    pub(super) async fn count_all(&self, ops: Ops) -> Readings {
        Readings::from_array(self.count(ops.into_array()).await)
    }

    /// Takes one from the `rate` of a counter, or is refused.
    pub(super) async fn take(
        &self,
        name: &str,
        bucket: &str,
        subject: Subject<'_>,
        rate: Rate,
    ) -> Reading {
        let counter = self.counter(name, bucket, subject, rate.per.millis());
        self.count([Some(super::limits::take(counter, rate))]).await[0]
    }

    pub(super) async fn provenance(&self) -> Provenance {
        let kind = self.service.ranges.load().lookup(self.address);
        let listed = kind.is_some_and(Kind::is_protected);
        // An address that is known to be protected is not shown to a third party for nothing.
        let source = self
            .service
            .reputation
            .as_ref()
            .or(self.policy.reputation.as_ref());
        let reputation = match source.filter(|_| !listed) {
            Some(source) => self.reputation(source.as_ref()).await,
            None => None,
        };
        if listed || reputation.is_some_and(|rating| rating.vpn || rating.tor) {
            return Provenance {
                protected: true,
                ..Provenance::default()
            };
        }
        let config = self.policy.settings.reputation.as_ref();
        let bad_score = config.map_or_else(providers::default_bad_score, |own| own.bad_score);
        Provenance {
            protected: false,
            datacenter: kind == Some(Kind::Datacenter),
            bad_reputation: reputation.is_some_and(|rating| rating.fraud_score >= bad_score),
        }
    }

    async fn reputation(&self, source: &dyn ReputationSource) -> Option<Reputation> {
        let (service, config) = (self.service, self.policy.settings.reputation.as_ref());
        let key = service.hasher.short(&[b"reputation", &self.visitor]);
        // An entry in another release's format is a miss. An empty one is a look-up that failed.
        if let Some(cached) = service.counters.cached(key, self.now).await
            && (cached.is_empty() || Reputation::from_bytes(&cached).is_some())
        {
            return Reputation::from_bytes(&cached);
        }
        let rating = source.look_up(self.address).await;
        // Only the policy's own source is known to rate every public address when it is up.
        if service.reputation.is_none() && !providers::is_internal(self.address.to_canonical()) {
            let verdict = rating.map_or(Verdict::Down, |_| Verdict::Confirmed);
            service.note_provider("", Outside::Reputation, verdict);
        }
        let (bytes, ttl_ms) = match rating {
            Some(rating) => {
                let ttl = config.map_or_else(providers::default_cache_for, |own| own.cache_for);
                (rating.to_bytes(), ttl.millis())
            }
            None => (Vec::new(), UNKNOWN_FOR_MS),
        };
        service.counters.cache(key, &bytes, ttl_ms, self.now).await;
        rating
    }

    fn key(&self, name: &str, bucket: &str, subject: Subject<'_>) -> Key {
        let (kind, who): (&[u8], &[u8]) = match subject {
            Subject::Address => (b"a", &self.visitor),
            Subject::Network => (b"n", &self.neighbours),
            Subject::Site => (b"s", b""),
            Subject::User(user) => (b"u", user.as_bytes()),
            Subject::Other(text) => (b"o", text.as_bytes()),
        };
        let site = self.site.config.key.as_bytes();
        self.service
            .hasher
            .short(&[name.as_bytes(), site, bucket.as_bytes(), kind, who])
    }
}

impl Op {
    pub(super) fn adding(self, add: u32) -> Self {
        Self { add, ..self }
    }

    pub(super) fn holding(self, until_ms: i64) -> Self {
        Self {
            hold_until_ms: Some(until_ms),
            ..self
        }
    }
}

/// The narrowest range that holds the address decides, and of two alike, the denial.
fn standing(policy: &Policy, rule: Option<(u8, Rule)>, address: IpAddr) -> Standing {
    let narrowest = |list: &[Network], standing| {
        let holding = list.iter().filter(|network| network.contains(address));
        holding
            .map(|network| (network.net().prefix_len(), standing))
            .max()
    };
    let allowed = narrowest(&policy.settings.allow_ips, Standing::Allowed);
    let denied = narrowest(&policy.settings.deny_ips, Standing::Denied);
    let ruled = rule.map(|(length, rule)| match rule {
        Rule::Allow => (length, Standing::Allowed),
        Rule::Block => (length, Standing::Denied),
    });
    allowed
        .max(denied)
        .max(ruled)
        .map_or(Standing::Ordinary, |(_, standing)| standing)
}

fn octets(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped().octets(),
        IpAddr::V6(v6) => v6.octets(),
    }
}

pub(super) const HOUR_MS: i64 = 3_600_000;
/// After an error, the service is left in peace about that address for this long.
const UNKNOWN_FOR_MS: i64 = 60_000;
