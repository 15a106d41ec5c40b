//! This replica's own counters and cache.

use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use super::window::Entry;
use super::{Key, Op, Reading};

pub(super) struct Memory {
    entries: Mutex<LruCache<Key, Entry>>,
    values: Mutex<LruCache<Key, Cached>>,
}

#[derive(Clone)]
pub(super) struct Cached {
    pub(super) expires_ms: i64,
    pub(super) value: Vec<u8>,
}

impl Memory {
    pub(super) fn new(capacity: usize) -> Self {
        let capacity = NonZeroUsize::new(capacity).unwrap_or(NonZeroUsize::MIN);
        Self {
            entries: Mutex::new(LruCache::sparse(capacity)),
            values: Mutex::new(LruCache::sparse(capacity)),
        }
    }

    pub(super) fn apply(&self, ops: &[Op], now_ms: i64) -> Vec<Reading> {
        let mut entries = lock(&self.entries);
        let apply = |op: &Op| {
            if let Some(entry) = entries.get_mut(&op.key) {
                return entry.apply(*op, now_ms);
            }
            let mut entry = Entry::default();
            let reading = entry.apply(*op, now_ms);
            if entry != Entry::default() {
                entries.put(op.key, entry);
            }
            reading
        };
        ops.iter().map(apply).collect()
    }

    pub(super) fn cached(&self, key: Key) -> Option<Cached> {
        lock(&self.values).get(&key).cloned()
    }

    pub(super) fn cache(&self, key: Key, cached: Cached) {
        lock(&self.values).put(key, cached);
    }

    #[cfg(test)]
    pub(super) fn len(&self) -> usize {
        lock(&self.entries).len()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
