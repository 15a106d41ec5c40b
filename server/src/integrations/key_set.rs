//! The cache of a published JSON Web Key Set: an identity provider's, or an agent's.

use std::fmt;
use std::sync::Arc;

use arc_swap::ArcSwap;
use bot_defense_rules::span::Span;
use bot_defense_rules::time::DAY_MS;
use reqwest::header::ACCEPT;
use reqwest::{Client, StatusCode};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::{Mutex, OwnedMutexGuard};
use url::Url;

use crate::base::outbound::{self, CallError};

/// How long a key that its publisher has removed can still be accepted.
pub(super) const FRESH_MS: i64 = 5 * 60_000;
/// How long cached keys serve while their publisher cannot be reached.
pub(super) const USABLE_MS: i64 = DAY_MS;
/// The least time between fetches, since anyone can send a made-up key id.
pub(super) const REFETCH_MS: i64 = 5_000;

pub(super) struct KeySet<K> {
    pub(super) url: Url,
    format: Format<K>,
    client: Client,
    cache: ArcSwap<Cache<K>>,
    fetching: Arc<Mutex<()>>,
}

/// How one kind of key set is fetched and read.
pub(super) struct Format<K> {
    pub(super) accept: &'static str,
    pub(super) is_success: fn(&StatusCode) -> bool,
    pub(super) timeout: Span,
    pub(super) max_bytes: usize,
    /// `None` for a key that is of no use.
    pub(super) read: fn(Value) -> Option<K>,
}

/// Why there is no key.
pub(super) enum NoKey {
    /// The set was fetched, and lacks it.
    Unknown,
    Unavailable,
}

#[derive(Clone)]
struct Cache<K> {
    keys: Vec<K>,
    fetched_ms: Option<i64>,
    /// The last fetch, whether or not it worked.
    tried_ms: Option<i64>,
}

impl<K: Clone + Send + Sync + 'static> KeySet<K> {
    /// Makes no call: the set is fetched when a key is first needed.
    pub(super) fn new(url: &Url, format: Format<K>, client: &Client) -> Arc<Self> {
        Arc::new(Self {
            url: url.clone(),
            format,
            client: client.clone(),
            cache: ArcSwap::from_pointee(Cache {
                keys: Vec::new(),
                fetched_ms: None,
                tried_ms: None,
            }),
            fetching: Arc::default(),
        })
    }

    /// The first few keys that are `wanted`, and at least one.
    pub(super) async fn find(
        self: &Arc<Self>,
        wanted: impl Fn(&K) -> bool,
        now_ms: i64,
    ) -> Result<Vec<K>, NoKey> {
        let seen = self.cache.load_full();
        let known = seen.find(&wanted, now_ms);
        let turn = match known {
            Ok(_) if within(seen.fetched_ms, now_ms, FRESH_MS) => return known,
            // While one request refreshes stale keys, the others go on with them.
            Ok(_) => match Arc::clone(&self.fetching).try_lock_owned() {
                Ok(turn) => turn,
                Err(_) => return known,
            },
            Err(_) => Arc::clone(&self.fetching).lock_owned().await,
        };
        let fetched_meanwhile = !Arc::ptr_eq(&seen, &self.cache.load());
        if !fetched_meanwhile && !within(seen.tried_ms, now_ms, REFETCH_MS) {
            // In its own task, so that a client that hangs up can neither stop nor repeat it.
            tokio::spawn(Arc::clone(self).refresh(turn, now_ms))
                .await
                .map_err(|_| NoKey::Unavailable)?;
        }
        self.cache.load().find(&wanted, now_ms)
    }

    async fn refresh(self: Arc<Self>, _lock: OwnedMutexGuard<()>, now_ms: i64) {
        let mut cache = Cache::clone(&self.cache.load());
        cache.tried_ms = Some(now_ms);
        let host = self.url.host_str();
        match self.fetch().await {
            Ok(keys) => {
                if keys.is_empty() {
                    tracing::warn!(host, "the JWKS has no usable signing key");
                }
                cache.keys = keys;
                cache.fetched_ms = Some(now_ms);
            }
            Err(cause) => tracing::warn!(host, %cause, "the JWKS cannot be fetched"),
        }
        self.cache.store(Arc::new(cache));
    }

    async fn fetch(&self) -> Result<Vec<K>, CallError> {
        #[derive(Deserialize)]
        struct Document {
            keys: Vec<Value>,
        }
        let format = &self.format;
        let request = self.client.get(self.url.clone());
        let request = request.header(ACCEPT, format.accept);
        let reply = outbound::call(request, format.timeout, format.max_bytes).await?;
        if !(format.is_success)(&reply.status) {
            return Err(CallError::Status(reply.status));
        }
        let document: Document = reply.json()?;
        // One key of an unknown kind must not hide the rest.
        Ok(document.keys.into_iter().filter_map(format.read).collect())
    }
}

impl<K> fmt::Debug for KeySet<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeySet").finish_non_exhaustive()
    }
}

impl<K: Clone> Cache<K> {
    fn find(&self, wanted: impl Fn(&K) -> bool, now_ms: i64) -> Result<Vec<K>, NoKey> {
        if !within(self.fetched_ms, now_ms, USABLE_MS) {
            return Err(NoKey::Unavailable);
        }
        let named = self.keys.iter().filter(|key| wanted(key));
        let keys: Vec<_> = named.take(MOST_KEYS_TRIED).cloned().collect();
        if !keys.is_empty() {
            Ok(keys)
        } else if self.tried_ms == self.fetched_ms {
            Err(NoKey::Unknown)
        } else {
            Err(NoKey::Unavailable)
        }
    }
}

/// Counts both ways, so that a clock that is set back does not freeze the cache.
fn within(then_ms: Option<i64>, now_ms: i64, span_ms: i64) -> bool {
    then_ms.is_some_and(|then_ms| then_ms.abs_diff(now_ms) < span_ms.unsigned_abs())
}

/// Bounds the signature checks that one request can cause, as with a JWT that has no `kid`.
const MOST_KEYS_TRIED: usize = 4;
