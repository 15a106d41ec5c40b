//! Deletes what has expired.

use super::{Store, StoreError, values};
use crate::config::Retention;

impl Store {
    /// Each small batch is a transaction of its own, so requests and other replicas get their turn.
    pub(crate) async fn clean_up(&self, now: i64, retention: Retention) -> Result<u64, StoreError> {
        let sessions = now - SESSION_GRACE_MS.min(retention.requests.millis());
        let requests = now - retention.requests.millis();
        let replays = now - retention.replays.millis();
        let (old, unseen) = (
            "created_at < ? ORDER BY created_at",
            "last_seen < ? ORDER BY last_seen",
        );
        let sweeps = [
            (
                "bot_defense_sessions",
                "id",
                format!("expires_at < ? AND {old}"),
                sessions,
            ),
            ("bot_defense_sketches", "id", old.to_owned(), replays),
            ("bot_defense_attempts", "id", old.to_owned(), requests),
            ("bot_detection_events", "id", old.to_owned(), requests),
            ("bot_defense_events", "id", old.to_owned(), requests),
            (
                "device_fingerprints",
                "id",
                format!("flagged = 0 AND {unseen}"),
                requests,
            ),
            (
                "bot_defense_device_users",
                "user_id, device",
                unseen.to_owned(),
                requests,
            ),
        ];
        let mut deleted = 0;
        for (table, key, condition, cutoff) in sweeps {
            let expired = format!("SELECT {key} FROM {table} WHERE {condition} LIMIT {BATCH}");
            let delete = format!("DELETE FROM {table} WHERE ({key}) IN ({expired})");
            let cutoffs = condition.matches('?').flat_map(|_| values![cutoff]);
            let cutoffs: Vec<_> = cutoffs.collect();
            loop {
                let count = self.db.write(&delete, cutoffs.clone()).await?;
                deleted += count;
                if count < BATCH {
                    break;
                }
            }
        }
        Ok(deleted)
    }
}

/// For so long an expired session is answered as expired and not as unknown.
const SESSION_GRACE_MS: i64 = 10 * 60_000;
const BATCH: u64 = 500;
