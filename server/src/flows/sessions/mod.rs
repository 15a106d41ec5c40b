//! The routes of `docs/protocol.md`: open a session, take its steps, and read its state.

pub(crate) mod caller;
mod inquiries;
mod load;
pub(crate) mod locks;
pub(crate) mod noscript;
pub(crate) mod open;
mod record;
pub(crate) mod replays;
pub(crate) mod status;
mod verify;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bot_defense_rules::refusal::Refusal;

use super::campaigns::Campaigns;
use super::loaded_config::LiveConfig;
use super::provider_health::ProviderHealth;
use super::risk::RiskTracker;
use super::session_cache::SessionCache;
use crate::base::clock::Clock;
use crate::base::tasks::Tasks;
use crate::storage::keys::{KeyStore, LiveKeyring};
use crate::storage::store::{Store, StoreError};
use locks::SessionLocks;
use replays::Replays;

pub(crate) struct Sessions {
    pub(crate) config: LiveConfig,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) cache: Arc<SessionCache>,
    pub(crate) risk: Arc<RiskTracker>,
    pub(crate) replays: Arc<Replays>,
    pub(crate) campaigns: Arc<Campaigns>,
    pub(crate) keyring: LiveKeyring,
    pub(crate) provider_health: Arc<ProviderHealth>,
    pub(crate) tasks: Tasks,
    pub(crate) locks: SessionLocks,
    /// An event stream, or a replica of an older release, needs each opening in the store.
    pub(crate) stores_openings: AtomicBool,
}

impl Sessions {
    /// Reads the signing keys and the replay sketches that other replicas have stored.
    pub(crate) async fn catch_up(&self, keys: &KeyStore) -> Result<(), StoreError> {
        self.keyring
            .store(Arc::new(keys.keyring(self.clock.now()).await?));
        let keep_ms = self.config.load().file.retention.replays.millis();
        self.find_readers().await?;
        self.replays.settle(keep_ms).await
    }

    pub(crate) async fn find_readers(&self) -> Result<(), StoreError> {
        let found = self.store.has_readers_of_openings(self.clock.now()).await?;
        self.stores_openings.store(found, Ordering::Relaxed);
        Ok(())
    }
}

/// Why a request changed nothing.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SessionError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Unavailable(#[from] StoreError),
}
