//! A session that has only been opened is not stored. Its client holds it, in the nonce.
//!
//! That nonce is the hex of a keyed hash and then of the session's state, which the hash covers. The
//! hash alone is the session's own nonce, which is stored with it and seeds its work.

use bot_defense_protocol::base64url;
use bot_defense_protocol::wire::Strategy;
use subtle::ConstantTimeEq;
use uuid::{Builder, Uuid};

use crate::hash::{Hasher, hex};
use crate::session::{Progress, Session, UNSTORED};
use crate::site::SiteRules;

/// Gives the session its own nonce, and returns the client's.
pub fn seal(session: &mut Session, hasher: &Hasher) -> String {
    let state = (
        [&session.site, &session.action, &session.hostname],
        base64url::encode(&session.public_key),
        [&session.user_id, &session.variant],
        session.strategy,
        [session.created_at, session.expires_at],
        &session.progress,
    );
    // Only a map with odd keys can fail to serialise.
    let state = hex(&serde_json::to_vec(&state).unwrap_or_default());
    session.nonce = tag(&session.id, &state, hasher);
    format!("{}{state}", session.nonce)
}

/// The session that this server sealed into `nonce`.
pub fn unseal(id: &str, nonce: &str, hasher: &Hasher) -> Option<Session> {
    type State = (
        [String; 3],
        String,
        [Option<String>; 2],
        Strategy,
        [i64; 2],
        Progress,
    );
    let own = own_nonce(id, nonce, hasher)?;
    let state: State = serde_json::from_slice(&::hex::decode(&nonce[own.len()..]).ok()?).ok()?;
    let ([site, action, hostname], key, [user_id, variant], strategy, times, progress) = state;
    Some(Session {
        id: id.to_owned(),
        site,
        action,
        hostname,
        user_id,
        strategy,
        variant,
        nonce: own.to_owned(),
        public_key: base64url::decode_array(&key)?,
        decoded_key: None,
        created_at: times[0],
        expires_at: times[1],
        version: UNSTORED,
        progress,
    })
}

/// Whether `nonce` is the session's, with or without its state.
pub(crate) fn is_nonce_of(session: &Session, nonce: &str, hasher: &Hasher) -> bool {
    own_nonce(&session.id, nonce, hasher).is_some_and(|own| is_same(own, &session.nonce))
}

fn own_nonce<'a>(id: &str, nonce: &'a str, hasher: &Hasher) -> Option<&'a str> {
    let (own, state) = nonce.split_at_checked(TAG_DIGITS)?;
    (state.is_empty() || is_same(own, &tag(id, state, hasher))).then_some(own)
}

fn tag(id: &str, state: &str, hasher: &Hasher) -> String {
    hex(&hasher.full(&[b"opened session", id.as_bytes(), state.as_bytes()]))
}

/// In constant time.
pub(crate) fn is_same(one: &str, other: &str) -> bool {
    one.as_bytes().ct_eq(other.as_bytes()).into()
}

/// An id starts with its minute, so that new rows are neighbours in a large table's index. That comes
/// round every 45 days. Then come 50 random bits.
///
/// Some requests have no nonce, such as that for a session's status. So it ends with three marks,
/// which tell that it was given out lately, and to whom. They authorise nothing.
pub fn marked_id(mut random: [u8; 16], session: &Session, hasher: &Hasher) -> Uuid {
    let minute = (session.created_at / 60_000) as u16;
    random[..2].copy_from_slice(&minute.to_be_bytes());
    let id = Builder::from_random_bytes(random).into_uuid();
    let mut bytes = id.into_bytes();
    bytes[9..12].copy_from_slice(&time_mark(id, session.created_at, hasher));
    bytes[12..14].copy_from_slice(&mark(
        id,
        [&session.site, session.strategy.as_str()],
        hasher,
    ));
    bytes[14..].copy_from_slice(&mark(
        id,
        ["", session.user_id.as_deref().unwrap_or("")],
        hasher,
    ));
    Uuid::from_bytes(bytes)
}

/// Whether it was given out in the last 20 to 30 minutes. A stored session is kept for longer.
pub fn is_recent(id: Uuid, hasher: &Hasher, now: i64) -> bool {
    (0..3).any(|ago| id.as_bytes()[9..12] == time_mark(id, now - ago * PERIOD_MS, hasher))
}

/// `None` if it is another site's.
pub fn strategy_of(id: Uuid, site: &SiteRules, hasher: &Hasher) -> Option<Strategy> {
    let fits =
        |own: &Strategy| id.as_bytes()[12..14] == mark(id, [&site.key, own.as_str()], hasher);
    site.strategies.iter().copied().find(fits)
}

pub fn is_of_user(id: Uuid, user: Option<&str>, hasher: &Hasher) -> bool {
    id.as_bytes()[14..] == mark(id, ["", user.unwrap_or("")], hasher)
}

fn time_mark(id: Uuid, at: i64, hasher: &Hasher) -> [u8; 3] {
    hasher.short(&[
        b"id time",
        &id.as_bytes()[..9],
        &(at / PERIOD_MS).to_be_bytes(),
    ])
}

fn mark(id: Uuid, [one, other]: [&str; 2], hasher: &Hasher) -> [u8; 2] {
    hasher.short(&[b"id", &id.as_bytes()[..9], one.as_bytes(), other.as_bytes()])
}

const TAG_DIGITS: usize = 64;
const PERIOD_MS: i64 = 10 * 60_000;
