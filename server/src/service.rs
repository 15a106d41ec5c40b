//! What every request shares. The modules `sessions`, `tokens` and `risk` give it its methods.

use std::path::PathBuf;
use std::sync::Arc;

use arc_swap::ArcSwap;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::admin::NetworkRules;
use crate::clock::Clock;
use crate::config::ServerConfig;
use crate::counters::Counters;
use crate::hints::Hints;
use crate::keys::{Hasher, KeyStore, Keyring};
use crate::metrics::Metrics;
use crate::policy::Policy;
use crate::providers::{ProviderNews, ReputationSource};
use crate::ranges::Ranges;
use crate::risk::CheckLog;
use crate::sessions::{Ids, Recent, Replays, Turns};
use crate::store::Store;

pub(crate) struct Service {
    pub(crate) policy: ArcSwap<Policy>,
    /// As it was at start.
    pub(crate) server: ServerConfig,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) counters: Counters,
    pub(crate) keys: KeyStore,
    pub(crate) keyring: ArcSwap<Keyring>,
    pub(crate) hasher: Hasher,
    pub(crate) replays: Replays,
    pub(crate) session_ids: Ids,
    pub(crate) recent: Recent,
    pub(crate) turns: Turns,
    pub(crate) ranges: ArcSwap<Ranges>,
    pub(crate) ranges_dir: PathBuf,
    /// The embedding service's own, in place of the policy's.
    pub(crate) reputation: Option<Arc<dyn ReputationSource>>,
    pub(crate) client: reqwest::Client,
    pub(crate) check_log: CheckLog,
    pub(crate) network_rules: NetworkRules,
    pub(crate) provider_news: ProviderNews,
    pub(crate) metrics: Metrics,
    pub(crate) hints: Hints,
    pub(crate) tasks: TaskTracker,
    pub(crate) stop: CancellationToken,
}
