//! Sliding-window counters, under every rate limit and suspicion signal.
//!
//! With Redis, replicas share their counts. Each also keeps its own in memory, and carries on
//! with those while Redis is away.

mod link;
mod memory;
mod nodes;
mod remote;
#[cfg(test)]
mod tests;
mod window;

use std::sync::Arc;
use std::time::Duration;

use link::Link;
use memory::{Cached, Memory};

/// A keyed hash of whatever is counted.
pub(crate) type Key = [u8; 16];

/// One change to, or look at, a counter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Op {
    pub(crate) key: Key,
    pub(crate) window_ms: i64,
    /// Zero only reads, unless a hold is given too.
    pub(crate) add: u32,
    /// Nothing is added if the count would then exceed this.
    pub(crate) cap: Option<u32>,
    /// Raises the hold, refused or not. A hold is only reported: it refuses nothing by itself.
    pub(crate) hold_until_ms: Option<i64>,
}

/// A counter's state after an [`Op`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Reading {
    /// The estimated total of the last window.
    pub(crate) count: f64,
    pub(crate) refused: bool,
    /// When refused, how long until the op would fit. Otherwise 0.
    pub(crate) retry_after_ms: i64,
    /// The time of the last add before this op, if that was within two windows.
    pub(crate) previous_at_ms: Option<i64>,
    /// The end of a hold that is still running. Otherwise 0.
    pub(crate) held_until_ms: i64,
}

/// Where counts come from at the moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum CountersHealth {
    Memory,
    Redis,
    RedisDown,
}

/// It never quotes the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CountersError {
    #[error(
        "the Redis URL must look like redis://[:password@]host[:port][/db], or rediss:// for TLS"
    )]
    Url,
}

/// A handle to the counters. Clones share them.
#[derive(Clone)]
pub(crate) struct Counters {
    memory: Arc<Memory>,
    redis: Option<Arc<Link>>,
}

impl Counters {
    /// Keeps up to `capacity` counters, and as many cached values, dropping the least recently used.
    pub(crate) fn in_memory(capacity: usize) -> Self {
        Self {
            memory: Arc::new(Memory::new(capacity)),
            redis: None,
        }
    }

    /// Connects in the background, so Redis need not be up.
    pub(crate) fn with_redis(url: &str, capacity: usize) -> Result<Self, CountersError> {
        Self::with_patience(url, capacity, REDIS_TIMEOUT)
    }

    fn with_patience(url: &str, capacity: usize, wait: Duration) -> Result<Self, CountersError> {
        let redis = Some(Arc::new(Link::open(url, wait)?));
        Ok(Self {
            redis,
            ..Self::in_memory(capacity)
        })
    }

    /// Applies the ops in order, as one atomic step. One being refused does not undo the others.
    pub(crate) async fn apply(&self, ops: &[Op], now_ms: i64) -> Vec<Reading> {
        let local = self.memory.apply(ops, now_ms);
        let Some(link) = self.redis.as_ref().filter(|_| !ops.is_empty()) else {
            return local;
        };
        let shared = Box::pin(link.call(|redis| remote::apply(redis, ops, now_ms))).await;
        shared.unwrap_or(local)
    }

    pub(crate) fn health(&self) -> CountersHealth {
        match &self.redis {
            None => CountersHealth::Memory,
            Some(link) if link.is_down() => CountersHealth::RedisDown,
            Some(_) => CountersHealth::Redis,
        }
    }

    /// A value that this replica or another has cached, if it has not expired.
    pub(crate) async fn cached(&self, key: Key, now_ms: i64) -> Option<Vec<u8>> {
        let fresh = |cached: Cached| (now_ms < cached.expires_ms).then_some(cached.value);
        if let Some(value) = self.memory.cached(key).and_then(fresh) {
            return Some(value);
        }
        let link = self.redis.as_ref()?;
        let cached = Box::pin(link.call(|redis| remote::cached(redis, key))).await??;
        self.memory.cache(key, cached.clone());
        fresh(cached)
    }

    pub(crate) async fn cache(&self, key: Key, value: &[u8], ttl_ms: i64, now_ms: i64) {
        let cached = Cached {
            expires_ms: now_ms.saturating_add(ttl_ms),
            value: value.to_vec(),
        };
        self.memory.cache(key, cached.clone());
        if let Some(link) = &self.redis {
            Box::pin(link.call(|redis| remote::cache(redis, key, cached, ttl_ms))).await;
        }
    }
}

/// Only the calls in flight when Redis stalls wait this long.
const REDIS_TIMEOUT: Duration = Duration::from_millis(500);
