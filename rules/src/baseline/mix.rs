//! A site's mix of visitors in its first week, which limits what any later week can teach.
//!
//! Whatever follows the traffic can be led by an attack that is slow enough, so the mix never does.
//! Only the site's size is learnt again, from the kinds that have grown least.

use std::array::from_fn;
use std::ops::Range;

use super::history::{History, Visits, WEEK, days, shows_people, sum};
use super::prior::{Prior, RARE};
use crate::group::{AddressKind, Group, VisitorKind};

/// By [`VisitorKind::ALL`].
type ByKind = [f64; VisitorKind::ALL.len()];

pub(super) struct Mix {
    /// For each visit that [`shows_people`].
    shares: ByKind,
    /// By hour of the week, since phones come at other times than desktops do.
    hourly: Vec<Hour>,
    visits: Visits,
}

struct Hour {
    shares: ByKind,
    /// From 0 to 1: how far they are the whole week's, for lack of visits in this hour.
    guessed: f64,
}

impl Mix {
    pub(super) fn of(history: &History, week: Range<i64>) -> Self {
        // Days weigh the same, so that a flood on one of them does not decide.
        let mut shares = ByKind::default();
        for day in days(&week) {
            let visits = by_kind(history, day);
            let total = people(&visits).max(SMALL_DAY);
            shares = from_fn(|kind| shares[kind] + visits[kind] / total);
        }
        let shares = proportions(shares);
        let of_hour = |hour_of_week: i64| {
            let hour = week.start + (hour_of_week - week.start).rem_euclid(WEEK);
            let visits = by_kind(history, hour..hour + 1);
            Hour {
                shares: proportions(from_fn(|kind| visits[kind] + SMALL_HOUR * shares[kind])),
                guessed: SMALL_HOUR / (SMALL_HOUR + people(&visits)),
            }
        };
        Self {
            shares,
            hourly: (0..WEEK).map(of_hour).collect(),
            visits: history.during(week),
        }
    }

    /// The kind's visits for each one that [`shows_people`].
    pub(super) fn share(&self, kind: VisitorKind) -> f64 {
        self.shares[kind as usize]
    }

    /// The kind's share in that hour, over its share of the week.
    pub(super) fn rhythm(&self, kind: VisitorKind, hour: i64) -> f64 {
        let hourly = self.hourly[hour.rem_euclid(WEEK) as usize].shares[kind as usize];
        hourly / self.share(kind).max(f64::MIN_POSITIVE)
    }

    /// Each group's visits in that hour, up to what the site's size explains. Groups are cut one by
    /// one, so that a wave in one takes nothing from another.
    pub(super) fn limited(&self, history: &History, hour: i64) -> Visits {
        let Hour { shares, guessed } = &self.hourly[hour.rem_euclid(WEEK) as usize];
        // A guessed mix knows no rhythm, so it gets more room, and the size of the day around it.
        let of_day = self.size(&by_kind(history, hour - 12..hour + 12), &self.shares) / 24.0;
        let size = self
            .size(&by_kind(history, hour..hour + 1), shares)
            .max(guessed * of_day);
        let mut visits = history.during(hour..hour + 1);
        for (&group, visits) in &mut visits {
            let share = DRIFT * (1.0 + guessed) * shares[group.kind as usize];
            // A small first week, such as a team's tests, may lack a kind by chance.
            let share = share.max(guessed * Prior::of(group.kind).share);
            *visits = visits.min(size * share * self.part(group) + CHANCE);
        }
        visits
    }

    /// Each kind's visits imply a size for the site. This is the lower quartile of those sizes, so a
    /// small kind may vanish, and an attack must swell nearly all. Weighing kinds by the root of their
    /// weekly share keeps the largest from deciding alone.
    fn size(&self, visits: &ByKind, shares: &ByKind) -> f64 {
        let mut sizes: Vec<_> = (people_kinds().filter(|&kind| shares[kind] > 0.0))
            .map(|kind| (visits[kind] / shares[kind], self.shares[kind].sqrt()))
            .collect();
        sizes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = sizes.iter().map(|(_, weight)| weight).sum::<f64>() / 4.0;
        let quartile = sizes.into_iter().find(|(_, weight)| {
            left -= weight;
            left < 0.0
        });
        quartile.map_or(0.0, |(size, _)| size)
    }

    /// Of its kind. An operator may add the lists of protected addresses late.
    fn part(&self, group: Group) -> f64 {
        let least = match group.address {
            AddressKind::Ordinary => return 1.0,
            AddressKind::Protected => RARE,
            AddressKind::Datacenter => 0.0,
        };
        let of_kind = sum(&self.visits, |other| other.kind == group.kind);
        (self.visits.get(&group).unwrap_or(&0.0) / of_kind.max(1.0)).max(least)
    }
}

fn by_kind(history: &History, hours: Range<i64>) -> ByKind {
    let mut sums = ByKind::default();
    for (group, visits) in history.hours.range(hours).flat_map(|(_, visits)| visits) {
        sums[group.kind as usize] += visits;
    }
    sums
}

fn people_kinds() -> impl Iterator<Item = usize> {
    let kinds = VisitorKind::ALL.iter().filter(|&&kind| shows_people(kind));
    kinds.map(|&kind| kind as usize)
}

fn people(visits: &ByKind) -> f64 {
    people_kinds().map(|kind| visits[kind]).sum()
}

fn proportions(visits: ByKind) -> ByKind {
    visits.map(|own| own / people(&visits))
}

/// How many times its share a kind can be learnt to have.
const DRIFT: f64 = 1.5;
/// Visits in an hour that are learnt whatever the mix.
const CHANCE: f64 = 20.0;
/// A day with fewer visits weighs less.
const SMALL_DAY: f64 = 20.0;
/// An hour with fewer visits has mostly the mix of the whole week.
const SMALL_HOUR: f64 = 200.0;
