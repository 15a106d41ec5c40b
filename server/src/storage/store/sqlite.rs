//! Connections to the server's own SQLite file.
//!
//! sqlx hands every statement and every row from one thread to another, which costs more than most
//! statements do. Here a whole job, such as a commit with all its rows, goes to a thread once.

use std::borrow::Cow;
use std::error::Error;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use rusqlite::types::{FromSql, ToSql, ToSqlOutput, ValueRef};
use rusqlite::{Connection, params_from_iter};
use sqlx::error::{DatabaseError, ErrorKind};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::file::DatabaseFile;
use super::value::Value;

/// Up to `size` connections, each opened when it is first needed.
#[derive(Debug)]
pub(super) struct Pool {
    file: DatabaseFile,
    size: u32,
    lock_wait: Duration,
    pragmas: &'static str,
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<(Connection, Thread)>>,
}

/// Runs one connection's jobs, and ends when it is dropped. Tokio's blocking pool would spread them
/// over dozens of threads, each with memory of its own.
type Thread = mpsc::Sender<Box<dyn FnOnce() + Send>>;

/// The use of one connection. A transaction that is open at its end is rolled back.
#[derive(Clone, Debug)]
pub struct Lease(Arc<Held>);

#[derive(Debug)]
struct Held {
    connection: Mutex<Option<Connection>>,
    thread: Thread,
    pool: Arc<Pool>,
    _turn: OwnedSemaphorePermit,
}

impl Pool {
    pub(super) fn new(
        file: DatabaseFile,
        size: u32,
        lock_wait: Duration,
        pragmas: &'static str,
    ) -> Arc<Self> {
        Arc::new(Self {
            file,
            size,
            lock_wait,
            pragmas,
            turns: Arc::new(Semaphore::new(size as usize)),
            idle: Mutex::default(),
        })
    }

    pub(super) async fn acquire(self: &Arc<Self>) -> sqlx::Result<Lease> {
        let turn = Arc::clone(&self.turns).acquire_owned().await;
        let _turn = turn.map_err(|_| sqlx::Error::PoolClosed)?;
        let (connection, thread) = lock(&self.idle).pop().unzip();
        Ok(Lease(Arc::new(Held {
            _turn,
            connection: Mutex::new(connection),
            thread: thread.map_or_else(start_thread, Ok)?,
            pool: Arc::clone(self),
        })))
    }

    /// Runs `job` on this thread, if a connection is idle. It must only read what was just written,
    /// so that it waits for neither a lock nor the disk.
    pub(super) fn peek<T>(
        &self,
        job: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Option<T> {
        let _turn = self.turns.try_acquire().ok()?;
        let idle = lock(&self.idle).pop()?;
        let seen = job(&idle.0);
        lock(&self.idle).push(idle);
        seen.ok()
    }

    /// Waits for the connections that are in use.
    pub(super) async fn close(&self) {
        let _all = self.turns.acquire_many(self.size).await;
        self.turns.close();
        let idle = std::mem::take(&mut *lock(&self.idle));
        let _ = tokio::task::spawn_blocking(move || drop(idle)).await;
    }

    fn open(&self) -> rusqlite::Result<Connection> {
        let connection = self.file.open()?;
        connection.busy_timeout(self.lock_wait)?;
        connection.set_prepared_statement_cache_capacity(64);
        for pragma in self.pragmas.split(';') {
            connection.prepare(pragma)?.raw_query().next()?;
        }
        Ok(connection)
    }
}

impl Lease {
    /// Runs `job` on the connection's thread. Once begun, it goes on even if its caller is dropped.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> sqlx::Result<T> {
        let (held, (reply, answer)) = (Arc::clone(&self.0), oneshot::channel());
        let _ = self.0.thread.send(Box::new(move || {
            let outcome = match &mut *lock(&held.connection) {
                Some(connection) => job(connection),
                unopened => (held.pool.open()).and_then(|new| job(unopened.insert(new))),
            };
            // Before the reply, so that the caller finds the connection free.
            drop(held);
            let _ = reply.send(outcome);
        }));
        let outcome = answer.await.map_err(|_| sqlx::Error::WorkerCrashed)?;
        outcome.map_err(failure)
    }

    /// As [`Self::run`], in a transaction that is on disk when this returns.
    pub(super) async fn commit<T: Send + 'static>(
        self,
        job: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> sqlx::Result<T> {
        self.finish(|db| execute(db, "BEGIN IMMEDIATE", &[]).and_then(|_| job(db)))
            .await
    }

    /// Runs `job`, and commits the transaction that is then open.
    pub(super) async fn finish<T: Send + 'static>(
        self,
        job: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> sqlx::Result<T> {
        let pool = Arc::clone(&self.0.pool);
        self.run(move |db| {
            let outcome = job(db)?;
            execute(db, "COMMIT", &[])?;
            pool.file.check_in_place().map(|()| outcome)
        })
        .await
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let is_clean = |db: &Connection| db.is_autocommit() || db.execute_batch("ROLLBACK").is_ok();
        // A job that panicked has poisoned the lock, and ended the thread.
        let connection = self.connection.get_mut().ok().and_then(Option::take);
        if let Some(connection) = connection.filter(is_clean) {
            lock(&self.pool.idle).push((connection, self.thread.clone()));
        }
    }
}

fn start_thread() -> std::io::Result<Thread> {
    let (thread, jobs): (Thread, _) = mpsc::channel();
    let builder = std::thread::Builder::new().name("sqlite".to_owned());
    builder.spawn(|| jobs.into_iter().for_each(|job| job()))?;
    Ok(thread)
}

