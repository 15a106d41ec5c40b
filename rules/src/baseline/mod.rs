//! How many visits of each group are normal for a site, at this hour of the week.
//!
//! Two limits keep an attack from teaching it, however slowly the attack grows. No kind is learnt
//! far past its share in the site's first week. And anyone can send thin evidence, so the groups
//! that do not pass are never learnt past a fixed proportion of those that do.

mod history;
mod mix;
mod prior;

use std::collections::{HashMap, HashSet};

use crate::group::{AddressKind, Group, VisitorKind};
use crate::time::HOUR_MS;
pub use history::History;
use history::{Visits, WEEK, learnt_hours, median, shows_people, sum};
use mix::Mix;
use prior::{Prior, RARE};

/// Visits in [`WINDOW_MS`], by hour of the week.
type Week = [f64; WEEK as usize];

/// The default is that of a site with no history.
#[derive(Default)]
pub struct Baseline {
    usual: HashMap<Group, Week>,
    /// `None` until the site has had its first week.
    mix: Option<Mix>,
    /// Of a week's visits.
    shares: HashMap<Group, f64>,
    /// By [`VisitorKind::PASSING`].
    passing_shares: [f64; 3],
    /// Of people's visits, from a client that is not the current one.
    old_share: f64,
}

impl Baseline {
    pub fn learn(history: &History, now: i64) -> Self {
        let first_week = history.first_week(now);
        let mix = first_week.clone().map(|week| Mix::of(history, week));
        let mut usual = usual_visits(history, mix.as_ref(), now);
        (0..WEEK as usize).for_each(|hour| cap_thin_groups(&mut usual, hour));

        let weekly: Visits = (usual.iter())
            .map(|(&group, hours)| (group, hours.iter().sum()))
            .collect();
        if sum(&weekly, |group| group.kind.passes()) == 0.0 {
            return Self::default();
        }
        let total = sum(&weekly, |_| true);
        let of_kind = |kind| match &mix {
            Some(mix) => mix.share(kind),
            None => sum(&weekly, |group| group.kind == kind) / total,
        };
        // An old client only loses users, so its share never rises past that of the first week.
        let end = learnt_hours(now).end;
        let weeks = first_week.into_iter().chain(Some(end - WEEK..end));
        Self {
            shares: (weekly.iter())
                .map(|(&group, visits)| (group, visits / total))
                .collect(),
            passing_shares: VisitorKind::PASSING.map(of_kind),
            old_share: weeks
                .map(|week| history.old_share(&week))
                .fold(1.0, f64::min),
            usual,
            mix,
        }
    }

    /// The visits in [`WINDOW_MS`] past which the group's price rises. `passing` has the present
    /// visits of [`VisitorKind::PASSING`].
    pub fn normal(&self, group: Group, passing: [f64; 3], now: i64) -> f64 {
        let hour = now.div_euclid(HOUR_MS);
        let usual = self.usual.get(&group.of_any_client());
        let floor = Prior::of(group.kind).floor * weight(group);
        let ordinary = usual
            .map_or(0.0, |hours| normal_around(hours, now))
            .max(floor);
        // In a launch every large kind grows, so the one that has grown least gives its size.
        let shares = match self.usual.is_empty() {
            true => VisitorKind::PASSING.map(|kind| Prior::of(kind).share),
            false => self.passing_shares,
        };
        let launch = |rhythm: &dyn Fn(VisitorKind) -> f64| {
            let large = (0..3).filter(|&kind| shares[kind] >= LARGE_SHARE);
            let size =
                |kind: usize| passing[kind] / shares[kind] / rhythm(VisitorKind::PASSING[kind]);
            large.map(size).reduce(f64::min).unwrap_or(0.0) * self.share(group) * rhythm(group.kind)
        };
        // It may come with the mix of the whole week, or with that of this hour.
        let of_hour = (self.mix.as_ref()).map_or(0.0, |mix| launch(&|kind| mix.rhythm(kind, hour)));
        (HEADROOM * launch(&|_| 1.0).max(of_hour)).clamp(ordinary, LARGEST_LAUNCH * ordinary)
    }

    /// The visits in `window_ms` that are normal for clients other than the current one.
    pub(crate) fn old_clients(&self, now: i64, window_ms: i64) -> f64 {
        let people = self
            .usual
            .iter()
            .filter(|(group, _)| shows_people(group.kind));
        let visits: f64 = people.map(|(_, hours)| normal_around(hours, now)).sum();
        self.old_share * visits * window_ms as f64 / WINDOW_MS as f64
    }

    /// The group's part of the site's ordinary visits.
    pub(crate) fn share(&self, group: Group) -> f64 {
        match self.usual.is_empty() {
            true => Prior::of(group.kind).share * weight(group),
            false => *self.shares.get(&group.of_any_client()).unwrap_or(&0.0),
        }
    }
}

/// By the busiest of this hour and its neighbours.
fn normal_around(hours: &Week, now: i64) -> f64 {
    let at = |offset: i64| hours[(now.div_euclid(HOUR_MS) + offset).rem_euclid(WEEK) as usize];
    HEADROOM * (-1..=1).map(at).fold(0.0, f64::max)
}

/// An address that few people use gets a smaller budget, or a bot would simply choose it.
fn weight(group: Group) -> f64 {
    match group.address {
        AddressKind::Datacenter => RARE,
        _ => 1.0,
    }
}

