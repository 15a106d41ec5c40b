//! The one error of the store.

use std::sync::Arc;

/// The database is down, cannot be written, or has too much queued. Try again shortly.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the store is unavailable: {0}")]
pub struct StoreError(pub(super) Arc<str>);

impl StoreError {
    pub(crate) fn down() -> Self {
        Self("the database does not answer".into())
    }

    pub(super) fn locked() -> Self {
        Self("another transaction holds a row that is needed".into())
    }

    pub(super) fn overloaded() -> Self {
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
