//! Makes a small SQLite database large, by copying the rows that real flows left in it.

use std::path::Path;

use anyhow::Result;
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

/// Gives each table that grows with traffic `rows` rows.
pub(crate) async fn fill(file: &Path, rows: usize) -> Result<()> {
    let mut db = SqliteConnection::connect(&format!("sqlite:{}", file.display())).await?;
    sqlx::raw_sql(
        "PRAGMA cache_size = -1000000; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF",
    )
    .execute(&mut db)
    .await?;
    for table in [
        "sessions",
        "attempts",
        "events",
        "sketches",
        "network_tallies",
    ] {
        let table = format!("bot_defense_{table}");
        let names = sqlx::query_scalar("SELECT name FROM pragma_table_info(?)").bind(&table);
        let columns: Vec<String> = names.fetch_all(&mut db).await?;
        let copies: Vec<_> = columns
            .iter()
            .map(|column| copy_of(&table, column))
            .collect();
        let double = format!(
            "INSERT OR IGNORE INTO {table} SELECT {} FROM {table} \
             LIMIT MAX(0, {rows} - (SELECT COUNT(*) FROM {table}))",
            copies.join(", ")
        );
        let double = || sqlx::raw_sql(AssertSqlSafe(double.as_str()));
        while double().execute(&mut db).await?.rows_affected() > 0 {}
    }
    sqlx::raw_sql(ALL_TALLIED).execute(&mut db).await?;
    Ok(db.close().await?)
}

/// The SQL for a column of a copied row.
fn copy_of<'a>(table: &str, column: &'a str) -> &'a str {
    match (table, column) {
        ("bot_defense_sessions", "id") | (_, "session_id") => "lower(hex(randomblob(18)))",
        (_, "id") => "NULL",
        (_, "sketch") => "CAST(substr(sketch, 1, 2) || randomblob(length(sketch) - 2) AS BLOB)",
        (_, "network") => {
            "printf('%d.%d.%d.0/24', 11 + abs(random() % 116), random() & 255, random() & 255)"
        }
        _ => column,
    }
}

const ALL_TALLIED: &str = "UPDATE bot_defense_cursors \
    SET position = (SELECT MAX(id) FROM bot_defense_attempts) WHERE name LIKE '%attempts'";
