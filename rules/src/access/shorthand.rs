//! The rules that shorter settings stand for.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{AccessRule, Effect, Moment, Networks, Selector};
use crate::address::Network;
use crate::group::GroupRoute;

/// A range of `allow_ips` or `deny_ips`, or one that is allowed or blocked for a while.
pub struct Listed<'a> {
    pub name: &'a str,
    pub network: Network,
    pub is_allowed: bool,
    pub expires_at: Option<i64>,
}

/// The narrowest range comes first, and of two alike the denial. Neighbours from one list share a
/// rule, so that a long list costs a few searches.
pub fn of_addresses(mut listed: Vec<Listed<'_>>) -> Vec<AccessRule> {
    listed.sort_by_key(|it| (Reverse(it.network.net().prefix_len()), it.is_allowed));
    let lasting = |it: &Listed<'_>| it.expires_at.is_none().then_some(it.is_allowed);
    let runs = listed.chunk_by(|one, next| lasting(one).is_some() && lasting(one) == lasting(next));
    let rule = |run: &[Listed<'_>]| AccessRule {
        name: run[0].name.to_owned(),
        effect: if run[0].is_allowed {
            Effect::Allow
        } else {
            Effect::Refuse
        },
        networks: Vec::from_iter(run.iter().map(|it| it.network)).into(),
        expires_at: run[0].expires_at.map(Moment),
        is_listing: true,
        ..AccessRule::default()
    };
    runs.map(rule).collect()
}

/// A site's `groups`. The selector with the most words comes first, and of two alike the later.
pub fn of_groups(site: &str, groups: &BTreeMap<String, GroupRoute>) -> Vec<AccessRule> {
    let mut groups: Vec<_> = groups.iter().rev().collect();
    groups.sort_by_key(|(selector, _)| Reverse(selector.matches('/').count()));
    let rule = |(selector, &route): (&String, &GroupRoute)| {
        Some(AccessRule {
            name: format!("groups.{selector}"),
            site: Some(site.to_owned()),
            effect: route.into(),
            groups: vec![Selector::try_from(selector.clone()).ok()?],
            ..AccessRule::default()
        })
    };
    groups.into_iter().filter_map(rule).collect()
}

/// What a site's "under attack" switch adds.
pub fn under_attack(site: &str, until: i64) -> AccessRule {
    AccessRule {
        name: format!("Under attack: {site}"),
        site: Some(site.to_owned()),
        effect: Effect::MoreWork,
        networks: Networks::everyone(),
        expires_at: Some(Moment(until)),
        ..AccessRule::default()
    }
}

/// When `rule` ends, if it is that of the site's switch under any name.
pub fn attack_end(rule: &AccessRule, site: &str) -> Option<i64> {
    let is_switch = rule.effect == Effect::MoreWork
        && rule.site.as_deref() == Some(site)
        && !rule.count_only
        && rule.matches_any_request();
    rule.expires_at.filter(|_| is_switch).map(|end| end.0)
}