pub(super) fn query(db: &Connection, sql: &str, values: &[Value]) -> rusqlite::Result<Vec<Row>> {
    let mut statement = db.prepare_cached(sql)?;
    let name = |column| statement.column_name(column).map(Box::from);
    let names = (0..statement.column_count()).map(name);
    let names = names.collect::<rusqlite::Result<Arc<[_]>>>()?;
    let rows = statement.query_map(params_from_iter(values), |row| {
        let mut values = Vec::with_capacity(names.len());
        for column in 0..names.len() {
            values.push(owned(row.get_ref(column)?)?);
        }
        let names = Arc::clone(&names);
        Ok(Row { names, values })
    });
    rows?.collect()
}

/// Gives the number of rows changed.
pub(super) fn execute(db: &Connection, sql: &str, values: &[Value]) -> rusqlite::Result<u64> {
    Ok(db.prepare_cached(sql)?.execute(params_from_iter(values))? as u64)
}

/// Runs `sql` once with each row in the place of its `{rows}`. A statement with many rows would
/// first copy every page that it changes.
pub(super) fn execute_rows(
    db: &Connection,
    sql: &str,
    rows: &[Vec<Value>],
) -> rusqlite::Result<u64> {
    let Some(first) = rows.first() else {
        return Ok(0);
    };
    let tuple = format!("({})", vec!["?"; first.len()].join(","));
    let mut statement = db.prepare_cached(&sql.replace("{rows}", &tuple))?;
    let changed = |row| Ok(statement.execute(params_from_iter(row))? as u64);
    rows.iter().map(changed).sum()
}

pub(crate) struct Row {
    names: Arc<[Box<str>]>,
    values: Vec<Value>,
}

impl Row {
    pub(super) fn get<T: FromSql>(&self, column: &str) -> sqlx::Result<T> {
        let mut cells = self.names.iter().zip(&self.values);
        let cell = cells.find(|(name, _)| ***name == *column);
        let (_, value) = cell.ok_or_else(|| sqlx::Error::ColumnNotFound(column.to_owned()))?;
        T::column_result(borrowed(value)).map_err(|error| sqlx::Error::ColumnDecode {
            index: column.to_owned(),
            source: error.into(),
        })
    }
}

impl ToSql for Value {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        match self {
            Self::Json(json) => Ok(json.to_string().into()),
            Self::Array(_) => Err(rusqlite::Error::InvalidQuery),
            plain => Ok(ToSqlOutput::Borrowed(borrowed(plain))),
        }
    }
}

fn owned(cell: ValueRef<'_>) -> rusqlite::Result<Value> {
    Ok(match cell {
        ValueRef::Null => Value::Int(None),
        ValueRef::Integer(number) => number.into(),
        ValueRef::Real(number) => number.into(),
        ValueRef::Text(_) => Value::Text(Some(cell.as_str()?.into())),
        ValueRef::Blob(bytes) => bytes.into(),
    })
}

fn borrowed(value: &Value) -> ValueRef<'_> {
    match value {
        Value::Int(Some(number)) => ValueRef::Integer(*number),
        Value::Real(Some(number)) => ValueRef::Real(*number),
        Value::Text(Some(text)) => ValueRef::Text(text.as_bytes()),
        Value::Bytes(Some(bytes)) => ValueRef::Blob(bytes),
        _ => ValueRef::Null,
    }
}

/// In the form that sqlx gives SQLite's errors, so that the store handles both alike.
fn failure(error: rusqlite::Error) -> sqlx::Error {
    sqlx::Error::Database(Box::new(Failure {
        code: error.sqlite_error().map(|cause| cause.extended_code),
        message: error.to_string(),
    }))
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Failure {
    code: Option<i32>,
    message: String,
}

impl DatabaseError for Failure {
    fn message(&self) -> &str {
        &self.message
    }

    fn code(&self) -> Option<Cow<'_, str>> {
        Some(self.code?.to_string().into())
    }

    fn kind(&self) -> ErrorKind {
        ErrorKind::Other
    }

    fn as_error(&self) -> &(dyn Error + Send + Sync + 'static) {
        self
    }

    fn as_error_mut(&mut self) -> &mut (dyn Error + Send + Sync + 'static) {
        self
    }

    fn into_error(self: Box<Self>) -> Box<dyn Error + Send + Sync + 'static> {
        self
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_transaction_that_fails_or_is_abandoned_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let pool = Pool::new(
            DatabaseFile::at(&folder.path().join("db")).unwrap(),
            1,
            Duration::ZERO,
            "PRAGMA journal_mode = WAL",
        );
        let lease = async || pool.acquire().await.unwrap();
        let commit = async |sql| lease().await.commit(move |db| db.execute_batch(sql)).await;
        commit("CREATE TABLE t (n UNIQUE); INSERT INTO t VALUES (1)")
            .await
            .unwrap();

        let error = commit("INSERT INTO t VALUES (2); INSERT INTO t VALUES (1)").await;
        assert!(
            error
                .unwrap_err()
                .to_string()
                .contains("UNIQUE constraint failed")
        );
        let abandoned = "BEGIN IMMEDIATE; INSERT INTO t VALUES (3)";
        lease()
            .await
            .run(|db| db.execute_batch(abandoned))
            .await
            .unwrap();
        commit("INSERT INTO t VALUES (4)").await.unwrap();

        let rows = pool
            .peek(|db| query(db, "SELECT SUM(n) AS sum FROM t", &[]))
            .unwrap();
        assert_eq!(rows[0].get::<i64>("sum").unwrap(), 5);
        pool.close().await;
        assert!(matches!(pool.acquire().await, Err(sqlx::Error::PoolClosed)));
    }
}
