//! Sessions, and the replay sketches that they leave.

use std::collections::HashSet;

use bot_defense_protocol::wire::Strategy;
use bot_defense_rules::session::Session;

use super::{Change, Connection, Row, Store, StoreError, Value, values};

pub(crate) struct StoredSketch {
    pub(crate) id: i64,
    pub(crate) created_at: i64,
    pub(crate) writer: i64,
    pub(crate) bytes: Vec<u8>,
}

impl Store {
    pub(crate) async fn session(&self, id: &str) -> Result<Option<Session>, StoreError> {
        let rows = self.db.read(SELECT, values![id]).await?;
        Ok(rows.first().map(session).transpose()?)
    }

    /// Up to `limit` sketches that follow the id `after`. Of the `reader`'s own it gives only the
    /// table's last, which tells how far it has read.
    pub(crate) async fn sketches(
        &self,
        after: i64,
        reader: i64,
        limit: u32,
    ) -> Result<Vec<StoredSketch>, StoreError> {
        let sql = "SELECT id, created_at, writer, sketch FROM bot_defense_sketches \
                   WHERE id > ? AND (writer <> ? OR id = (SELECT MAX(id) FROM bot_defense_sketches)) \
                   ORDER BY id LIMIT ?";
        let rows = self.db.read(sql, values![after, reader, limit]).await?;
        let sketch = |row: &Row| {
            Ok(StoredSketch {
                id: row.get("id")?,
                created_at: row.get("created_at")?,
                writer: row.get("writer")?,
                bytes: row.get("sketch")?,
            })
        };
        rows.iter().map(sketch).collect()
    }

    pub(crate) async fn latest_sketch_id(&self) -> Result<i64, StoreError> {
        let sql = "SELECT id FROM bot_defense_sketches ORDER BY id DESC LIMIT 1";
        let rows = self.db.read(sql, values![]).await?;
        Ok(rows.first().map_or(Ok(0), |row| row.get("id"))?)
    }
}

/// As [`Store::session`], on a caller's own connection.
pub(crate) async fn session_in(db: &mut Connection<'_>, id: &str) -> sqlx::Result<Option<Session>> {
    let rows = db.query(SELECT, values![id]).await?;
    rows.first().map(session).transpose()
}

pub(super) async fn insert(db: &mut Connection<'_>, changes: &[&Change]) -> sqlx::Result<()> {
    let sessions = changes.iter().map(|change| &change.session);
    let rows = sessions
        .filter(|session| session.version == 0)
        .map(|session| {
            let mut row = changing_values(session);
            row.extend(fixed_values(session));
            row
        });
    db.with_rows(INSERT, rows.collect()).await.map(drop)
}

/// Tells for each change whether it won. One that opens a session always does.
pub(super) async fn update_each(
    db: &mut Connection<'_>,
    changes: &[&Change],
) -> sqlx::Result<Vec<bool>> {
    let (mut rows, mut taken) = (Vec::new(), HashSet::new());
    for Change { session, .. } in changes {
        if session.version > 0 && taken.insert((session.id.as_str(), session.version)) {
            rows.push(changing_values(session));
        }
    }
    let (sql, mut updated) = (
        format!("{UPDATE} RETURNING id, version"),
        HashSet::<(String, i64)>::new(),
    );
    for row in db.query_rows(&sql, rows).await? {
        updated.insert((row.get("id")?, row.get("version")?));
    }
    // Only the first change to a version was sent, and only the first finds it here.
    let applied = changes.iter().map(|Change { session, .. }| {
        session.version == 0 || updated.remove(&(session.id.clone(), session.version))
    });
    Ok(applied.collect())
}

/// Tells only whether every change won. Two changes to the same version cannot both win.
pub(super) async fn update_all(db: &mut Connection<'_>, changes: &[&Change]) -> sqlx::Result<bool> {
    let sessions = changes.iter().map(|change| &change.session);
    let rows: Vec<_> = sessions
        .filter(|session| session.version > 0)
        .map(changing_values)
        .collect();
    let wanted = rows.len() as u64;
    Ok(db.with_rows(UPDATE, rows).await? == wanted)
}

fn changing_values(session: &Session) -> Vec<Value> {
    values![
        &session.id,
        session.version,
        &session.user_id,
        session.expires_at,
        session.progress.stage.name(),
        Value::json_text(&session.progress),
    ]
}

fn fixed_values(session: &Session) -> Vec<Value> {
    values![
        &session.site,
        &session.action,
        &session.hostname,
        session.strategy.as_str(),
        &session.variant,
        &session.nonce,
        session.public_key.as_slice(),
        session.created_at,
    ]
}

fn session(row: &Row) -> sqlx::Result<Session> {
    let damaged =
        |column: &str| sqlx::Error::Decode(format!("a session has a bad {column}").into());
    let public_key: Vec<u8> = row.get("public_key")?;
    Ok(Session {
        id: row.get("id")?,
        site: row.get("site")?,
        action: row.get("action")?,
        hostname: row.get("hostname")?,
        user_id: row.get("user_id")?,
        strategy: Strategy::parse(&row.get::<String>("strategy")?)
            .ok_or_else(|| damaged("strategy"))?,
        variant: row.get("variant")?,
        nonce: row.get("nonce")?,
        public_key: public_key.try_into().map_err(|_| damaged("public_key"))?,
        decoded_key: None,
        created_at: row.get("created_at")?,
        expires_at: row.get("expires_at")?,
        version: row.get("version")?,
        progress: row.json("progress")?,
    })
}

const SELECT: &str = "SELECT id, version, user_id, expires_at, progress, site, action, hostname, \
    strategy, variant, nonce, public_key, created_at FROM bot_defense_sessions WHERE id = ?";
const INSERT: &str = "INSERT INTO bot_defense_sessions (id, version, user_id, expires_at, state, \
    progress, site, action, hostname, strategy, variant, nonce, public_key, created_at) \
    VALUES {rows}";
const UPDATE: &str = "WITH changed (new_id, new_version, new_user, new_expiry, new_state, \
    new_progress) AS (VALUES {rows}) \
    UPDATE bot_defense_sessions SET version = new_version, user_id = new_user, \
    expires_at = new_expiry, state = new_state, progress = new_progress \
    FROM changed WHERE id = new_id AND version = new_version - 1";
