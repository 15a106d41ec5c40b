//! Sessions. Each is one row with a version.

use bot_defense_protocol::wire::Strategy;
use bot_defense_rules::session::Session;

use super::{Change, Connection, Row, Rows, Store, StoreError, Value, values};

impl Store {
    pub(crate) async fn session(&self, id: &str) -> Result<Option<Session>, StoreError> {
        let rows = self.db.read(SELECT, values![id]).await?;
        Ok(rows.first().map(session).transpose()?)
    }
}

/// As [`Store::session`], on a caller's own connection.
pub(crate) async fn session_in(db: &mut Connection<'_>, id: &str) -> sqlx::Result<Option<Session>> {
    let rows = db.query(SELECT, values![id]).await?;
    rows.first().map(session).transpose()
}

/// SQLite fills its pages, and would split one whenever a session grew. So its new rows come with room.
pub(super) fn inserts(changes: &[&Change], on_postgres: bool) -> Rows {
    let room = if on_postgres { 0 } else { ROOM_TO_GROW };
    let sessions = changes.iter().map(|change| &change.session);
    let rows = sessions
        .filter(|session| session.version == 0)
        .map(|session| {
            let mut row = changing_values(session, room);
            row.extend(fixed_values(session));
            row
        });
    (INSERT, rows.collect())
}

/// Writes each change that wins its session, and tells whether all did.
pub(super) async fn write(db: &mut Connection<'_>, changes: &[&Change]) -> sqlx::Result<bool> {
    let (insert, new) = inserts(changes, matches!(db, Connection::Postgres(_)));
    let inserted = db.with_rows(&format!("{insert} {IF_NEW}"), new).await?;
    let (update, changed) = updates(changes);
    Ok(inserted + db.with_rows(update, changed).await? == changes.len() as u64)
}

/// Each replaces the version before its own, if that is still current.
pub(super) fn updates(changes: &[&Change]) -> Rows {
    let sessions = changes.iter().map(|change| &change.session);
    let rows = sessions.filter(|session| session.version > 0);
    let rows = rows.map(|session| changing_values(session, 0));
    (UPDATE, rows.collect())
}

/// `room` is a number of spaces after the JSON.
fn changing_values(session: &Session, room: usize) -> Vec<Value> {
    let mut json = Vec::with_capacity(USUAL_JSON_BYTES);
    // Only a map with odd keys can fail to serialise.
    let _ = serde_json::to_writer(&mut json, &session.progress);
    json.resize(json.len() + room, b' ');
    values![
        &session.id,
        session.version,
        &session.user_id,
        session.expires_at,
        session.progress.stage.name(),
        Value::Text(String::from_utf8(json).ok().map(Into::into)),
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

/// Leaves a row that names nobody and can do nothing, but keeps its id from being used again. Its
/// value is [`NO_KEY`].
pub(super) const BLANK: &str = "UPDATE bot_defense_sessions SET version = version + 1, \
    user_id = NULL, action = '', hostname = '', variant = NULL, nonce = '', public_key = ?, \
    expires_at = created_at, state = 'failed', progress = '{}'";
/// A key of small order, under which no signature is accepted.
pub(super) const NO_KEY: &[u8] = &[0; 32];
/// About what the spending of its token adds.
const ROOM_TO_GROW: usize = 32;
const USUAL_JSON_BYTES: usize = 768;
const IF_NEW: &str = "ON CONFLICT (id) DO NOTHING";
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
