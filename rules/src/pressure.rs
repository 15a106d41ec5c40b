//! Counts recent traffic, for a network, the whole site and each group, and compares it with the normal.

use crate::baseline::{Baseline, WINDOW_MS};
use crate::counter::{Op, Reading};
use crate::group::{Group, VisitorKind};
use crate::hash::Hasher;
use crate::site::{Rate, SiteRules};

/// One site's counters of traffic.
#[derive(Clone, Copy)]
pub struct SitePressure<'a> {
    pub site: &'a SiteRules,
    pub hasher: &'a Hasher,
}

/// A group's recent visits beside its normal.
#[derive(Clone, Copy)]
pub struct GroupLoad {
    pub visits: f64,
    /// As a multiple of the normal.
    pub load: f64,
}

impl SitePressure<'_> {
    /// Reads the whole site's pressure.
    pub fn total(self) -> Op {
        let key = self
            .hasher
            .short(&[b"pressure", self.site.key.as_bytes(), b"", b"s", b""]);
        Op::reading(key, self.normal().per.millis())
    }

    /// `adaptation.site`, or else the figure that the metrics and the refusals are measured against.
    pub fn normal(self) -> Rate {
        self.site.adaptation.site.unwrap_or(Rate::new(600, 300))
    }

    /// The counters that [`Self::load`] needs. They add `visits` visits of the group.
    pub fn group_ops(self, group: Group, visits: u32) -> [Op; 5] {
        let counter = |name: &[u8]| {
            Op::reading(
                self.hasher
                    .short(&[b"group", self.site.key.as_bytes(), name]),
                WINDOW_MS,
            )
        };
        let [pointer, typing, touch] = VisitorKind::PASSING
            .map(|kind| counter(&[kind as u8]).adding(visits * u32::from(kind == group.kind)));
        let own = counter(&[group.kind as u8, group.client as u8, group.address as u8]);
        [
            self.total().adding(visits),
            own.adding(visits),
            pointer,
            typing,
            touch,
        ]
    }

    /// The load before the `added` visits of [`Self::group_ops`].
    pub fn load(
        self,
        group: Group,
        baseline: &Baseline,
        readings: [Reading; 5],
        added: u32,
        now: i64,
    ) -> GroupLoad {
        let [total, own, pointer, typing, touch] = readings.map(|reading| reading.count);
        let (total, visits) = (total - f64::from(added), own - f64::from(added));
        let load = match self.site.adaptation.site {
            None => visits / baseline.normal(group, [pointer, typing, touch], now),
            // The operator has said what is normal. Past that, a group within its share is still spared.
            Some(normal) => {
                let in_window =
                    f64::from(normal.count) * WINDOW_MS as f64 / normal.per.millis() as f64;
                let share = (in_window * baseline.share(group)).max(1.0);
                (total / f64::from(normal.count)).min(visits / share)
            }
        };
        GroupLoad { visits, load }
    }
}

/// The work's multiplier: (recent traffic ÷ normal traffic)², and at least 1.
pub(crate) fn surge(load: f64) -> u32 {
    (load.powi(2).ceil() as u32).max(1)
}
