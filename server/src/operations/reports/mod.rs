//! The figures of the dashboard, the alerts and the metrics. `docs/dashboard.md` describes them.

pub(crate) mod campaigns;
pub(crate) mod figures;
mod groups;
mod prometheus;
pub(crate) mod status;
pub(crate) mod story;
pub(crate) mod tuning;
mod wording;

use std::sync::Arc;
use std::time::Duration;

use crate::base::clock::Clock;
use crate::flows::campaigns::Campaigns;
use crate::flows::loaded_config::LiveConfig;
use crate::flows::provider_health::ProviderHealth;
use crate::flows::risk::RiskTracker;
use crate::flows::sessions::replays::Replays;
use crate::storage::store::{Store, StoreError};

pub(crate) struct Reports {
    pub(crate) config: LiveConfig,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) risk: Arc<RiskTracker>,
    pub(crate) campaigns: Arc<Campaigns>,
    pub(crate) replays: Arc<Replays>,
    pub(crate) provider_health: Arc<ProviderHealth>,
}

impl Reports {
    /// Brings the tallies up to date, and gives the number of logged rows that are still uncounted.
    pub(crate) async fn catch_up(&self) -> Result<i64, StoreError> {
        self.risk.log.flush().await?;
        self.store
            .tally(self.clock.now(), Duration::from_secs(3))
            .await
    }

    /// The same in the background, unless nobody can see the figures.
    pub(crate) async fn tally(&self) -> Result<(), StoreError> {
        if self.config.load().file.is_watched() {
            self.store.tally(self.clock.now(), Duration::MAX).await?;
        }
        Ok(())
    }
}
