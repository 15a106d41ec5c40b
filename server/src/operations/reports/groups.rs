//! Which groups of visitors are under pressure, and what each pays.

use bot_defense_rules::access::Ruling;
use bot_defense_rules::group::{Group, GroupRoute};
use bot_defense_rules::pressure::GroupLoad;
use bot_defense_rules::price;
use bot_defense_rules::site::SiteRules;
use serde::Serialize;
use utoipa::ToSchema;

use super::Reports;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct GroupStatus {
    /// The kind of visitor, the client and the kind of address, such as `taps/current/ordinary`.
    pub(crate) name: String,
    /// In the last five minutes.
    pub(crate) visits: u32,
    /// As a multiple of the group's normal. Past 1 its price rises.
    pub(crate) load: f64,
    /// What a token costs now, in multiples of the entry work.
    work: u32,
    /// What it costs on an ordinary day.
    ordinary_work: u32,
    /// `confirmation`, `captcha` or `liveness`, if a rule sends all of it there.
    #[schema(value_type = Option<String>)]
    sent_to: Option<GroupRoute>,
}

impl Reports {
    /// Those with recent visits, the highest load first.
    pub(crate) async fn groups(&self, site: &SiteRules) -> Vec<GroupStatus> {
        let (loaded, now) = (self.config.load_full(), self.clock.now());
        let loads = self.risk.group_loads(site, now).await;
        let mut ruling = Ruling::default();
        let rules = loaded
            .site(&site.key)
            .into_iter()
            .flat_map(|site| loaded.rules_of(site));
        rules
            .filter(|rule| rule.matches_any_request() && !rule.has_expired(now))
            .for_each(|rule| ruling.add(rule));
        let status = |(group, seen): (Group, GroupLoad)| GroupStatus {
            name: group.to_string(),
            visits: seen.visits as u32,
            load: seen.load,
            work: price::of_group(site, group, seen.load),
            ordinary_work: price::of_group(site, group, 0.0),
            sent_to: ruling.route(group),
        };
        let mut groups: Vec<_> = loads
            .into_iter()
            .filter(|(_, seen)| seen.visits > 0.0)
            .map(status)
            .collect();
        groups.sort_by(|one, other| other.load.total_cmp(&one.load));
        groups
    }
}
