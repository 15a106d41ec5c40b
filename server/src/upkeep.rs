//! The work that no request waits for. Every replica does all of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::events;
use crate::policy::Policy;
use crate::ranges::Ranges;
use crate::service::Service;
use crate::store::{Store, StoreError};

/// What must be in place before `policy` serves its first request.
pub(crate) async fn prepare_for(policy: &Policy, store: &Store) -> Result<(), StoreError> {
    for endpoint in &policy.settings.webhooks {
        store.add_consumer(&events::consumer_name(endpoint)).await?;
    }
    for warning in policy.warnings() {
        tracing::warn!("{warning}");
    }
    Ok(())
}

/// `ranges_stamp` is that of the lists which the service holds.
pub(crate) fn begin(service: &Arc<Service>, ranges_stamp: u64) {
    let webhooks = events::deliver_to_webhooks(Arc::downgrade(service));
    service
        .tasks
        .spawn(service.stop.clone().run_until_cancelled_owned(webhooks));

    every(
        service,
        Duration::from_millis(200),
        "logging checks",
        async |service| service.check_log.flush(&service.store).await,
    );
    every(
        service,
        Duration::from_secs(2),
        "following other replicas",
        async |service| {
            service
                .keyring
                .store(Arc::new(service.keys.keyring(service.clock.now()).await?));
            let keep_ms = service.policy.load().settings.retention.replays.millis();
            service.replays.catch_up(&service.store, keep_ms).await
        },
    );
    every(
        service,
        Duration::from_secs(30),
        "cleaning up",
        async |service| clean_up(&service).await.map(drop),
    );
    let stamp = Arc::new(AtomicU64::new(ranges_stamp));
    every(
        service,
        Duration::from_secs(2),
        "reading address lists",
        move |service| {
            let stamp = Arc::clone(&stamp);
            async move {
                let _ = tokio::task::spawn_blocking(move || reload_ranges(&service, &stamp)).await;
                Ok(())
            }
        },
    );
}

pub(crate) async fn clean_up(service: &Service) -> Result<u64, StoreError> {
    let (policy, now) = (service.policy.load_full(), service.clock.now());
    let (retention, sites) = (policy.settings.retention, &policy.settings.sites);
    let longest_ttl = sites.iter().map(|site| site.session_ttl.millis()).max();
    service
        .store
        .clean_up(now, retention, longest_ttl.unwrap_or(0))
        .await
}

/// Runs `job` until the service is stopped or dropped.
pub(crate) fn every<Job>(
    service: &Arc<Service>,
    pause: Duration,
    name: &'static str,
    job: impl Fn(Arc<Service>) -> Job + Send + 'static,
) where
    Job: Future<Output = Result<(), StoreError>> + Send + 'static,
{
    let weak = Arc::downgrade(service);
    let repeat = async move {
        loop {
            tokio::time::sleep(pause).await;
            let Some(service) = weak.upgrade() else {
                return;
            };
            let round = job(Arc::clone(&service));
            if let Err(error) = round.await
                && service.hints.is_due(name, service.clock.now())
            {
                tracing::warn!(%error, "{name} failed, and will be tried again");
            }
        }
    };
    service
        .tasks
        .spawn(service.stop.clone().run_until_cancelled_owned(repeat));
}

fn reload_ranges(service: &Service, held: &AtomicU64) {
    let stamp = Ranges::stamp(&service.ranges_dir);
    if held.swap(stamp, Ordering::Relaxed) == stamp {
        return;
    }
    match Ranges::load(&service.ranges_dir) {
        Ok(ranges) => {
            tracing::info!(ranges = ranges.len(), "the address lists were read again");
            service.ranges.store(Arc::new(ranges));
        }
        Err(error) => tracing::error!(%error, "keeping the old address lists"),
    }
}
