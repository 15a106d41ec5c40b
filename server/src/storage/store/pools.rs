//! The pools, and how long anything waits for them.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions, Postgres};
use sqlx::sqlite::{Sqlite, SqliteConnectOptions, SqlitePool, SqlitePoolOptions};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection as _};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::file::DatabaseFile;
use super::{Connection, Row, Rows, Value, pooler, values};

#[derive(Clone)]
pub(super) enum Pools {
    /// SQLite has one writer at a time. Queuing for one connection is quicker than its own retries.
    Sqlite {
        read: SqlitePool,
        write: SqlitePool,
        /// `None` for an application's pool, which both reads and writes.
        file: Option<Arc<DatabaseFile>>,
    },
    Postgres {
        pool: Arc<ArcSwap<PgPool>>,
        /// It is an application's, and so not ours to replace.
        borrowed: bool,
        /// Keeps all but one connection from waiting for the turn, so that requests have the rest.
        turn: Arc<Mutex<()>>,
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
            // A ping would add a round trip to each statement of a busy server.
            .test_before_acquire(false)
            .before_acquire(|connection, about| {
                Box::pin(async move {
                    if about.idle_for > PING_AFTER {
                        connection.ping().await?;
                    }
                    Ok(true)
                })
            })
            .acquire_timeout(LOCK_WAIT);
        Ok(Self::postgres(pool.connect_lazy_with(options), false))
    }

    pub(crate) async fn open_file(path: &Path) -> sqlx::Result<Self> {
        let file = Some(Arc::new(DatabaseFile::at(path)?));
        let open = || sqlite_pool(path, 1, &FOR_WRITING);
        // Two processes that switch a new file to WAL together can get "busy" with no wait.
        let mut opened = open().await;
        for _ in 0..5 {
            if opened.is_err() {
                tokio::time::sleep(Duration::from_millis(100)).await;
                opened = open().await;
            }
        }
        let (write, read) = (opened?, sqlite_pool(path, 4, &FOR_READING).await?);
        Ok(Self::Sqlite { read, write, file })
    }

    pub(super) fn postgres(pool: PgPool, borrowed: bool) -> Self {
        let pool = Arc::new(ArcSwap::from_pointee(pool));
        Self::Postgres {
            pool,
            borrowed,
            turn: Arc::default(),
        }
    }

    /// Runs one statement, with no limit on its time. On SQLite it can only read.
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
                let mut transaction = connection.begin_with(BEGIN).await?;
                let rows = Connection::Postgres(&mut transaction)
                    .query(sql, values)
                    .await?;
                transaction.commit().await.map(|()| rows)
            }
        }
    }

    /// Waits for its turn: until no replica has another transaction open that was begun so. On
    /// PostgreSQL, visitors' requests take no turn, and only background work and operators do.
    pub(crate) async fn begin(&self) -> sqlx::Result<Transaction> {
        let Self::Postgres { pool, turn, .. } = self else {
            return self.begin_parallel().await;
        };
        let _turn = Some(Arc::clone(turn).lock_owned().await);
        let begin = AssertSqlSafe(format!("{BEGIN}; {TAKE_TURN}"));
        let transaction = pool.load_full().begin_with(begin).await?;
        Ok(Transaction::Postgres { transaction, _turn })
    }

    /// Takes no turn, except on SQLite, which has one writer at a time.
    pub(super) async fn begin_parallel(&self) -> sqlx::Result<Transaction> {
        Ok(match self {
            Self::Sqlite { write, file, .. } => {
                Transaction::Sqlite(write.begin_with("BEGIN IMMEDIATE").await?, file.clone())
            }
            Self::Postgres { pool, .. } => Transaction::Postgres {
                transaction: pool.load_full().begin_with(BEGIN).await?,
                _turn: None,
            },
        })
    }

    /// Sees the database as it was at the first read, for however long, and holds up no writer.
    pub(super) async fn begin_snapshot(&self) -> sqlx::Result<Transaction> {
        Ok(match self {
            Self::Sqlite { read, .. } => Transaction::Sqlite(read.begin().await?, None),
            Self::Postgres { pool, .. } => {
                let begin = format!("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {UNHURRIED}");
                let transaction = pool.load_full().begin_with(AssertSqlSafe(begin)).await?;
                Transaction::Postgres {
                    transaction,
                    _turn: None,
                }
            }
        })
    }

    /// Tests that writes work. It must change a row, or the database would skip the disk.
    pub(super) async fn touch(&self) -> sqlx::Result<()> {
        let touch = "UPDATE bot_defense_migrations \
                     SET applied_at = applied_at + 1 - 2 * (applied_at % 2) WHERE version =";
        if let Self::Postgres { .. } = self {
            let free = "SELECT version FROM bot_defense_migrations LIMIT 1 FOR UPDATE SKIP LOCKED";
            return self
                .fetch(&format!("{touch} ({free})"), values![])
                .await
                .map(drop);
        }
        let mut transaction = self.begin().await?;
        transaction
            .connection()
            .execute(&format!("{touch} 1"), values![])
            .await?;
        transaction.commit().await
    }

    /// Leaves every connection behind. One that has gone silent would keep its place in the pool
    /// until TCP gave up, and one to a demoted server would stay read-only.
    pub(super) fn reconnect(&self) {
        if let Self::Postgres { pool, borrowed, .. } = self
            && !borrowed
        {
            let old = pool.load();
            let address = PgConnectOptions::clone(&old.connect_options());
            pool.store(Arc::new(old.options().clone().connect_lazy_with(address)));
        }
    }

    /// Closing the last connection folds SQLite's journal into its file.
    pub(crate) async fn close(&self) {
        match self {
            Self::Sqlite { read, write, .. } => {
                read.close().await;
                write.close().await;
            }
            Self::Postgres { pool, .. } => pool.load_full().close().await,
        }
    }
}

