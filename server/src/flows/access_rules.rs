//! Gathers the operator's rules into one list.

use axum::http::{HeaderMap, HeaderName};
use bot_defense_rules::access::AccessRule;
use bot_defense_rules::access::shorthand::{self, Listed};

use super::dashboard_config::DashboardConfig;
use crate::config::schema::ConfigFile;
use crate::config::site::SiteConfig;
use crate::storage::store::Rule;

#[derive(Default)]
pub(crate) struct AccessRules {
    /// The address lists, the file's rules, the dashboard's, and then the sites' `groups`.
    pub(crate) all: Vec<AccessRule>,
    /// The headers that any of them reads.
    headers: Vec<HeaderName>,
}

impl AccessRules {
    pub(super) fn new<'a>(
        file: &ConfigFile,
        dashboard: &DashboardConfig,
        sites: impl Iterator<Item = &'a SiteConfig>,
    ) -> Self {
        let mut listed = Vec::new();
        for (name, list, is_allowed) in [
            ("allow_ips", &file.allow_ips, true),
            ("deny_ips", &file.deny_ips, false),
        ] {
            listed.extend(list.iter().map(|&network| Listed {
                name,
                network,
                is_allowed,
                expires_at: None,
            }));
        }
        listed.extend(dashboard.stored.network_rules.iter().map(|rule| Listed {
            name: &rule.note,
            network: rule.network,
            is_allowed: rule.rule == Rule::Allow,
            expires_at: Some(rule.expires_at),
        }));
        let mut all = shorthand::of_addresses(listed);
        all.extend(file.rules.iter().chain(&dashboard.rules).cloned());
        all.extend(sites.flat_map(|site| shorthand::of_groups(&site.key, &site.groups)));

        let mut names: Vec<_> = all.iter().flat_map(|rule| rule.headers.keys()).collect();
        names.sort();
        names.dedup();
        let headers = names.iter().filter_map(|name| name.as_str().parse().ok());
        Self {
            headers: headers.collect(),
            all,
        }
    }

    /// The part of `headers` that the rules read.
    pub(crate) fn pick(&self, headers: &HeaderMap) -> HeaderMap {
        let values = |name: &HeaderName| {
            let name = name.clone();
            (headers.get_all(&name).into_iter()).map(move |value| (name.clone(), value.clone()))
        };
        self.headers.iter().flat_map(values).collect()
    }

    pub(super) fn places_for(&self, site: &str) -> Vec<usize> {
        let applies = |&place: &usize| self.all[place].site.as_ref().is_none_or(|own| own == site);
        (0..self.all.len()).filter(applies).collect()
    }
}
