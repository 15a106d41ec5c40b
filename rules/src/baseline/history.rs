//! A site's visits by hour and group, and which of them are worth keeping.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::group::{Group, VisitorKind};
use crate::time::HOUR_MS;

pub(super) type Visits = HashMap<Group, f64>;

/// Hours count from 1970.
#[derive(Clone, Default)]
pub struct History(pub(super) BTreeMap<i64, Visits>);

impl History {
    pub fn add(&mut self, hour: i64, group: Group, visits: f64) {
        *self.0.entry(hour).or_default().entry(group).or_default() += visits;
    }

    /// The runs of hours that hold visits and will never be learnt from again: all but the first
    /// week, and the latest two.
    pub fn outdated(&self, now: i64) -> Vec<Range<i64>> {
        let oldest = learnt_hours(now).start;
        let kept = self.first_week(now).unwrap_or(oldest..oldest);
        let runs = [0..kept.start.min(oldest), kept.end..oldest].into_iter();
        runs.filter(|run| !run.is_empty() && self.0.range(run.clone()).next().is_some())
            .collect()
    }

    /// Once these hours are forgotten, the past seven days are the first week.
    pub fn before_past_week(now: i64) -> Range<i64> {
        0..now.div_euclid(HOUR_MS) - WEEK
    }

    /// The earliest whole week in which most days had enough visits to show a mix. Forgetting other
    /// hours does not move it.
    pub(super) fn first_week(&self, now: i64) -> Option<Range<i64>> {
        let totals: BTreeMap<_, _> = (self.0.iter())
            .map(|(&hour, visits)| (hour, sum(visits, |group| shows_people(group.kind))))
            .collect();
        let is_busy = |day: &Range<i64>| {
            let visits = totals.range(day.clone()).map(|(_, visits)| visits);
            visits.sum::<f64>() >= BUSY_DAY
        };
        (self.0.keys().map(|&hour| hour..hour + WEEK))
            .take_while(|week| week.end <= now.div_euclid(HOUR_MS))
            .find(|week| days(week).filter(is_busy).count() >= 4)
    }

    pub(super) fn during(&self, hours: Range<i64>) -> Visits {
        let mut sum = Visits::new();
        for (&group, visits) in self.0.range(hours).flat_map(|(_, visits)| visits) {
            *sum.entry(group).or_default() += visits;
        }
        sum
    }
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
