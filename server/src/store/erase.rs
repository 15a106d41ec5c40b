//! Deletes all that is held on a user.

use super::cleanup::BATCH;
use super::{Store, StoreError, values};
use crate::events::EventKind;

impl Store {
    /// On one site or on all; gives the number of rows. If it fails midway, a repeat finishes it.
    pub(crate) async fn erase_user(
        &self,
        user: &str,
        site: Option<&str>,
    ) -> Result<u64, StoreError> {
        let mut erased = self.erase_sign_up_events(user, site).await?;
        // An account under attack has too many rows for one turn at writing.
        for table in LOGS {
            let batch = format!("SELECT id FROM {table} WHERE {THEIRS} LIMIT {BATCH}");
            let delete = format!("DELETE FROM {table} WHERE id IN ({batch})");
            erased += self.delete_in_batches(&delete, values![user, site]).await?;
        }
        // A device that nobody else has used describes this user alone.
        let own_devices = format!(
            "DELETE FROM device_fingerprints WHERE id IN \
             (SELECT device FROM bot_defense_device_users AS own WHERE {THEIRS} AND NOT EXISTS \
             (SELECT 1 FROM bot_defense_device_users WHERE device = own.device \
             AND user_id <> own.user_id))"
        );
        let rest = async {
            let mut transaction = self.db.begin().await?;
            let mut db = transaction.connection();
            let mut erased = db.execute(&own_devices, values![user, site]).await?;
            for table in STATES.iter().chain(&LOGS) {
                let sql = format!("DELETE FROM {table} WHERE {THEIRS}");
                erased += db.execute(&sql, values![user, site]).await?;
            }
            transaction.commit().await.map(|()| erased)
        };
        erased += self.db.guard(rest).await?;
        self.db.empty_journal().await?;
        Ok(erased)
    }

    /// The events of a sign-up came before it had a user. They are found by their time, which
    /// spares every request the upkeep of an index on their session.
    async fn erase_sign_up_events(
        &self,
        user: &str,
        site: Option<&str>,
    ) -> Result<u64, StoreError> {
        let sign_ups = format!(
            "SELECT session_id, created_at FROM bot_defense_attempts AS step \
             WHERE {THEIRS} AND outcome = 'pass' AND EXISTS (SELECT 1 FROM bot_defense_events \
             WHERE created_at = step.created_at AND session_id = step.session_id \
             AND user_id IS NULL)"
        );
        let opening = "SELECT created_at FROM bot_defense_events WHERE created_at BETWEEN ? AND ? \
                       AND session_id = ? AND name = ? ORDER BY created_at DESC LIMIT 1";
        let delete =
            "DELETE FROM bot_defense_events WHERE created_at BETWEEN ? AND ? AND session_id = ?";
        let mut erased = 0;
        for pass in self.db.read(&sign_ups, values![user, site]).await? {
            let session: String = pass.get("session_id")?;
            let last = pass.get::<i64>("created_at")? + CLOCK_SKEW_MS;
            let earliest = last - LONGEST_SESSION_MS;
            let name = EventKind::VerificationRequested.name();
            let opened = self
                .db
                .read(opening, values![earliest, last, &session, name]);
            let opened = opened.await?.pop();
            let first = opened.map_or(Ok(earliest), |row| row.get("created_at"))? - CLOCK_SKEW_MS;
            erased += self
                .db
                .write(delete, values![first, last, &session])
                .await?;
        }
        Ok(erased)
    }
}

const THEIRS: &str = "user_id = ? AND site = COALESCE(?, site)";
const STATES: [&str; 3] = [
    "bot_defense_sessions",
    "bot_defense_device_users",
    "bot_defense_users",
];
const LOGS: [&str; 3] = [
    "bot_defense_attempts",
    "bot_detection_events",
    "bot_defense_events",
];
/// Between replicas.
const CLOCK_SKEW_MS: i64 = 10_000;
/// Each step-up of each attempt can renew a session for an hour.
const LONGEST_SESSION_MS: i64 = 86_400_000;
