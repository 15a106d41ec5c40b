//! Reloading the configuration, and deleting data.

use std::sync::Arc;

use super::events::delivery::consumer_name;
use crate::base::clock::Clock;
use crate::config::schema::ConfigFile;
use crate::flows::check_log::CheckLog;
use crate::flows::loaded_config::{LiveConfig, LoadedConfig};
use crate::storage::store::{Store, StoreError};

pub(crate) struct Maintenance {
    pub(crate) config: LiveConfig,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) check_log: Arc<CheckLog>,
    pub(crate) client: reqwest::Client,
}

impl Maintenance {
    /// After an error the old configuration stays.
    pub(crate) async fn reload(
        &self,
        mut file: ConfigFile,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let old = self.config.load_full();
        // The builder may have named the folder.
        file.data_dir.clone_from(&old.file.data_dir);
        for name in old.file.needing_restart(&file) {
            tracing::warn!("a change to `{name}` takes effect at the next start");
        }
        let new = LoadedConfig::new(file, &self.client, Some(&old))?;
        self.prepare_for(&new).await?;
        self.config.store(Arc::new(new));
        Ok(())
    }

    /// What must be in place before `config` serves its first request.
    pub(crate) async fn prepare_for(&self, config: &LoadedConfig) -> Result<(), StoreError> {
        for endpoint in &config.file.webhooks {
            self.store.add_consumer(&consumer_name(endpoint)).await?;
        }
        for warning in config.warnings() {
            tracing::warn!("{warning}");
        }
        Ok(())
    }

    pub(crate) async fn erase_user(
        &self,
        user_id: &str,
        site: Option<&str>,
    ) -> Result<u64, StoreError> {
        self.check_log.flush().await?;
        self.store.erase_user(user_id, site).await
    }

    pub(crate) async fn clean_up(&self) -> Result<u64, StoreError> {
        let (file, now) = (&self.config.load_full().file, self.clock.now());
        let longest_ttl = file
            .sites
            .iter()
            .map(|site| site.session_ttl.millis())
            .max();
        self.store
            .clean_up(now, file.retention, longest_ttl.unwrap_or(0))
            .await
    }
}
