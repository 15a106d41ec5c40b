//! Who needs a session in the store from its opening on.

use bot_defense_rules::time::HOUR_MS;

use super::{Store, StoreError, values};

impl Store {
    /// An event stream does. So does a replica of an older release, which cannot read a session from
    /// its nonce, and may run on for an hour after the upgrade of a PostgreSQL database.
    pub(crate) async fn has_readers_of_openings(&self, now: i64) -> Result<bool, StoreError> {
        let sql = "SELECT 1 FROM bot_defense_subscribers WHERE name LIKE 'stream:%' \
            UNION ALL SELECT 1 FROM bot_defense_migrations WHERE version = 7 AND applied_at > ? \
            AND applied_at > (SELECT applied_at FROM bot_defense_migrations WHERE version = 1)";
        let since = if self.db.is_postgres() {
            now - HOUR_MS
        } else {
            i64::MAX
        };
        Ok(!self.db.read(sql, values![since]).await?.is_empty())
    }
}
