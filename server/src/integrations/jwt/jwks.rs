//! The cache of an identity provider's published keys.

use std::fmt;
use std::sync::Arc;

use arc_swap::ArcSwap;
use bot_defense_rules::span::Span;
use bot_defense_rules::time::DAY_MS;
use reqwest::Client;
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::{Mutex, OwnedMutexGuard};
use url::Url;

use super::AuthError;
use super::token::Token;
use crate::base::jwt_key::JwtKey;
use crate::base::outbound::{self, CallError};

/// How long a key that the provider has removed can still be accepted.
pub(super) const FRESH_MS: i64 = 5 * 60_000;
/// How long cached keys serve while the provider cannot be reached.
pub(super) const USABLE_MS: i64 = DAY_MS;
/// The least time between fetches, since anyone can send a token with a made-up `kid`.
pub(super) const REFETCH_MS: i64 = 5_000;
const TIMEOUT: Span = Span::from_secs(4);
const MAX_DOCUMENT_BYTES: usize = 512 * 1024;
/// Bounds the signature checks that a token with no `kid` can cause.
const MOST_KEYS_TRIED: usize = 4;

pub(super) struct Jwks {
    url: Url,
    client: Client,
    cache: ArcSwap<Cache>,
    fetching: Arc<Mutex<()>>,
}

#[derive(Clone, Default)]
struct Cache {
    keys: Vec<JwtKey>,
    fetched_ms: Option<i64>,
    /// The last fetch, whether or not it worked.
    tried_ms: Option<i64>,
}

impl Jwks {
    pub(super) fn new(url: &Url, client: &Client) -> Arc<Self> {
        Arc::new(Self {
            url: url.clone(),
            client: client.clone(),
            cache: ArcSwap::default(),
            fetching: Arc::default(),
        })
    }

    /// The keys that may have signed `token`.
    pub(super) async fn keys_for(
        self: &Arc<Self>,
        token: &Token<'_>,
        now_ms: i64,
    ) -> Result<Vec<JwtKey>, AuthError> {
        let seen = self.cache.load_full();
        let known = seen.keys_for(token, now_ms);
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
                .map_err(|_| AuthError::KeysUnavailable)?;
        }
        self.cache.load().keys_for(token, now_ms)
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

    async fn fetch(&self) -> Result<Vec<JwtKey>, CallError> {
        #[derive(Deserialize)]
        struct Document {
            keys: Vec<Value>,
        }
        let request = self.client.get(self.url.clone());
        let reply = outbound::call(request, TIMEOUT, MAX_DOCUMENT_BYTES).await?;
        let document: Document = reply.success_json()?;
        // One key of an unknown kind must not hide the rest.
        let usable = |jwk| JwtKey::from_jwk(serde_json::from_value(jwk).ok()?);
        Ok(document.keys.into_iter().filter_map(usable).collect())
    }
}

impl fmt::Debug for Jwks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Jwks").finish_non_exhaustive()
    }
}

impl Cache {
    fn keys_for(&self, token: &Token<'_>, now_ms: i64) -> Result<Vec<JwtKey>, AuthError> {
        if !within(self.fetched_ms, now_ms, USABLE_MS) {
            return Err(AuthError::KeysUnavailable);
        }
        let named = self
            .keys
            .iter()
            .filter(|key| key.is_named(token.algorithm, &token.key_id));
        let keys: Vec<_> = named.take(MOST_KEYS_TRIED).cloned().collect();
        if !keys.is_empty() {
            Ok(keys)
        } else if self.tried_ms == self.fetched_ms {
            Err(AuthError::Invalid("its key is unknown"))
        } else {
            Err(AuthError::KeysUnavailable)
        }
    }
}

/// Counts both ways, so that a clock that is set back does not freeze the cache.
fn within(then_ms: Option<i64>, now_ms: i64, span_ms: i64) -> bool {
    then_ms.is_some_and(|then_ms| then_ms.abs_diff(now_ms) < span_ms.unsigned_abs())
}