/// Its connections are opened at once and kept, since a later one might find another file at `path`.
async fn sqlite_pool(
    path: &Path,
    size: u32,
    pragmas: &[(&'static str, &'static str)],
) -> sqlx::Result<SqlitePool> {
    let mut options = SqliteConnectOptions::new()
        .filename(std::path::absolute(path)?)
        .busy_timeout(LOCK_WAIT)
        .statement_cache_capacity(256)
        .row_buffer_size(1024)
        .pragma("temp_store", "MEMORY")
        .disable_statement_logging();
    for &(name, value) in pragmas {
        options = options.pragma(name, value);
    }
    let pool = SqlitePoolOptions::new()
        .min_connections(size)
        .max_connections(size)
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(false);
    pool.connect_with(options).await
}

/// Rolls back when dropped.
pub(crate) enum Transaction {
    Sqlite(
        sqlx::Transaction<'static, Sqlite>,
        Option<Arc<DatabaseFile>>,
    ),
    Postgres {
        transaction: sqlx::Transaction<'static, Postgres>,
        _turn: Option<OwnedMutexGuard<()>>,
    },
}

impl Transaction {
    pub(crate) fn connection(&mut self) -> Connection<'_> {
        match self {
            Self::Sqlite(transaction, _) => Connection::Sqlite(transaction),
            Self::Postgres { transaction, .. } => Connection::Postgres(transaction),
        }
    }

    /// Writes the rows, and commits.
    pub(super) async fn commit_rows(mut self, all: Vec<Rows>) -> sqlx::Result<()> {
        for (sql, rows) in all {
            self.connection().with_rows(sql, rows).await?;
        }
        self.commit().await
    }

    /// Unlike a drop, it has let go of its locks when it returns.
    pub(super) async fn rollback(self) -> sqlx::Result<()> {
        match self {
            Self::Sqlite(transaction, _) => transaction.rollback().await,
            Self::Postgres { transaction, .. } => transaction.rollback().await,
        }
    }

    pub(crate) async fn commit(self) -> sqlx::Result<()> {
        match self {
            Self::Sqlite(transaction, file) => {
                transaction.commit().await?;
                Ok(file.map_or(Ok(()), |file| file.check_in_place())?)
            }
            Self::Postgres { transaction, .. } => transaction.commit().await,
        }
    }
}

/// A negative cache size is in KiB.
const FOR_WRITING: [(&str, &str); 4] = [
    ("journal_mode", "WAL"),
    ("synchronous", "FULL"),
    ("secure_delete", "ON"),
    ("cache_size", "-4096"),
];
/// Every commit empties a reader's cache, so it gains little from a large one.
const FOR_READING: [(&str, &str); 2] = [("query_only", "ON"), ("cache_size", "-512")];
/// At a stricter level, which an application may have made the default, a writer would not see what
/// was committed while it waited. The time-outs free the locks from a replica that has frozen or been
/// cut off, and from one that waits for a row which an application's transaction holds.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
                     SET LOCAL idle_in_transaction_session_timeout = '5s'; \
                     SET LOCAL lock_timeout = '2s'";
/// For a transaction over whole tables, which also waits for a disk.
pub(super) const UNHURRIED: &str =
    "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = '1min'";
/// Earlier releases take this lock for every write.
const TAKE_TURN: &str = "SELECT pg_advisory_xact_lock(7093016468139304549)";
const PING_AFTER: Duration = Duration::from_secs(1);
pub(super) const LOCK_WAIT: Duration = Duration::from_secs(2);
pub(super) const READ_PROBE: &str = "SELECT version FROM bot_defense_migrations LIMIT 1";
pub(super) const PATIENCE: Duration = Duration::from_secs(4);
