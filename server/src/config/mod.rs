//! The policy file. `docs/configuration.md` describes every setting.

mod origin;
mod risk;
mod site;
mod validate;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::address::ForwardingHeader;
use crate::admin::AdminConfig;
use crate::alerts::AlertsConfig;
use crate::clock::DAY_MS;
use crate::providers::ReputationConfig;
use crate::ranges::Source;
use crate::settings::{self, Network, Secret, Span};
use crate::webhook::Endpoint;
pub(crate) use origin::OriginPattern;
pub(crate) use risk::{Adaptation, Rate, RiskConfig};
pub(crate) use site::{DEFAULT_OPENINGS, SiteConfig, StepUp, TestMode, Variant};

/// A policy that has been read and found free of errors.
#[derive(Clone, Debug)]
pub struct Config(pub(crate) Settings);

/// Why a policy was not accepted. It lists every error, each with its line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);

impl Config {
    /// Reads a policy file in UTF-8 or UTF-16.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let name = path.as_ref().display();
        let bytes = read_bounded(path.as_ref())
            .map_err(|error| ConfigError(format!("cannot read {name}: {error}")))?;
        let text = settings::decode_text(&bytes)
            .map_err(|error| ConfigError(format!("{name}: {error}")))?;
        Self::parse(&text, &format!("{name}: "))
    }

    /// Reads a policy from its text.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        Self::parse(text.trim_start_matches('\u{feff}'), "")
    }

    fn parse(text: &str, prefix: &str) -> Result<Self, ConfigError> {
        let settings = settings::read(text, validate::settings).map_err(|problems| {
            let lines = problems.iter().map(|problem| format!("{prefix}{problem}"));
            ConfigError(lines.collect::<Vec<_>>().join("\n"))
        })?;
        Ok(Self(settings))
    }
}

/// The bytes of a policy file, unless it is too large to be one.
pub(crate) fn read_bounded(path: &Path) -> std::io::Result<Vec<u8>> {
    settings::read_at_most(std::fs::File::open(path)?, MAX_FILE_BYTES)?
        .ok_or_else(|| std::io::Error::other("a policy may be 1 MiB at most"))
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) data_dir: Option<PathBuf>,
    pub(crate) database_url: Option<Secret>,
    pub(crate) redis_url: Option<Secret>,
    pub(crate) key_secret: Option<Secret>,
    pub(crate) issuer: Option<String>,
    pub(crate) model: Option<PathBuf>,
    pub(crate) shadow_model: Option<PathBuf>,
    pub(crate) log_format: LogFormat,
    pub(crate) trusted_proxies: Vec<Network>,
    pub(crate) forwarding_header: ForwardingHeader,
    pub(crate) allow_ips: Vec<Network>,
    pub(crate) deny_ips: Vec<Network>,
    pub(crate) whole_addresses_in_events: bool,
    pub(crate) server: ServerConfig,
    pub(crate) admin: AdminConfig,
    pub(crate) alerts: AlertsConfig,
    pub(crate) retention: Retention,
    pub(crate) reputation: Option<ReputationConfig>,
    pub(crate) range_sources: Option<Vec<Source>>,
    pub(crate) webhooks: Vec<Endpoint>,
    pub(crate) sites: Vec<SiteConfig>,
}

impl Settings {
    /// Whether anyone can see figures or hear of incidents. If not, neither is worked out.
    pub(crate) fn is_watched(&self) -> bool {
        self.admin.token.is_some() || self.alerts.has_receivers()
    }

    /// The settings that differ in `newer` but are only read at start.
    pub(crate) fn needing_restart(&self, newer: &Self) -> Vec<&'static str> {
        let changes = [
            ("listen", self.listen != newer.listen),
            ("database_url", self.database_url != newer.database_url),
            ("redis_url", self.redis_url != newer.redis_url),
            ("key_secret", self.key_secret != newer.key_secret),
            ("log_format", self.log_format != newer.log_format),
            ("server", self.server != newer.server),
        ];
        let changed = changes.into_iter().filter(|&(_, changed)| changed);
        changed.map(|(name, _)| name).collect()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    #[default]
    Text,
    Json,
}

/// The table `[server]`: what bounds the process's memory and patience.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ServerConfig {
    pub(crate) max_connections: usize,
    pub(crate) max_queued_writes: usize,
    pub(crate) database_connections: u32,
    pub(crate) counter_capacity: usize,
    pub(crate) replay_capacity: usize,
    pub(crate) header_timeout: Span,
    pub(crate) body_timeout: Span,
    pub(crate) stop_grace: Span,
}

impl Default for ServerConfig {
    fn default() -> Self {
        Self {
            max_connections: 1000,
            max_queued_writes: 2048,
            database_connections: 8,
            counter_capacity: 250_000,
            replay_capacity: 100_000,
            header_timeout: Span::from_secs(15),
            body_timeout: Span::from_secs(30),
            stop_grace: Span::from_secs(10),
        }
    }
}

/// The table `[retention]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Retention {
    pub(crate) requests: Span,
    pub(crate) replays: Span,
}

impl Default for Retention {
    fn default() -> Self {
        Self {
            requests: Span::from_millis(7 * DAY_MS),
            replays: Span::from_millis(DAY_MS),
        }
    }
}

const MAX_FILE_BYTES: usize = 1 << 20;
