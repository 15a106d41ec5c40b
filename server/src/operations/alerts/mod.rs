//! Watches for trouble, and sends an alert for each incident once when it opens and once when it ends.

mod conditions;
pub(crate) mod outbox;

use std::sync::Arc;

use super::reports::Reports;
use crate::storage::store::{Incident, IncidentTiming, StoreError};
use outbox::Outbox;

pub(crate) struct Alerts {
    reports: Arc<Reports>,
    reviewed_at: i64,
    /// The store's own outage cannot be kept in the store, so each replica tracks and reports its own.
    outage: Option<Outage>,
    outbox: Outbox,
}

struct Outage {
    incident: Incident,
    told: bool,
}

impl Alerts {
    pub(crate) fn new(reports: Arc<Reports>, outbox: Outbox) -> Self {
        Self {
            reports,
            reviewed_at: 0,
            outage: None,
            outbox,
        }
    }

    /// Checks the conditions if that is due, and sends an alert for each incident that opens or ends.
    pub(crate) async fn review(&mut self) -> Result<(), StoreError> {
        let reports = Arc::clone(&self.reports);
        let (loaded, now) = (reports.config.load_full(), reports.clock.now());
        let alerts = &loaded.file.alerts;
        let interval = (alerts.after.millis() / 4).min(LONGEST_INTERVAL_MS);
        if !loaded.file.is_watched() || (now - self.reviewed_at).abs() < interval {
            return Ok(());
        }
        self.reviewed_at = now;
        let timing = IncidentTiming {
            open_after: alerts.after.millis(),
            forget_after: 3 * interval,
            end_after: alerts.calm.millis(),
        };
        let writable = reports.store.check_writable().await;
        if let Some(incident) = self.review_store(writable.is_ok(), &timing, now) {
            self.outbox.post(alerts, &incident);
        }
        writable?;
        reports.catch_up().await?;
        let seen = conditions::present(&reports, &loaded, now).await?;
        for incident in reports.store.review_incidents(&seen, &timing, now).await? {
            self.outbox.post(alerts, &incident);
        }
        Ok(())
    }

    /// As the store does for every other incident.
    fn review_store(&mut self, up: bool, timing: &IncidentTiming, now: i64) -> Option<Incident> {
        if !up {
            let summary = "The store takes no writes, so nobody can be verified.".to_owned();
            let Outage { incident, told } = self.outage.get_or_insert_with(|| Outage {
                incident: Incident::seen("store", None, summary, now),
                told: false,
            });
            incident.seen_at = now;
            let due = !*told && now - incident.started_at >= timing.open_after;
            *told |= due;
            return due.then(|| incident.clone());
        }
        let over = |outage: &mut Outage| {
            let wait = match outage.told {
                true => timing.end_after,
                false => timing.forget_after,
            };
            outage.incident.seen_at < now - wait
        };
        let Outage { incident, told } = self.outage.take_if(over)?;
        told.then_some(Incident {
            ended: true,
            ..incident
        })
    }
}

const LONGEST_INTERVAL_MS: i64 = 10_000;
