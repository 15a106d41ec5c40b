//! How many visits of each group are normal for a site, at this hour of the day.
//!
//! Anyone can send thin evidence, so the groups that do not pass are never learnt past a fixed
//! proportion of those that do. A wave of them therefore teaches nothing, however slowly it grows.

use std::collections::HashMap;

use crate::group::{AddressKind, Client, Group, VisitorKind};
use crate::time::HOUR_MS;

/// A group's visits in one hour since 1970.
pub struct HourlyVisits {
    pub hour: i64,
    pub group: Group,
    pub visits: f64,
}

/// The default is that of a site with no history.
#[derive(Default)]
pub struct Baseline {
    /// Visits in [`WINDOW_MS`], by hour of the day.
    usual: HashMap<Group, [f64; 24]>,
    /// Of a day's visits.
    shares: HashMap<Group, f64>,
    /// By [`VisitorKind::PASSING`].
    passing_shares: [f64; 3],
    /// By [`Client::ALL`], of the visits that pass.
    client_shares: [f64; 3],
}

impl Baseline {
    /// Each hour of the day gets its median over the past week, so a few bad days teach nothing either.
    pub fn learn(history: &[HourlyVisits], now: i64) -> Self {
        let this_hour = now.div_euclid(HOUR_MS);
        let first = history
            .iter()
            .map(|row| row.hour)
            .min()
            .unwrap_or(this_hour);
        let learnt = first.max(this_hour - REMEMBERED_HOURS)..this_hour - NEWEST_HOURS_LEFT_OUT;
        let visits: HashMap<_, _> = history
            .iter()
            .map(|row| ((row.group, row.hour), row.visits))
            .collect();
        let mut usual = HashMap::new();
        for row in history {
            let median = |hour_of_day: usize| {
                let same_time = learnt
                    .clone()
                    .filter(|hour| hour.rem_euclid(24) == hour_of_day as i64);
                let mut days: Vec<_> = same_time
                    .map(|hour| *visits.get(&(row.group, hour)).unwrap_or(&0.0))
                    .collect();
                days.sort_by(f64::total_cmp);
                let hourly = days.get(days.len().saturating_sub(1) / 2).unwrap_or(&0.0);
                hourly * WINDOW_MS as f64 / HOUR_MS as f64
            };
            usual
                .entry(row.group)
                .or_insert_with(|| std::array::from_fn(median));
        }
        (0..24).for_each(|hour| cap_thin_groups(&mut usual, hour));

        let daily = |chosen: &dyn Fn(&Group) -> bool| -> f64 {
            usual
                .iter()
                .filter(|(group, _)| chosen(group))
                .flat_map(|(_, hours)| hours)
                .sum()
        };
        let (total, passing) = (daily(&|_| true), daily(&|group| group.kind.passes()));
        if passing == 0.0 {
            return Self::default();
        }
        let of_client = |index: usize| {
            daily(&|group| group.kind.passes() && group.client == Client::ALL[index])
        };
        Self {
            shares: usual
                .keys()
                .map(|&own| (own, daily(&|&group| group == own) / total))
                .collect(),
            passing_shares: VisitorKind::PASSING
                .map(|kind| daily(&|group| group.kind == kind) / total),
            client_shares: std::array::from_fn(|index| of_client(index) / passing),
            usual,
        }
    }

    /// The visits in [`WINDOW_MS`] past which the group's price rises. `passing` has the present
    /// visits of [`VisitorKind::PASSING`].
    pub(crate) fn normal(&self, group: Group, passing: [f64; 3], now: i64) -> f64 {
        let hours = self.usual.get(&group).unwrap_or(&[0.0; 24]);
        let around = (-1..=1)
            .map(|offset| hours[(now.div_euclid(HOUR_MS) + offset).rem_euclid(24) as usize]);
        let ordinary = (HEADROOM * around.fold(0.0, f64::max)).max(self.floor(group));
        // In a launch every large kind grows, so the one that has grown least gives its size.
        let shares = match self.usual.is_empty() {
            true => VisitorKind::PASSING.map(|kind| Prior::of(kind).share),
            false => self.passing_shares,
        };
        let large = passing
            .into_iter()
            .zip(shares)
            .filter(|&(_, share)| share >= LARGE_SHARE);
        let launch = large
            .map(|(visits, share)| visits / share)
            .reduce(f64::min)
            .unwrap_or(0.0);
        (HEADROOM * launch * self.share(group)).clamp(ordinary, LARGEST_LAUNCH * ordinary)
    }

