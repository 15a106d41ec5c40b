//! What outlasts a session: a user's verified state, and devices where a site opts in.

use super::{Change, Connection, Store, StoreError, UserMark, values};

#[derive(Default)]
pub(crate) struct UserHistory {
    /// Of the latest pass.
    pub(crate) method: Option<String>,
    /// Passes since the latest failure.
    pub(crate) streak: i64,
}

impl Store {
    pub(crate) async fn user(&self, site: &str, user: &str) -> Result<UserHistory, StoreError> {
        let sql = "SELECT method, streak FROM bot_defense_users WHERE user_id = ? AND site = ?";
        let Some(row) = self.db.read(sql, values![user, site]).await?.pop() else {
            return Ok(UserHistory::default());
        };
        Ok(UserHistory {
            method: row.get("method")?,
            streak: row.get("streak")?,
        })
    }

    pub(crate) async fn is_device_flagged(&self, device: &str) -> Result<bool, StoreError> {
        let sql = "SELECT id FROM device_fingerprints WHERE id = ? AND flagged = 1";
        Ok(!self.db.read(sql, values![device]).await?.is_empty())
    }

    /// False if there is no such device.
    pub(crate) async fn flag_device(&self, device: &str, flag: bool) -> Result<bool, StoreError> {
        Ok(self.db.write(FLAG_DEVICE, values![flag, device]).await? > 0)
    }
}

pub(super) async fn mark(db: &mut Connection<'_>, change: &Change) -> sqlx::Result<()> {
    let (session, at) = (&change.session, change.at);
    let (site, device) = (&session.site, &session.progress.device);
    if change.device_seen {
        db.execute(SEE_DEVICE, values![device, site, at, at])
            .await?;
    }
    let Some(user) = &session.user_id else {
        return Ok(());
    };
    let attached = matches!(change.user, Some(UserMark::Attached(_)));
    if device.is_some() && (change.device_seen || attached) {
        db.execute(LINK_DEVICE, values![user, device, site, at])
            .await?;
    }
    if attached {
        for table in ["bot_defense_attempts", "bot_detection_events"] {
            let sql = format!("UPDATE {table} SET user_id = ? WHERE session_id = ?");
            db.execute(&sql, values![user, &session.id]).await?;
        }
    }
    match change.user {
        Some(UserMark::Passed(method) | UserMark::Attached(method)) => {
            db.execute(PASS, values![user, site, method, at]).await?
        }
        Some(UserMark::Failed) => db.execute(FAIL, values![user, site]).await?,
        None => 0,
    };
    Ok(())
}

pub(super) const FLAG_DEVICE: &str = "UPDATE device_fingerprints SET flagged = ? WHERE id = ?";
const PASS: &str = "INSERT INTO bot_defense_users AS kept \
    (user_id, site, method, verified_at, streak) VALUES (?, ?, ?, ?, 1) \
    ON CONFLICT (user_id, site) DO UPDATE SET method = excluded.method, \
    verified_at = excluded.verified_at, streak = kept.streak + 1";
const FAIL: &str = "UPDATE bot_defense_users SET streak = 0 WHERE user_id = ? AND site = ?";
const SEE_DEVICE: &str = "INSERT INTO device_fingerprints AS kept \
    (id, site, first_seen, last_seen, use_count) VALUES (?, ?, ?, ?, 1) \
    ON CONFLICT (id) DO UPDATE SET last_seen = excluded.last_seen, use_count = kept.use_count + 1";
const LINK_DEVICE: &str = "INSERT INTO bot_defense_device_users (user_id, device, site, last_seen) \
    VALUES (?, ?, ?, ?) ON CONFLICT (user_id, device) DO UPDATE SET last_seen = excluded.last_seen";
