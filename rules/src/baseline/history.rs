//! A site's visits by hour and group, and which of them are worth keeping.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::group::{Client, Group, VisitorKind};
use crate::time::HOUR_MS;

pub(super) type Visits = HashMap<Group, f64>;

/// Hours count from 1970.
#[derive(Clone, Default)]
pub struct History {
    /// Of all clients together.
    pub(super) hours: BTreeMap<i64, Visits>,
    /// Those of people's visits that came from a client that is not the current one.
    old_clients: BTreeMap<i64, f64>,
}

impl History {
    pub fn add(&mut self, hour: i64, group: Group, visits: f64) {
        let of_hour = self.hours.entry(hour).or_default();
        *of_hour.entry(group.of_any_client()).or_default() += visits;
        if group.client != Client::Current && shows_people(group.kind) {
            *self.old_clients.entry(hour).or_default() += visits;
        }
    }

    /// The old clients' share of people's visits on the week's median day.
    pub(super) fn old_share(&self, week: &Range<i64>) -> f64 {
        let share = |day: Range<i64>| {
            let all = sum(&self.during(day.clone()), |group| shows_people(group.kind));
            let old: f64 = self.old_clients.range(day).map(|(_, visits)| visits).sum();
            (all > 0.0).then_some(old / all)
        };
        median(days(week).filter_map(share).collect())
    }

    /// The runs of hours that hold visits and will never be learnt from again: all but the first
    /// week, and the latest two.
    pub fn outdated(&self, now: i64) -> Vec<Range<i64>> {
        let oldest = learnt_hours(now).start;
        let kept = self.first_week(now).unwrap_or(oldest..oldest);
        let runs = [0..kept.start.min(oldest), kept.end..oldest].into_iter();
        runs.filter(|run| !run.is_empty() && self.hours.range(run.clone()).next().is_some())
            .collect()
    }

    /// Once these hours are forgotten, the past seven days are the first week.
    pub fn before_past_week(now: i64) -> Range<i64> {
        0..now.div_euclid(HOUR_MS) - WEEK
    }

    /// The earliest whole week in which most days had enough visits to show a mix. Forgetting other
    /// hours does not move it.
    pub(super) fn first_week(&self, now: i64) -> Option<Range<i64>> {
        let totals: BTreeMap<_, _> = (self.hours.iter())
            .map(|(&hour, visits)| (hour, sum(visits, |group| shows_people(group.kind))))
            .collect();
        let is_busy = |day: &Range<i64>| {
            let visits = totals.range(day.clone()).map(|(_, visits)| visits);
            visits.sum::<f64>() >= BUSY_DAY
        };
        (self.hours.keys().map(|&hour| hour..hour + WEEK))
            .take_while(|week| week.end <= now.div_euclid(HOUR_MS))
            .find(|week| days(week).filter(is_busy).count() >= 4)
    }

    pub(super) fn during(&self, hours: Range<i64>) -> Visits {
        let mut sum = Visits::new();
        for (&group, visits) in self.hours.range(hours).flat_map(|(_, visits)| visits) {
            *sum.entry(group).or_default() += visits;
        }
        sum
    }
}

/// The lower one, or 0.
pub(super) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    *values
        .get(values.len().saturating_sub(1) / 2)
        .unwrap_or(&0.0)
}

pub(super) fn sum(visits: &Visits, chosen: impl Fn(&Group) -> bool) -> f64 {
    let chosen = visits.iter().filter(|(group, _)| chosen(group));
    chosen.map(|(_, visits)| visits).sum()
}

/// Whether such visits are mostly people's. The other kinds say nothing of a site's size.
pub(super) fn shows_people(kind: VisitorKind) -> bool {
    use VisitorKind::{Automated, Campaign, Nothing};
    !matches!(kind, Nothing | Campaign | Automated)
}

pub(super) fn days(week: &Range<i64>) -> impl Iterator<Item = Range<i64>> {
    week.clone().step_by(24).map(|hour| hour..hour + 24)
}

/// Two weeks, without the newest hours, so that an attack does not teach the hours next to its own.
pub(super) fn learnt_hours(now: i64) -> Range<i64> {
    let end = now.div_euclid(HOUR_MS) - 21;
    end - 2 * WEEK..end
}

/// In hours.
pub(super) const WEEK: i64 = 7 * 24;
const BUSY_DAY: f64 = 50.0;
