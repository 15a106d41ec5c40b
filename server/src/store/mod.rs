//! Everything durable, on SQLite or PostgreSQL, with one copy of each statement.
//!
//! The contract: a [`Change`] takes effect whole or not at all; it is on disk before its caller
//! hears of it; and of all changes to one version of a session, exactly one succeeds.

mod activity;
mod acts;
mod changes;
mod checks;
mod cleanup;
mod database;
mod erase;
mod events;
mod incidents;
mod keys;
mod migrate;
mod outage;
mod pooler;
mod reports;
mod sessions;
mod sql;
mod tallies;
mod users;
mod writer;

use std::sync::Arc;

use tokio::sync::mpsc;

pub(crate) use activity::{Day, Logged, LoggedCheck, LoggedStep, Needle, Page, Search};
pub(crate) use acts::{Act, FlaggedDevice};
pub(crate) use changes::{AttemptRecord, Change, SketchRecord, UserMark, apply};
pub(crate) use checks::CheckRecord;
pub(crate) use database::Database;
pub(crate) use events::Claim;
pub(crate) use incidents::{Incident, Patience};
pub(crate) use keys::{KeyPurpose, StoredKey};
pub(crate) use migrate::{has_schema, migrate};
pub(crate) use reports::Example;
pub(crate) use sessions::session_in;
pub use sql::Connection;
pub(crate) use sql::{Row, Value, values};

#[derive(Clone)]
pub(crate) struct Store {
    db: Database,
    queue: mpsc::Sender<writer::Job>,
    /// Keeps two tasks from counting the same rows, of which one count would be thrown away.
    tallying: Arc<tokio::sync::Mutex<()>>,
}

impl Store {
    /// `db` must have been migrated. The writer runs until the last clone is dropped.
    pub(crate) fn new(db: Database, max_queued: usize) -> Self {
        let (queue, jobs) = mpsc::channel(max_queued);
        tokio::spawn(writer::run(db.clone(), jobs));
        Self {
            db,
            queue,
            tallying: Arc::default(),
        }
    }

    pub(crate) async fn close(&self) {
        self.db.close().await;
    }
}

/// The database is down, cannot be written, or has too much queued. Try again shortly.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the store is unavailable: {0}")]
pub struct StoreError(Arc<str>);

impl StoreError {
    fn down() -> Self {
        Self("the database does not answer".into())
    }

    fn overloaded() -> Self {
        Self("too many writes are queued".into())
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        match error {
            sqlx::Error::PoolTimedOut => Self::down(),
            other => Self(other.to_string().into()),
        }
    }
}
