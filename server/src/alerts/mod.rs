//! Watches for trouble, and tells of each incident once when it opens and once when it ends.

mod conditions;
mod config;
mod mail;
mod outbox;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;

pub(crate) use config::AlertsConfig;
use outbox::Outbox;

use crate::policy::Policy;
use crate::service::Service;
use crate::store::{Incident, Patience, StoreError};
use crate::upkeep;

#[derive(Default)]
struct Watch {
    reviewed_at: i64,
    /// The store's own outage cannot be kept in the store, so each replica keeps and tells its own.
    outage: Option<Outage>,
    outbox: Outbox,
}

struct Outage {
    incident: Incident,
    told: bool,
}

/// Starts the background work.
pub(crate) fn begin(service: &Arc<Service>) {
    let watch = Arc::new(Mutex::new(Watch::default()));
    let pause = Duration::from_millis(250);
    upkeep::every(service, pause, "watching for incidents", move |service| {
        let watch = Arc::clone(&watch);
        async move { watch.lock().await.round(&service).await }
    });
}

impl Watch {
    async fn round(&mut self, service: &Arc<Service>) -> Result<(), StoreError> {
        let (policy, now) = (service.policy.load_full(), service.clock.now());
        let config = &policy.settings.alerts;
        let interval = (config.after.millis() / 4).min(LONGEST_INTERVAL_MS);
        if !policy.settings.is_watched() || (now - self.reviewed_at).abs() < interval {
            return Ok(());
        }
        self.reviewed_at = now;
        let patience = Patience {
            open_after: config.after.millis(),
            forget_after: 3 * interval,
            end_after: config.calm.millis(),
        };
        let writable = service.store.check_writable().await;
        if let Some(incident) = self.review_store(writable.is_ok(), &patience, now) {
            self.outbox.post(service, config, &incident);
        }
        writable?;
        for incident in review(service, &policy, &patience, now).await? {
            self.outbox.post(service, config, &incident);
        }
        Ok(())
    }

    /// As the store does for every other incident.
    fn review_store(&mut self, up: bool, patience: &Patience, now: i64) -> Option<Incident> {
        if !up {
            let summary = "The store takes no writes, so nobody can be verified.".to_owned();
            let Outage { incident, told } = self.outage.get_or_insert_with(|| Outage {
                incident: Incident::seen("store", None, summary, now),
                told: false,
            });
            incident.seen_at = now;
            let due = !*told && now - incident.started_at >= patience.open_after;
            *told |= due;
            return due.then(|| incident.clone());
        }
        let over = |outage: &mut Outage| {
            let wait = match outage.told {
                true => patience.end_after,
                false => patience.forget_after,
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

async fn review(
    service: &Service,
    policy: &Policy,
    patience: &Patience,
    now: i64,
) -> Result<Vec<Incident>, StoreError> {
    service.catch_up().await?;
    let seen = conditions::present(service, policy, now).await?;
    service.store.review_incidents(&seen, patience, now).await
}

const LONGEST_INTERVAL_MS: i64 = 10_000;
