//! The pools, and how long anything waits for them.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions, Postgres};
use sqlx::sqlite::{
    Sqlite, SqliteConnectOptions, SqliteJournalMode, SqlitePool, SqlitePoolOptions,
};
use sqlx::{ConnectOptions, Connection as _};

use super::{Connection, Row, Value, pooler, values};
use crate::base::private_file;

#[derive(Clone)]
pub(super) enum Pools {
    /// SQLite has one writer at a time. Queuing for one connection is quicker than its own retries.
    Sqlite { read: SqlitePool, write: SqlitePool },
    Postgres {
        pool: Arc<ArcSwap<PgPool>>,
        /// It is an application's, and so not ours to replace.
        borrowed: bool,
    },
}

impl Pools {
    pub(crate) async fn connect(url: &str, connections: u32) -> sqlx::Result<Self> {
        if url.starts_with("sqlite:") {
            let options = SqliteConnectOptions::from_str(url)?;
            return Self::open_file(options.get_filename()).await;
        }
        // PgBouncer refuses `extra_float_digits`, which numbers in binary do not need.
        let mut options = PgConnectOptions::from_str(url)?
            .extra_float_digits(None)
            .disable_statement_logging();
        // A pool would retry, and then report a time-out in place of the cause.
        let first =
            tokio::time::timeout(Duration::from_secs(10), pooler::is_between(&options)).await;
        if first.map_err(std::io::Error::from)?? {
            tracing::info!("PostgreSQL is behind a pooler, so no statement is kept prepared");
            options = options.statement_cache_capacity(0);
        }
        let pool = PgPoolOptions::new()
            .max_connections(connections)
            .acquire_timeout(LOCK_WAIT);
        Ok(Self::postgres(pool.connect_lazy_with(options), false))
    }

    pub(crate) async fn open_file(path: &Path) -> sqlx::Result<Self> {
        // SQLite gives its journal files the permissions of this one.
        private_file::touch(path)?;
        let options = SqliteConnectOptions::new()
            .filename(path)
            .journal_mode(SqliteJournalMode::Wal)
            .pragma("synchronous", "FULL")
            .pragma("secure_delete", "ON")
            // Otherwise each large statement would journal its pages in a temporary file.
            .pragma("temp_store", "MEMORY")
            .busy_timeout(LOCK_WAIT)
            .disable_statement_logging();
        let pool = |size| {
            let pool = SqlitePoolOptions::new().max_connections(size);
            pool.test_before_acquire(false).acquire_timeout(PATIENCE)
        };
        // Two processes that switch a new file to WAL together can get "busy" with no wait.
        let mut write = pool(1).connect_with(options.clone()).await;
        for _ in 0..5 {
            if write.is_err() {
                tokio::time::sleep(Duration::from_millis(100)).await;
                write = pool(1).connect_with(options.clone()).await;
            }
        }
        Ok(Self::Sqlite {
            write: write?,
            read: pool(4).connect_lazy_with(options),
        })
    }

    pub(super) fn postgres(pool: PgPool, borrowed: bool) -> Self {
        let pool = Arc::new(ArcSwap::from_pointee(pool));
        Self::Postgres { pool, borrowed }
    }

    /// Reads, with no limit on its time.
    pub(super) async fn fetch(&self, sql: &str, values: Vec<Value>) -> sqlx::Result<Vec<Row>> {
        match self {
            Self::Sqlite { read, .. } => {
                let mut connection = read.acquire().await?;
                Connection::Sqlite(&mut connection).query(sql, values).await
            }
            Self::Postgres { pool, .. } => {
                let mut connection = pool.load_full().acquire().await?;
                if connection.cached_statements_size() > 0 {
                    return Connection::Postgres(&mut connection)
                        .query(sql, values)
                        .await;
                }
                // A statement that is not kept is prepared and run in two exchanges. Outside a
                // transaction, a pooler could send them to different connections.
                let mut transaction = connection.begin().await?;
                let rows = Connection::Postgres(&mut transaction)
                    .query(sql, values)
                    .await?;
                transaction.commit().await.map(|()| rows)
            }
        }
    }

    /// Waits until no other writer, on any replica, has a transaction open. So ids become visible
    /// in order, which lets readers follow a table by its id, and writers cannot deadlock.
    pub(crate) async fn begin(&self) -> sqlx::Result<Transaction> {
        match self {
            Self::Sqlite { write, .. } => Ok(Transaction::Sqlite(
                write.begin_with("BEGIN IMMEDIATE").await?,
            )),
            Self::Postgres { pool, .. } => Ok(Transaction::Postgres(
                pool.load_full().begin_with(BEGIN_WRITING).await?,
            )),
        }
    }

    /// Leaves every connection behind. One that has gone silent would keep its place in the pool
    /// until TCP gave up, and one to a demoted server would stay read-only.
    pub(super) fn reconnect(&self) {
        if let Self::Postgres {
            pool,
            borrowed: false,
        } = self
        {
            let old = pool.load();
            let address = PgConnectOptions::clone(&old.connect_options());
            pool.store(Arc::new(old.options().clone().connect_lazy_with(address)));
        }
    }

    /// Closing the last connection folds SQLite's journal into its file.
    pub(crate) async fn close(&self) {
        match self {
            Self::Sqlite { read, write } => {
                read.close().await;
                write.close().await;
            }
            Self::Postgres { pool, .. } => pool.load_full().close().await,
        }
    }
}

/// Tests that writes work. It must change a row, or SQLite would skip the disk.
pub(super) async fn touch(db: &mut Connection<'_>) -> sqlx::Result<()> {
    let sql = "UPDATE bot_defense_migrations \
               SET applied_at = applied_at + 1 - 2 * (applied_at % 2) WHERE version = 1";
    db.execute(sql, values![]).await.map(drop)
}

/// Rolls back when dropped.
pub(crate) enum Transaction {
    Sqlite(sqlx::Transaction<'static, Sqlite>),
    Postgres(sqlx::Transaction<'static, Postgres>),
}

impl Transaction {
    pub(crate) fn connection(&mut self) -> Connection<'_> {
        match self {
            Self::Sqlite(transaction) => Connection::Sqlite(transaction),
            Self::Postgres(transaction) => Connection::Postgres(transaction),
        }
    }

    pub(crate) async fn commit(self) -> sqlx::Result<()> {
        match self {
            Self::Sqlite(transaction) => transaction.commit().await,
            Self::Postgres(transaction) => transaction.commit().await,
        }
    }
}

/// At a stricter level, which an application may have made the default, a writer would not see what
/// was committed while it waited. The time-outs free the lock from a replica that has frozen or been
/// cut off, and from one that waits for a row which an application's transaction holds.
const BEGIN_WRITING: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
                         SET LOCAL idle_in_transaction_session_timeout = '5s'; \
                         SET LOCAL lock_timeout = '2s'; \
                         SELECT pg_advisory_xact_lock(7093016468139304549)";
const LOCK_WAIT: Duration = Duration::from_secs(2);
pub(super) const READ_PROBE: &str = "SELECT version FROM bot_defense_migrations LIMIT 1";
pub(super) const PATIENCE: Duration = Duration::from_secs(4);
