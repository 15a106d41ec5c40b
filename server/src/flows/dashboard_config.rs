//! The sites and access rules that operators made in the dashboard, read from their stored form.

use bot_defense_rules::access::{AccessRule, shorthand};
use bot_defense_rules::time;

use crate::config::protection::Protection;
use crate::config::site::SiteConfig;
use crate::config::site_settings::SiteSettings;
use crate::storage::store::{StoredConfig, StoredSite};

#[derive(Default)]
pub(crate) struct DashboardConfig {
    pub(crate) stored: StoredConfig,
    pub(crate) sites: Vec<DashboardSite>,
    pub(crate) rules: Vec<AccessRule>,
}

#[derive(Clone)]
pub(crate) struct DashboardSite {
    pub(crate) stored: StoredSite,
    pub(crate) settings: SiteSettings,
    pub(crate) config: SiteConfig,
}

impl DashboardConfig {
    /// What cannot be read, as when a newer release stored it, stays as it is in `running`.
    pub(crate) fn read(stored: StoredConfig, running: &Self) -> Self {
        let site = |stored: &StoredSite| {
            let read = read_site(stored).inspect_err(|error| {
                tracing::error!(site = stored.key, %error, "a stored site cannot be read");
            });
            let old = || {
                let old = running.site(&stored.key)?;
                Some((old.settings.clone(), old.config.clone()))
            };
            let (settings, config) = read.ok().or_else(old)?;
            Some(DashboardSite {
                stored: stored.clone(),
                settings,
                config,
            })
        };
        let rules = match &stored.access_rules {
            // Their patterns are costly to compile.
            same if *same == running.stored.access_rules => Ok(running.rules.clone()),
            other => serde_json::from_str(other.as_ref().map_or("[]", |(json, _)| json)),
        };
        Self {
            sites: stored.sites.iter().filter_map(site).collect(),
            rules: rules.unwrap_or_else(|error| {
                tracing::error!(%error, "the stored access rules cannot be read");
                running.rules.clone()
            }),
            stored,
        }
    }

    pub(crate) fn site(&self, key: &str) -> Option<&DashboardSite> {
        self.sites.iter().find(|site| site.stored.key == key)
    }

    /// A site's own setting wins over the choice here.
    pub(crate) fn protection_of(&self, site: &SiteConfig) -> Protection {
        let chosen = || serde_json::from_str(self.stored.protections.get(&site.key)?).ok();
        site.protection.or_else(chosen).unwrap_or_default()
    }

    /// When the site's "under attack" switch ends, if it is on.
    pub(crate) fn under_attack_until(&self, site: &str, now: i64) -> Option<String> {
        let ends = self
            .rules
            .iter()
            .filter_map(|rule| shorthand::attack_end(rule, site));
        ends.max().filter(|&end| now < end).map(time::iso)
    }

    /// How often the rules have been saved.
    pub(crate) fn rules_version(&self) -> i64 {
        self.stored.access_rules.as_ref().map_or(0, |rules| rules.1)
    }
}

fn read_site(
    stored: &StoredSite,
) -> Result<(SiteSettings, SiteConfig), Box<dyn std::error::Error>> {
    let settings: SiteSettings = serde_json::from_str(&stored.settings)?;
    let config = settings.to_config(&stored.key)?;
    Ok((settings, config))
}
