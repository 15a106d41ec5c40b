//! The replay memory: an index in this process that follows the store's table of sketches.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use bot_defense_detector::replay::{ReplayMemory, Sketch, Sketcher};
use bot_defense_protocol::evidence::Evidence;
use lru::LruCache;

use crate::storage::store::{SketchRecord, Store, StoreError};

pub(crate) struct Replays {
    store: Store,
    sketcher: Sketcher,
    writer: i64,
    known: Mutex<Known>,
    reads_begun: AtomicU64,
    follower: tokio::sync::Mutex<Follower>,
}

struct Known {
    memory: ReplayMemory,
    /// By session: sketches that were remembered here but whose attempt was never stored.
    unsaved: LruCache<String, Vec<u8>>,
}

struct Follower {
    position: i64,
    last_read: u64,
}

pub(super) enum ReplayCheck {
    TooThin,
    New(SketchRecord),
    Replayed,
}

impl Replays {
    pub(crate) async fn open(
        store: Store,
        key: &[u8; 32],
        capacity: usize,
    ) -> Result<Self, StoreError> {
        let position = store.latest_sketch_id().await? - capacity as i64;
        Ok(Self {
            store,
            sketcher: Sketcher::new(key),
            writer: rand::random(),
            known: Mutex::new(Known {
                memory: ReplayMemory::new(capacity),
                unsaved: LruCache::sparse(MOST_UNSAVED),
            }),
            reads_begun: AtomicU64::new(0),
            follower: Follower {
                position,
                last_read: 0,
            }
            .into(),
        })
    }

    /// Learns every sketch that was committed before this call. Callers that overlap share a read.
    pub(crate) async fn catch_up(&self, keep_ms: i64) -> Result<(), StoreError> {
        let begun_before = self.reads_begun.load(Ordering::SeqCst);
        let mut follower = self.follower.lock().await;
        if follower.last_read > begun_before {
            return Ok(());
        }
        // Requests that are ready to run get as far as this first, and so share the read.
        tokio::task::yield_now().await;
        let this_read = self.reads_begun.fetch_add(1, Ordering::SeqCst) + 1;
        loop {
            let rows = self
                .store
                .sketches(follower.position, self.writer, PAGE)
                .await?;
            let mut known = self.known();
            for row in &rows {
                follower.position = row.id;
                if row.writer != self.writer
                    && let Some(sketch) = Sketch::from_bytes(&row.bytes)
                {
                    known.memory.insert(&sketch, row.created_at + keep_ms);
                }
            }
            if rows.len() < PAGE as usize {
                follower.last_read = this_read;
                return Ok(());
            }
        }
    }

    /// Remembers the evidence at once, so that of two copies in flight only one is new.
    pub(super) async fn check(
        &self,
        session_id: &str,
        evidence: &Evidence,
        now: i64,
        keep_ms: i64,
    ) -> Result<ReplayCheck, StoreError> {
        let Some(sketch) = self.sketcher.sketch(evidence) else {
            return Ok(ReplayCheck::TooThin);
        };
        self.catch_up(keep_ms).await?;
        let (bytes, mut known) = (sketch.to_bytes(), self.known());
        if known.unsaved.pop(session_id).as_ref() != Some(&bytes) {
            if known.memory.contains(&sketch, now) {
                return Ok(ReplayCheck::Replayed);
            }
            known.memory.insert(&sketch, now + keep_ms);
        }
        let writer = self.writer;
        Ok(ReplayCheck::New(SketchRecord { writer, bytes }))
    }

    /// Lets a session send the same evidence again, because the store failed to take it.
    pub(super) fn allow_again(&self, session_id: &str, sketch: Vec<u8>) {
        self.known().unsaved.put(session_id.to_owned(), sketch);
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

const PAGE: u32 = 1000;
const MOST_UNSAVED: NonZeroUsize = NonZeroUsize::MIN.saturating_add(4095);
