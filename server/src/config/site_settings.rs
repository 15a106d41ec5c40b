//! The settings of a site that was made in the dashboard.

use bot_defense_protocol::wire::Strategy;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::error::ConfigError;
use super::origin::OriginPattern;
use super::reader::problems::Problems;
use super::site::SiteConfig;
use super::{reader, validate};

/// What an operator can set in the dashboard. It is stored as this JSON.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct SiteSettings {
    /// Of the site's pages, such as `https://shop.example`.
    #[schema(min_items = 1, max_items = 100)]
    pub(crate) origins: Vec<String>,
    /// By default `auto`.
    #[serde(default = "auto")]
    pub(crate) strategy: Strategy,
    #[serde(default)]
    pub(crate) monitor_only: bool,
    /// Other settings of a site, in TOML, such as `threshold = 0.8`.
    #[serde(default)]
    #[schema(max_length = 8192)]
    pub(crate) more: String,
}

impl SiteSettings {
    /// The site, with no secret. The error names each field at fault.
    pub(crate) fn to_config(&self, key: &str) -> Result<SiteConfig, ConfigError> {
        let fault = |message: &str| ConfigError(message.to_owned());
        if !(1..=MOST_ORIGINS).contains(&self.origins.len()) {
            return Err(fault(
                "origins: list 1 to 100 origins, such as https://shop.example",
            ));
        }
        let origin = |text: &String| {
            let cause = |form| ConfigError(format!("origins: {:.80}: {form}", text.escape_debug()));
            text.parse::<OriginPattern>().map_err(cause)
        };
        let origins = self
            .origins
            .iter()
            .map(origin)
            .collect::<Result<Vec<_>, _>>()?;
        if !matches!(self.strategy, Strategy::Auto | Strategy::Behavioral) {
            return Err(fault(
                "strategy: this one needs a provider, which only a site in the policy file or \
                 the environment can have",
            ));
        }
        let whole = |more: SiteConfig| SiteConfig {
            key: key.to_owned(),
            origins: origins.clone(),
            strategies: vec![self.strategy],
            monitor_only: self.monitor_only,
            ..more
        };
        if self.more.len() > LONGEST_MORE {
            return Err(fault("more: may be 8 KiB at most"));
        }
        let text = &self
            .more
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n");
        let check = |more: &SiteConfig, problems: &mut Problems| {
            validate::site_tuning(&whole(more.clone()), problems);
        };
        // The keys are looked at first, because reading a secret may open a file.
        let read = reader::read(text, only_editable_keys).and_then(|_| reader::read(text, check));
        read.map(whole)
            .map_err(|problems| ConfigError::listing(&problems, "more: "))
    }
}

impl From<&SiteConfig> for SiteSettings {
    fn from(site: &SiteConfig) -> Self {
        Self {
            origins: site.origins.iter().map(ToString::to_string).collect(),
            strategy: site.strategies.first().copied().unwrap_or(auto()),
            monitor_only: site.monitor_only,
            more: String::new(),
        }
    }
}

type Keys = std::collections::BTreeMap<String, serde::de::IgnoredAny>;

fn only_editable_keys(keys: &Keys, problems: &mut Problems) {
    for key in keys.keys().filter(|key| !EDITABLE.contains(&key.as_str())) {
        let message = match key.as_str() {
            "sites" => "leave `sites.` out of a table's name".to_owned(),
            _ => format!(
                "cannot be set here{}",
                reader::explain::advice(key, &EDITABLE)
            ),
        };
        problems.add(key, message);
    }
}

fn auto() -> Strategy {
    Strategy::Auto
}

/// None of these holds a secret, so the dashboard cannot make the server read a file or a variable.
const EDITABLE: [&str; 20] = [
    "threshold",
    "max_attempts",
    "session_ttl",
    "token_ttl",
    "allow_webdriver",
    "allow_noscript",
    "accept_format_1",
    "test_mode",
    "device_fingerprints",
    "keep_summaries",
    "step_up_campaigns",
    "work",
    "wait",
    "confirmation",
    "limits",
    "risk",
    "adaptation",
    "variants",
    "groups",
    "agents",
];
const MOST_ORIGINS: usize = 100;
const LONGEST_MORE: usize = 8192;
