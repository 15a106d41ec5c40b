//! Whether the store could take a visitor's change now.

use std::sync::atomic::Ordering;
use std::time::Duration;

use super::{Store, StoreError, values};
use crate::base::random;

impl Store {
    pub(crate) async fn check_writable(&self) -> Result<(), StoreError> {
        self.db.read(READ_TABLES, values![]).await?;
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

/// A row of each table that a visitor's change writes to, by a column that is in no index.
const READ_TABLES: &str = "SELECT (SELECT progress FROM bot_defense_sessions LIMIT 1), \
    (SELECT reasons FROM bot_defense_attempts LIMIT 1), \
    (SELECT details FROM bot_defense_events LIMIT 1), \
    (SELECT steps FROM bot_defense_daily_totals LIMIT 1), \
    (SELECT sketch FROM bot_defense_sketches LIMIT 1), \
    (SELECT streak FROM bot_defense_users LIMIT 1)";
/// Only the statement that met the damage would meet it again, so it is remembered for a while.
const DAMAGE_COUNTS_FOR: Duration = Duration::from_secs(60);
/// More than a busy commit needs.
const ROOM_BYTES: usize = 256 << 10;