    /// The group's part of the site's ordinary visits.
    pub(crate) fn share(&self, group: Group) -> f64 {
        match self.usual.is_empty() {
            true => Prior::of(group.kind).share * self.weight(group),
            false => *self.shares.get(&group).unwrap_or(&0.0),
        }
    }

    fn floor(&self, group: Group) -> f64 {
        Prior::of(group.kind).floor * self.weight(group)
    }

    /// A client or an address that few people use gets a smaller budget, or a bot would simply choose it.
    fn weight(&self, group: Group) -> f64 {
        let client = match group.client {
            Client::Current => 1.0,
            client if !self.usual.is_empty() => {
                (HEADROOM * self.client_shares[client as usize]).clamp(RARE, 1.0)
            }
            Client::Format1 => 1.0,
            Client::Sha256 => RARE,
        };
        client
            * if group.address == AddressKind::Datacenter {
                RARE
            } else {
                1.0
            }
    }
}

fn cap_thin_groups(usual: &mut HashMap<Group, [f64; 24]>, hour: usize) {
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

/// What is assumed of a kind before anything is learnt.
struct Prior {
    /// Visits in [`WINDOW_MS`] that are normal on any site. Evidence that is hard to fake gets more.
    floor: f64,
    share: f64,
    /// The most that is learnt, for each visit that passes.
    most_per_pass: f64,
}

impl Prior {
    fn of(kind: VisitorKind) -> Self {
        let (floor, share, most_per_pass) = match kind {
            VisitorKind::Pointer => (1000.0, 0.4, 1.0),
            VisitorKind::Typing => (600.0, 0.05, 1.0),
            VisitorKind::Touch => (1000.0, 0.15, 1.0),
            VisitorKind::Taps => (750.0, 0.2, 2.0),
            VisitorKind::Assisted => (200.0, 0.1, 0.5),
            VisitorKind::Unclear => (200.0, 0.08, 0.25),
            VisitorKind::Nothing => (60.0, 0.02, 0.05),
            VisitorKind::Campaign | VisitorKind::Automated => (60.0, 0.0, 0.0),
        };
        Self {
            floor,
            share,
            most_per_pass,
        }
    }
}

/// The time over which a group's visits are counted.
pub const WINDOW_MS: i64 = 5 * 60_000;
pub const REMEMBERED_HOURS: i64 = 7 * 24 + NEWEST_HOURS_LEFT_OUT;
/// So that an attack does not teach the hours next to its own.
const NEWEST_HOURS_LEFT_OUT: i64 = 21;
/// Traffic is normal up to this many times the usual.
const HEADROOM: f64 = 2.0;
const LARGEST_LAUNCH: f64 = 5.0;
const LARGE_SHARE: f64 = 0.15;
const RARE: f64 = 0.25;

#[cfg(test)]
mod tests {
    use super::*;

    fn group(name: &str) -> Group {
        Group::parse(name).unwrap()
    }

    /// What is learnt from `days` days of `visits(hour)` in each window.
    fn learnt(days: i64, groups: &[(&str, &dyn Fn(i64) -> f64)]) -> Baseline {
        let rows = (0..days * 24).flat_map(|hour| {
            groups.iter().map(move |(name, visits)| HourlyVisits {
                hour,
                group: group(name),
                visits: 12.0 * visits(hour),
            })
        });
        Baseline::learn(&rows.collect::<Vec<_>>(), days * 24 * HOUR_MS)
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
    fn a_client_that_the_site_does_not_use_has_a_small_budget() {
        let baseline = learnt(3, &[(POINTER, &|_| 30.0)]);
        for name in ["pointer/format_1/ordinary", "pointer/sha256/ordinary"] {
            assert_eq!(baseline.normal(group(name), [0.0; 3], 0), 250.0);
        }
    }
}
