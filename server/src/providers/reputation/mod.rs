//! What an outside service knows about an address.

mod ipqualityscore;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use reqwest::Client;
use serde::Deserialize;
use url::Url;

use crate::outbound;
use crate::settings::checks::{self, timeout_problem, unless, url_problem};
use crate::settings::{Secret, Span};
pub(crate) use ipqualityscore::is_internal;

/// A service that rates addresses. The server caches its answers.
pub trait ReputationSource: Send + Sync {
    /// The rating of `address`, or `None` when it is unknown, as it is after any error. A request
    /// waits for this, so it should give up quickly.
    fn look_up(&self, address: IpAddr) -> BoxFuture<'_, Option<Reputation>>;
}

/// The rating of one address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reputation {
    /// From 0 to 100; higher is worse.
    pub fraud_score: u8,
    /// It is a proxy of any kind, VPNs and Tor included.
    pub proxy: bool,
    /// A VPN service uses it now. This protects the address, so a mere datacenter must not have it.
    pub vpn: bool,
    /// It is a Tor exit now, which protects it too.
    pub tor: bool,
}

impl Reputation {
    /// In format 1, `vpn` and `tor` were also set on mere suspicion.
    const FORMAT: u8 = 2;

    /// The form that caches hold: a version, the score and the flags.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let flags = u8::from(self.proxy) | u8::from(self.vpn) << 1 | u8::from(self.tor) << 2;
        vec![Self::FORMAT, self.fraud_score.min(100), flags]
    }

    /// The reverse of [`Self::to_bytes`].
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let &[Self::FORMAT, fraud_score @ 0..=100, flags @ 0..8] = bytes else {
            return None;
        };
        Some(Self {
            fraud_score,
            proxy: flags & 1 != 0,
            vpn: flags & 2 != 0,
            tor: flags & 4 != 0,
        })
    }
}

/// The table `[reputation]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ReputationConfig {
    provider: Provider,
    key: Secret,
    url: Option<Url>,
    #[serde(default = "default_timeout")]
    timeout: Span,
    #[serde(default = "default_cache_for")]
    pub(crate) cache_for: Span,
    /// The least fraud score that counts against an address.
    #[serde(default = "default_bad_score")]
    pub(crate) bad_score: u8,
    #[serde(default)]
    strictness: u8,
}

impl ReputationConfig {
    /// What is wrong with the table, by key.
    pub(crate) fn problems(&self) -> Vec<(&'static str, String)> {
        let sendable = outbound::secret_header(self.key.expose()).is_some();
        let cached = self.cache_for.millis() >= 1000;
        let on_scale = (1..=100).contains(&self.bad_score);
        checks::problems([
            ("key", unless(sendable, "must be one line of text")),
            ("url", self.url.as_ref().and_then(url_problem)),
            ("timeout", timeout_problem(self.timeout)),
            ("cache_for", unless(cached, "must be at least 1s")),
            ("bad_score", unless(on_scale, "must be from 1 to 100")),
            ("strictness", unless(self.strictness <= 3, "must be 0 to 3")),
        ])
    }

    /// The configured service.
    pub(crate) fn source(&self, client: &Client) -> Arc<dyn ReputationSource> {
        match self.provider {
            Provider::Ipqualityscore => Arc::new(ipqualityscore::Source::new(self, client)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Provider {
    Ipqualityscore,
}

fn default_timeout() -> Span {
    Span::from_millis(500)
}

pub(crate) fn default_cache_for() -> Span {
    Span::from_secs(3600)
}

pub(crate) fn default_bad_score() -> u8 {
    85
}
