//! Whether the store could take a visitor's change now.

use std::sync::atomic::Ordering;
use std::time::Duration;

use super::{Store, StoreError, values};
use crate::base::random;

impl Store {
    pub(crate) async fn check_writable(&self) -> Result<(), StoreError> {
        let last_rows = TABLES.map(|(table, key, column)| {
            let last = format!("(SELECT MAX({key}) FROM {table})");
            format!("(SELECT {column} FROM {table} WHERE {key} = {last} LIMIT 1)")
        });
        let sql = format!("SELECT {}", last_rows.join(", "));
        self.db.read(&sql, values![]).await?;
        let outages = &self.db.outages;
        if let Some((seen_at, error)) = outages.damage.load().as_deref()
            && seen_at.elapsed() < DAMAGE_COUNTS_FOR
        {
            return Err(error.clone());
        }
        self.touch().await?;
        if outages.is_full.load(Ordering::Relaxed) {
            self.db.guard_parallel(self.take_room()).await?;
            outages.is_full.store(false, Ordering::Relaxed);
        }
        Ok(())
    }

    /// On a full disk a page can often still be changed in place, where a new row would not fit.
    /// No other connection ever sees this row.
    async fn take_room(&self) -> sqlx::Result<()> {
        let name = format!("probe {}", random::secret());
        let filler: String = (0..ROOM_BYTES / 64).map(|_| random::secret()).collect();
        let mut transaction = self.db.pools.begin_parallel().await?;
        let mut db = transaction.connection();
        let add = "INSERT INTO bot_defense_settings (name, value, version) VALUES (?, ?, 0)";
        db.execute(add, values![&name, &filler]).await?;
        let remove = "DELETE FROM bot_defense_settings WHERE name = ?";
        db.execute(remove, values![&name]).await?;
        transaction.commit().await
    }
}

/// Those that a visitor's change writes to, each with its key and a column that is in no index.
const TABLES: [(&str, &str, &str); 6] = [
    ("bot_defense_sessions", "id", "progress"),
    ("bot_defense_attempts", "id", "reasons"),
    ("bot_defense_events", "id", "details"),
    ("bot_defense_sketches", "id", "sketch"),
    ("bot_defense_daily_totals", "day", "steps"),
    ("bot_defense_users", "user_id", "streak"),
];
/// Only the statement that met the damage would meet it again, so it is remembered for a while.
const DAMAGE_COUNTS_FOR: Duration = Duration::from_secs(60);
/// More than a busy commit needs.
const ROOM_BYTES: usize = 256 << 10;
