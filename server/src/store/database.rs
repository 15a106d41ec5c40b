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

use super::outage::{Access, Outages, PATIENCE};
use super::{Connection, Row, StoreError, Value, pooler};

#[derive(Clone)]
pub(crate) struct Database {
    pools: Pools,
    pub(super) outages: Arc<Outages>,
}

#[derive(Clone)]
enum Pools {
    /// SQLite has one writer at a time. Queuing for one connection is quicker than its own retries.
    Sqlite { read: SqlitePool, write: SqlitePool },
    Postgres {
        pool: Arc<ArcSwap<PgPool>>,
        /// It is an application's, and so not ours to replace.
        borrowed: bool,
    },
}

impl Database {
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
        crate::private_file::touch(path)?;
        let options = SqliteConnectOptions::new()
            .filename(path)
            .journal_mode(SqliteJournalMode::Wal)
            .pragma("synchronous", "FULL")
            .pragma("secure_delete", "ON")
            // Or each large statement would journal its pages in a temporary file.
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
        Ok(Self::new(Pools::Sqlite {
            write: write?,
            read: pool(4).connect_lazy_with(options),
        }))
    }

    fn postgres(pool: PgPool, borrowed: bool) -> Self {
        let pool = Arc::new(ArcSwap::from_pointee(pool));
        Self::new(Pools::Postgres { pool, borrowed })
    }

    fn new(pools: Pools) -> Self {
        Self {
            pools,
            outages: Arc::default(),
        }
    }

    pub(crate) fn is_postgres(&self) -> bool {
        matches!(self.pools, Pools::Postgres { .. })
    }

    pub(crate) async fn read(&self, sql: &str, values: Vec<Value>) -> Result<Vec<Row>, StoreError> {
        self.guard_as(Access::Reads, Box::pin(self.fetch(sql, values)))
            .await
    }

    /// As [`Self::read`], with no limit on its time.
    pub(super) async fn fetch(&self, sql: &str, values: Vec<Value>) -> sqlx::Result<Vec<Row>> {
        match &self.pools {
            Pools::Sqlite { read, .. } => {
                let mut connection = read.acquire().await?;
                Connection::Sqlite(&mut connection).query(sql, values).await
            }
            Pools::Postgres { pool, .. } => {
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

    /// Runs one statement in a transaction of its own, and gives the number of rows changed.
    pub(crate) async fn write(&self, sql: &str, values: Vec<Value>) -> Result<u64, StoreError> {
        self.guard(async {
            let mut transaction = self.begin().await?;
            let changed = transaction.connection().execute(sql, values).await?;
            transaction.commit().await.map(|()| changed)
        })
        .await
    }

    /// Waits until no other writer, on any replica, has a transaction open. So ids become visible
    /// in order, which lets readers follow a table by its id, and writers cannot deadlock.
    pub(crate) async fn begin(&self) -> sqlx::Result<Transaction> {
        match &self.pools {
            Pools::Sqlite { write, .. } => Ok(Transaction::Sqlite(
                write.begin_with("BEGIN IMMEDIATE").await?,
            )),
            Pools::Postgres { pool, .. } => Ok(Transaction::Postgres(
                pool.load_full().begin_with(TAKE_TURN).await?,
            )),
        }
    }

    /// Leaves every connection behind. One that has gone silent would keep its place in the pool
    /// until TCP gave up, and one to a demoted server would stay read-only.
    pub(super) fn reconnect(&self) {
        if let Pools::Postgres {
            pool,
            borrowed: false,
        } = &self.pools
        {
            let old = pool.load();
            let address = PgConnectOptions::clone(&old.connect_options());
            pool.store(Arc::new(old.options().clone().connect_lazy_with(address)));
        }
    }

    /// SQLite's journal holds the earlier contents of pages, deleted rows included.
    pub(super) async fn empty_journal(&self) -> Result<(), StoreError> {
        let Pools::Sqlite { write, .. } = &self.pools else {
            return Ok(());
        };
        // Another process's checkpoint makes this one give up at once.
        for _ in 0..5 {
            let checkpoint = sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)");
            let blocked: bool = self.guard(checkpoint.fetch_one(write)).await?;
            if !blocked {
                return Ok(());
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        Err(StoreError(
            "a long read keeps deleted rows in SQLite's journal".into(),
        ))
    }

    /// Closing the last connection folds SQLite's journal into its file.
    pub(crate) async fn close(&self) {
        match &self.pools {
            Pools::Sqlite { read, write } => {
                read.close().await;
                write.close().await;
            }
            Pools::Postgres { pool, .. } => pool.load_full().close().await,
        }
    }
}

impl From<PgPool> for Database {
    fn from(pool: PgPool) -> Self {
        Self::postgres(pool, true)
    }
}

impl From<SqlitePool> for Database {
    fn from(pool: SqlitePool) -> Self {
        Self::new(Pools::Sqlite {
            read: pool.clone(),
            write: pool,
        })
    }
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
/// was committed while it waited. The time-outs free the turn from a replica that has frozen or been
/// cut off, and from one that waits for a row which an application's transaction holds.
const TAKE_TURN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
                         SET LOCAL idle_in_transaction_session_timeout = '5s'; \
                         SET LOCAL lock_timeout = '2s'; \
                         SELECT pg_advisory_xact_lock(7093016468139304549)";
const LOCK_WAIT: Duration = Duration::from_secs(2);
