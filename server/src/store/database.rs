//! The pools, and how long anything waits for them.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions, Postgres};
use sqlx::sqlite::{
    Sqlite, SqliteConnectOptions, SqliteJournalMode, SqlitePool, SqlitePoolOptions,
};
use sqlx::{ConnectOptions, Connection as _};
use tokio::sync::Mutex;

use super::{Connection, Row, StoreError, Value};

#[derive(Clone)]
pub(crate) struct Database {
    pools: Pools,
    outage: Arc<Outage>,
}

#[derive(Clone)]
enum Pools {
    /// SQLite has one writer at a time. Queuing for one connection is quicker than its own retries.
    Sqlite {
        read: SqlitePool,
        write: SqlitePool,
    },
    Postgres(PgPool),
}

#[derive(Default)]
struct Outage {
    active: AtomicBool,
    probe: Mutex<()>,
}

impl Database {
    pub(crate) async fn connect(url: &str, connections: u32) -> sqlx::Result<Self> {
        if url.starts_with("sqlite:") {
            let options = SqliteConnectOptions::from_str(url)?;
            return Self::open_file(options.get_filename()).await;
        }
        let options = PgConnectOptions::from_str(url)?.disable_statement_logging();
        // A pool would retry, and then report a time-out in place of the cause.
        let first = tokio::time::timeout(Duration::from_secs(10), options.connect()).await;
        first.map_err(std::io::Error::from)??.close().await?;
        let pool = PgPoolOptions::new()
            .max_connections(connections)
            .acquire_timeout(LOCK_WAIT);
        Ok(pool.connect_lazy_with(options).into())
    }

    pub(crate) async fn open_file(path: &Path) -> sqlx::Result<Self> {
        // SQLite gives its journal files the permissions of this one.
        crate::private_file::touch(path)?;
        let options = SqliteConnectOptions::new()
            .filename(path)
            .journal_mode(SqliteJournalMode::Wal)
            .pragma("synchronous", "FULL")
            .pragma("secure_delete", "ON")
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

    fn new(pools: Pools) -> Self {
        Self {
            pools,
            outage: Arc::default(),
        }
    }

    pub(crate) fn is_postgres(&self) -> bool {
        matches!(self.pools, Pools::Postgres(_))
    }

    pub(crate) async fn read(&self, sql: &str, values: Vec<Value>) -> Result<Vec<Row>, StoreError> {
        self.guard(async {
            match &self.pools {
                Pools::Sqlite { read, .. } => {
                    let mut connection = read.acquire().await?;
                    Connection::Sqlite(&mut connection).query(sql, values).await
                }
                Pools::Postgres(pool) => {
                    let mut connection = pool.acquire().await?;
                    Connection::Postgres(&mut connection)
                        .query(sql, values)
                        .await
                }
            }
        })
        .await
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
            Pools::Postgres(pool) => {
                let mut transaction = Transaction::Postgres(pool.begin().await?);
                transaction.connection().script(TAKE_TURN).await?;
                Ok(transaction)
            }
        }
    }

    /// Bounds the time of `work`. During an outage one caller at a time tries the database, and
    /// the others are refused at once.
    pub(crate) async fn guard<T>(
        &self,
        work: impl Future<Output = sqlx::Result<T>>,
    ) -> Result<T, StoreError> {
        let outage = &self.outage;
        let _turn = match outage.active.load(Ordering::Relaxed) {
            true => Some(outage.probe.try_lock().map_err(|_| StoreError::down())?),
            false => None,
        };
        let result = tokio::time::timeout(PATIENCE, work).await;
        let result = result.unwrap_or(Err(sqlx::Error::PoolTimedOut));
        let unreachable = matches!(result, Err(sqlx::Error::PoolTimedOut));
        match (
            outage.active.swap(unreachable, Ordering::Relaxed),
            unreachable,
        ) {
            (false, true) => tracing::error!("the database does not answer"),
            (true, false) => tracing::info!("the database answers again"),
            _ => {}
        }
        Ok(result?)
    }

    /// Closing the last connection folds SQLite's journal into its file.
    pub(crate) async fn close(&self) {
        match &self.pools {
            Pools::Sqlite { read, write } => {
                read.close().await;
                write.close().await;
            }
            Pools::Postgres(pool) => pool.close().await,
        }
    }
}

impl From<PgPool> for Database {
    fn from(pool: PgPool) -> Self {
        Self::new(Pools::Postgres(pool))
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

/// The time-out frees the turn of a replica that has frozen or been cut off.
const TAKE_TURN: &str = "SET LOCAL idle_in_transaction_session_timeout = '5s'; \
                         SELECT pg_advisory_xact_lock(7093016468139304549)";
const LOCK_WAIT: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(4);
