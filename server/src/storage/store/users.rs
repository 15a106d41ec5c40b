//! What outlasts a session: a user's verified state, and devices where a site opts in.

use std::collections::BTreeMap;

use super::{Change, Rows, Store, StoreError, UserMark, values};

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

/// What the changes mean for users and devices, with one row for each of those.
pub(super) fn marks(changes: &[&Change]) -> [Rows; 7] {
    let (mut devices, mut links) = (BTreeMap::new(), BTreeMap::new());
    let (mut users, mut attached) = (BTreeMap::<_, Run>::new(), Vec::new());
    for &change in changes {
        let (session, at) = (&change.session, change.at);
        let (site, device) = (&session.site, session.progress.device.as_ref());
        if let Some(device) = device.filter(|_| change.device_seen) {
            let (_, _, last, uses) = devices.entry(device).or_insert((site, at, at, 0_i64));
            (*last, *uses) = (at, *uses + 1);
        }
        let Some(user) = &session.user_id else {
            continue;
        };
        let attaches = matches!(change.user, Some(UserMark::Attached(_)));
        if let Some(device) = device.filter(|_| change.device_seen || attaches) {
            links.insert((user, device), values![user, device, site, at]);
        }
        if attaches {
            attached.push(values![user, &session.id]);
        }
        if let Some(mark) = change.user {
            users.entry((user, site)).or_default().add(mark, at);
        }
    }
    let (mut passed, mut restarted, mut failed) = (Vec::new(), Vec::new(), Vec::new());
    for ((user, site), run) in users {
        match (run.latest_pass, run.broken) {
            (Some((how, at)), false) => passed.push(values![user, site, how, at, run.streak]),
            (Some((how, at)), true) => restarted.push(values![user, site, how, at, run.streak]),
            (None, _) => failed.push(values![user, site]),
        }
    }
    let seen = |(id, (site, first, last, uses))| values![id, site, first, last, uses];
    [
        (SEE_DEVICES, devices.into_iter().map(seen).collect()),
        (LINK_DEVICES, links.into_values().collect()),
        (ATTACH_ATTEMPTS, attached.clone()),
        (ATTACH_CHECKS, attached),
        (PASS, passed),
        (RESTART, restarted),
        (FAIL, failed),
    ]
}

/// One user's results in one batch.
#[derive(Default)]
struct Run {
    latest_pass: Option<(&'static str, i64)>,
    streak: i64,
    /// A failure has ended the stored streak.
    broken: bool,
}

impl Run {
    fn add(&mut self, mark: UserMark, at: i64) {
        match mark {
            UserMark::Passed(method) | UserMark::Attached(method) => {
                (self.latest_pass, self.streak) = (Some((method, at)), self.streak + 1);
            }
            UserMark::Failed => (self.streak, self.broken) = (0, true),
        }
    }
}

pub(super) const FLAG_DEVICE: &str = "UPDATE device_fingerprints SET flagged = ? WHERE id = ?";
const PASS: &str = "INSERT INTO bot_defense_users AS kept \
    (user_id, site, method, verified_at, streak) VALUES {rows} \
    ON CONFLICT (user_id, site) DO UPDATE SET method = excluded.method, \
    verified_at = excluded.verified_at, streak = kept.streak + excluded.streak";
const RESTART: &str = "INSERT INTO bot_defense_users \
    (user_id, site, method, verified_at, streak) VALUES {rows} \
    ON CONFLICT (user_id, site) DO UPDATE SET method = excluded.method, \
    verified_at = excluded.verified_at, streak = excluded.streak";
const FAIL: &str = "WITH changed (failed_user, failed_site) AS (VALUES {rows}) \
    UPDATE bot_defense_users SET streak = 0 FROM changed \
    WHERE user_id = failed_user AND site = failed_site";
const ATTACH_ATTEMPTS: &str = "WITH changed (new_user, session) AS (VALUES {rows}) \
    UPDATE bot_defense_attempts SET user_id = new_user FROM changed WHERE session_id = session";
const ATTACH_CHECKS: &str = "WITH changed (new_user, session) AS (VALUES {rows}) \
    UPDATE bot_detection_events SET user_id = new_user FROM changed WHERE session_id = session";
const SEE_DEVICES: &str = "INSERT INTO device_fingerprints AS kept \
    (id, site, first_seen, last_seen, use_count) VALUES {rows} ON CONFLICT (id) \
    DO UPDATE SET last_seen = excluded.last_seen, use_count = kept.use_count + excluded.use_count";
const LINK_DEVICES: &str = "INSERT INTO bot_defense_device_users (user_id, device, site, last_seen) \
    VALUES {rows} ON CONFLICT (user_id, device) DO UPDATE SET last_seen = excluded.last_seen";