/// An hour gets its median over the past seven days, so a few bad days teach nothing. It gets more
/// if the same day of the week had more in both of the past two weeks.
fn usual_visits(history: &History, mix: Option<&Mix>, now: i64) -> HashMap<Group, Week> {
    let hours = learnt_hours(now);
    let first = history.hours.keys().next().map_or(hours.end, |&hour| hour);
    let limited = |hour| match mix {
        Some(mix) => mix.limited(history, hour),
        None => history.during(hour..hour + 1),
    };
    let newest_first: Vec<_> = (first.max(hours.start)..hours.end)
        .rev()
        .map(limited)
        .collect();
    let groups: HashSet<_> = newest_first.iter().flat_map(Visits::keys).collect();
    let week_of = |group: &Group| {
        let visits: Vec<_> = (newest_first.iter())
            .map(|visits| visits.get(group).map_or(0.0, |&own| own))
            .collect();
        std::array::from_fn(|hour_of_week| {
            let age = (hours.end - 1 - hour_of_week as i64).rem_euclid(WEEK) as usize;
            let days = visits.iter().skip(age % 24).step_by(24).take(7);
            let older = visits.get(age + WEEK as usize);
            let weekly = older.map_or(0.0, |older| older.min(visits[age]));
            median(days.copied().collect()).max(weekly) * WINDOW_MS as f64 / HOUR_MS as f64
        })
    };
    (groups.into_iter().map(|group| (*group, week_of(group)))).collect()
}

fn cap_thin_groups(usual: &mut HashMap<Group, Week>, hour: usize) {
    let mut by_kind = HashMap::<_, f64>::new();
    for (group, hours) in usual.iter() {
        *by_kind.entry(group.kind).or_default() += hours[hour];
    }
    let passing: f64 = VisitorKind::PASSING
        .iter()
        .filter_map(|kind| by_kind.get(kind))
        .sum();
    for (group, hours) in usual
        .iter_mut()
        .filter(|(group, hours)| !group.kind.passes() && hours[hour] > 0.0)
    {
        let most = Prior::of(group.kind).most_per_pass * passing;
        hours[hour] *= (most / by_kind[&group.kind]).min(1.0);
    }
}

/// The time over which a group's visits are counted.
pub const WINDOW_MS: i64 = 5 * 60_000;
/// Traffic is normal up to this many times the usual.
const HEADROOM: f64 = 2.0;
const LARGEST_LAUNCH: f64 = 5.0;
const LARGE_SHARE: f64 = 0.15;

#[cfg(test)]
mod tests {
    use super::*;

    fn group(name: &str) -> Group {
        Group::parse(name).unwrap()
    }

    /// What is learnt from `days` days of `visits(hour)` in each window.
    fn learnt(days: i64, groups: &[(&str, &dyn Fn(i64) -> f64)]) -> Baseline {
        let mut history = History::default();
        for hour in 0..days * 24 {
            for (name, visits) in groups {
                history.add(hour, group(name), 12.0 * visits(hour));
            }
        }
        Baseline::learn(&history, days * 24 * HOUR_MS)
    }

    const POINTER: &str = "pointer/current/ordinary";
    const NOTHING: &str = "nothing/current/ordinary";

    #[test]
    fn the_daily_rhythm_is_learnt_and_a_bad_day_is_not() {
        let visits = |hour: i64| match (hour / 24, hour % 24) {
            (3, _) => 90_000.0,
            (_, 9..18) => 4000.0,
            _ => 100.0,
        };
        let baseline = learnt(7, &[(POINTER, &visits)]);
        let at = |hour: i64| baseline.normal(group(POINTER), [0.0; 3], hour * HOUR_MS);
        assert_eq!((at(12), at(3)), (8000.0, 1000.0));
    }

    #[test]
    fn no_growth_of_thin_evidence_is_slow_enough_to_be_learnt() {
        for days in [2, 30, 365] {
            let creeping = |hour: i64| 50.0 + 5000.0 * hour as f64 / (days * 24) as f64;
            let baseline = learnt(days, &[(POINTER, &|_| 400.0), (NOTHING, &creeping)]);
            assert_eq!(baseline.normal(group(NOTHING), [400.0, 0.0, 0.0], 0), 60.0);
        }
    }

    #[test]
    fn growth_with_the_usual_mix_is_a_launch_and_growth_of_one_kind_is_not() {
        let baseline = learnt(
            3,
            &[(POINTER, &|_| 30.0), ("touch/current/ordinary", &|_| 10.0)],
        );
        assert_eq!(
            baseline.normal(group(POINTER), [2400.0, 0.0, 800.0], 0),
            4800.0
        );
        assert_eq!(
            baseline.normal(group(POINTER), [2400.0, 0.0, 10.0], 0),
            1000.0
        );
    }

    #[test]
    fn old_clients_are_normal_as_far_as_the_first_week_had_them() {
        let old = "pointer/format_1/ordinary";
        let normal = |visits: &dyn Fn(i64) -> f64| {
            learnt(30, &[(POINTER, &|_| 90.0), (old, visits)]).old_clients(0, WINDOW_MS)
        };
        assert_eq!(normal(&|_| 10.0).round(), 20.0);
        assert_eq!(normal(&|hour| if hour < 200 { 10.0 } else { 0.0 }), 0.0);
        assert_eq!(normal(&|hour| if hour < 200 { 0.0 } else { 900.0 }), 0.0);
    }
}
