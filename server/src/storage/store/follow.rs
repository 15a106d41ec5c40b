//! Reads a log in order of id, and misses no row.
//!
//! On PostgreSQL, a transaction can commit after one that drew a higher id. So a gap in the ids is
//! crossed only when every transaction that could fill it has ended.

use std::time::Duration;

use super::{Row, Store, StoreError, values};

impl Store {
    /// Up to `limit` rows that follow the id `position`. `columns` must include `id`.
    pub(super) async fn rows_after(
        &self,
        table: &str,
        columns: &str,
        position: i64,
        limit: i64,
    ) -> Result<Vec<Row>, StoreError> {
        let sql = format!("SELECT {columns} FROM {table} WHERE id > ? ORDER BY id LIMIT ?");
        let mut rows = self.db.read(&sql, values![position, limit]).await?;
        let Some(last) = rows.last().filter(|_| self.db.is_postgres()) else {
            return Ok(rows);
        };
        let mut settled: i64 = last.get("id")?;
        if settled == position + rows.len() as i64 {
            return Ok(rows);
        }
        if self.await_writers(table).await? {
            rows = self.db.read(&sql, values![position, limit]).await?;
        } else {
            settled = position;
        }
        // Past what has settled, rows are safe for as long as their ids leave no gap.
        let mut safe = 0;
        for row in &rows {
            let id = row.get("id")?;
            if id > settled + 1 {
                break;
            }
            (settled, safe) = (settled.max(id), safe + 1);
        }
        rows.truncate(safe);
        Ok(rows)
    }

    /// Waits a moment for the transactions that have drawn ids of `table` by now. True if all ended.
    pub(super) async fn await_writers(&self, table: &str) -> Result<bool, StoreError> {
        let writers = async || {
            let rows = self.db.read(WRITERS, values![table]).await?;
            let names = rows.iter().map(|row| row.get("virtualtransaction"));
            Ok::<_, StoreError>(names.collect::<sqlx::Result<Vec<String>>>()?)
        };
        let mut awaited = writers().await?;
        for pause_ms in [2, 5, 20, 100] {
            if awaited.is_empty() {
                break;
            }
            tokio::time::sleep(Duration::from_millis(pause_ms)).await;
            let open = writers().await?;
            awaited.retain(|writer| open.contains(writer));
        }
        Ok(awaited.is_empty())
    }
}

/// Drawing an id locks its sequence in this mode until the transaction ends. Transactions that draw
/// none, such as an application's own, are not waited for.
const WRITERS: &str = "SELECT virtualtransaction FROM pg_locks WHERE mode = 'RowExclusiveLock' \
    AND relation = CAST(pg_get_serial_sequence(?, 'id') AS regclass) \
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
