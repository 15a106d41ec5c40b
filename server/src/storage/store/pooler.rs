//! Finds out whether a pooler, such as PgBouncer, stands before PostgreSQL. One may run each
//! transaction on another connection, where a prepared statement is missing or is someone else's.

use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Connection, Row};

/// PostgreSQL knows a setting as the client's only if it came with the connection. A pooler opens
/// its own connections, and applies a client's settings later or not at all.
pub(super) async fn is_between(options: &PgConnectOptions) -> sqlx::Result<bool> {
    let mut db = options.clone().application_name(NAME).connect().await?;
    // In a transaction, so that a pooler which allows none says so at once.
    let mut transaction = db.begin().await?;
    let rows = sqlx::raw_sql(NAME_FROM_CLIENT)
        .fetch_all(&mut *transaction)
        .await?;
    let name: Option<&str> = rows.first().map(|row| row.try_get(0)).transpose()?;
    transaction.commit().await?;
    db.close().await?;
    Ok(name != Some(NAME))
}

const NAME: &str = "bot-defense start-up";
const NAME_FROM_CLIENT: &str =
    "SELECT setting FROM pg_settings WHERE name = 'application_name' AND source = 'client'";
