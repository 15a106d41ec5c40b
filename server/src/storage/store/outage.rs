//! Keeps requests from queuing behind a database that does not answer. After one slow failure they
//! are refused at once, and a background task alone waits for the database.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;

use super::pools::{self, PATIENCE, Pools};
use super::{StoreError, values};

/// Reads often go on while writes cannot, and writes while a frozen replica keeps the turn.
#[derive(Clone, Copy, Debug)]
pub(super) enum Access {
    Reads,
    Writes,
    Turns,
}

#[derive(Default)]
pub(super) struct Outages {
    /// For each kind of [`Access`].
    refusing: [AtomicBool; 3],
    /// A write has failed for want of room, and no large one has been tried with success since.
    pub(super) is_full: AtomicBool,
    /// When a statement last met damage, and what it said.
    pub(super) damage: ArcSwapOption<(Instant, StoreError)>,
}

impl Outages {
    /// sqlx's futures are kilobytes long. Unboxed, they would swell that of every request.
    pub(super) async fn guard<T>(
        self: &Arc<Self>,
        pools: &Pools,
        access: Access,
        work: Pin<Box<impl Future<Output = sqlx::Result<T>>>>,
    ) -> Result<T, StoreError> {
        let refusing = &self.refusing[access as usize];
        if refusing.load(Ordering::Relaxed) {
            return Err(StoreError::down());
        }
        bounded(work).await.map_err(|error| {
            let code = code(&error).unwrap_or_default();
            let lasting = is_stall(&error) || code == READ_ONLY;
            let (needs_connections, error) = (!is_contention(&error), StoreError::from(error));
            if NO_ROOM.contains(&code.as_str()) {
                self.is_full.store(true, Ordering::Relaxed);
            } else if DAMAGE.contains(&code.as_str()) {
                (self.damage).store(Some(Arc::new((Instant::now(), error.clone()))));
            }
            if lasting && !refusing.swap(true, Ordering::Relaxed) {
                if needs_connections {
                    pools.reconnect();
                }
                tracing::error!(?access, %error, "refusing until the database is back");
                tokio::spawn(Arc::clone(self).await_recovery(pools.clone(), access));
            }
            error
        })
    }

    async fn await_recovery(self: Arc<Self>, pools: Pools, access: Access) {
        while let Err(error) = bounded(probe(&pools, access)).await {
            // The only other holders may be the tasks for the other kinds of access.
            let watchers = self.refusing.iter();
            let watchers = watchers.filter(|refusing| refusing.load(Ordering::Relaxed));
            let abandoned = Arc::strong_count(&self) <= watchers.count();
            if abandoned || matches!(error, sqlx::Error::PoolClosed) {
                return;
            }
            if !is_contention(&error) {
                pools.reconnect();
            }
            tokio::time::sleep(PROBE_PAUSE).await;
        }
        self.refusing[access as usize].store(false, Ordering::Relaxed);
        tracing::info!(?access, "the database is back");
    }
}

async fn probe(pools: &Pools, access: Access) -> sqlx::Result<()> {
    match access {
        Access::Reads => pools.fetch(pools::READ_PROBE, values![]).await.map(drop),
        Access::Writes => pools.touch().await,
        Access::Turns => {
            pools.begin().await?.commit().await?;
            pools.touch().await
        }
    }
}

/// Time ran out, waiting for a connection, an answer or a lock.
pub(super) fn is_stall(error: &sqlx::Error) -> bool {
    matches!(error, sqlx::Error::PoolTimedOut)
        || code(error).is_some_and(|code| LOCK_TIMEOUTS.contains(&code.as_str()))
}

/// PostgreSQL gave up on a statement because of another transaction. A repeat may succeed.
pub(super) fn is_contention(error: &sqlx::Error) -> bool {
    code(error).is_some_and(|code| CONTENTION.contains(&code.as_str()))
}

fn code(error: &sqlx::Error) -> Option<String> {
    Some(error.as_database_error()?.code()?.into_owned())
}

async fn bounded<T>(work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    let result = tokio::time::timeout(PATIENCE, work).await;
    result.unwrap_or(Err(sqlx::Error::PoolTimedOut))
}

const PROBE_PAUSE: Duration = Duration::from_millis(500);
/// PostgreSQL's, and the kinds of SQLite's "busy".
const LOCK_TIMEOUTS: [&str; 4] = ["55P03", "5", "261", "773"];
/// A lock's time-out, a deadlock, and a conflict under an application's stricter isolation level.
const CONTENTION: [&str; 3] = ["55P03", "40P01", "40001"];
/// From a PostgreSQL server that a failover has demoted, which only a new connection leaves.
const READ_ONLY: &str = "25006";
/// A full disk, or a write that the system refused: PostgreSQL's, and SQLite's.
const NO_ROOM: [&str; 6] = ["53100", "58030", "13", "778", "1034", "4874"];
/// A corrupt table or index: PostgreSQL's, and SQLite's.
const DAMAGE: [&str; 5] = ["XX001", "XX002", "11", "26", "779"];
