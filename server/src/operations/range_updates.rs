//! Downloads the address lists as often as `refresh_ranges` says.

use std::sync::atomic::{AtomicI64, Ordering};

use crate::base::clock::Clock;
use crate::flows::loaded_config::LiveConfig;
use crate::integrations::ranges;

pub(crate) struct RangeUpdates {
    pub(crate) config: LiveConfig,
    pub(crate) clock: Clock,
    pub(crate) client: reqwest::Client,
    pub(crate) tried_at: AtomicI64,
}

impl RangeUpdates {
    /// A list's age is its file's, so restarts and replicas that share the folder do not repeat a download.
    pub(crate) async fn refresh(&self) {
        let (loaded, now) = (self.config.load_full(), self.clock.now());
        let Some(interval) = loaded.file.refresh_ranges else {
            return;
        };
        // Both ways, so that a clock that is set back does not stop the downloads.
        if (now - self.tried_at.load(Ordering::Relaxed)).abs() < PAUSE_MS {
            return;
        }
        self.tried_at.store(now, Ordering::Relaxed);
        let folder = loaded.file.ranges_dir();
        let listed = loaded.file.range_sources.clone();
        let mut sources = listed.unwrap_or_else(ranges::default_sources);
        let is_old = |at: i64| (now - at).abs() >= interval.millis();
        sources.retain(|source| ranges::downloaded_at(&folder, source).is_none_or(is_old));
        for (list, outcome) in ranges::update(&self.client, &sources, &folder).await {
            match outcome {
                Ok(ranges) => tracing::info!(list, ranges, "an address list was downloaded"),
                Err(error) => {
                    tracing::warn!(list, %error, "an address list keeps its old contents")
                }
            }
        }
    }
}

/// Between looks at the lists' ages, and so before a failed download is tried again.
const PAUSE_MS: i64 = 10 * 60_000;
