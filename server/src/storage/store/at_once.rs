//! On PostgreSQL, a batch of changes is one statement that commits itself. It takes one round trip,
//! and a replica that freezes leaves no transaction open.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::pools::Pools;
use super::{Array, Change, Value, apply, sessions, values};

/// Writes the changes, and tells for each whether it took effect. It gives up, with nothing
/// written, if it has to wait more than a moment for a row.
pub(super) async fn commit(pools: &Pools, changes: &[&Change]) -> sqlx::Result<Vec<bool>> {
    // Of several changes to one version, only the first is sent. In order of id, so that two
    // replicas lock their common sessions in the same order.
    let mut firsts = BTreeMap::new();
    for (index, Change { session, .. }) in changes.iter().enumerate() {
        (firsts.entry((&session.id, session.version))).or_insert(index);
    }
    let mut racers: Vec<usize> = firsts.into_values().collect();
    loop {
        let mut applied = vec![false; changes.len()];
        racers.iter().for_each(|&index| applied[index] = true);
        if racers.is_empty() {
            return Ok(applied);
        }
        let sent = changes.iter().zip(&applied).filter(|&(_, &sent)| sent);
        let sent: Vec<_> = sent.map(|(&change, _)| change).collect();
        let (sql, values) = statement(&sent, racers.iter().map(|&index| changes[index]))?;
        let losers = match pools.fetch(&sql, values).await {
            Ok(losers) if losers.is_empty() => return Ok(applied),
            // Another replica inserted a session meanwhile, which the next statement will see.
            Err(sqlx::Error::Database(error)) if error.constraint() == Some(SESSION_KEY) => vec![],
            outcome => outcome?,
        };
        // Nothing was written. A lost race is rare, so the others are simply sent again.
        for row in losers.iter().rev() {
            racers.remove(row.get::<i64>("place")? as usize - 1);
        }
    }
}

/// It writes all the changes if each of the `racers` finds the version before its own, or no
/// row before version 0. Otherwise it writes nothing, and returns the places of the others, from 1.
fn statement<'a>(
    changes: &[&Change],
    racers: impl Iterator<Item = &'a Change>,
) -> sqlx::Result<(String, Vec<Value>)> {
    let version = |Change { session, .. }: &Change| {
        (Some(session.id.as_str().into()), Some(session.version - 1))
    };
    let (ids, versions) = racers.map(version).unzip();
    let (mut sql, mut values) = (
        RACE.to_owned(),
        values![Array::Text(ids), Array::Int(versions)],
    );
    let parts = [sessions::inserts(changes, true), sessions::updates(changes)].into_iter();
    let parts = parts.chain(apply::consequences(changes, true)).enumerate();
    for (number, (part, rows)) in parts.filter(|(_, (_, rows))| !rows.is_empty()) {
        let columns = Array::columns(rows);
        let columns = columns.ok_or(sqlx::Error::Encode("a column has mixed types".into()))?;
        let arrays = vec!["?"; columns.len()].join(", ");
        let rows = format!("SELECT * FROM unnest({arrays}) WHERE (SELECT won FROM race)");
        let _ = write!(
            sql,
            ", part{number} AS ({})",
            part.replace("VALUES {rows}", &rows)
        );
        values.extend(columns.into_iter().map(Value::from));
    }
    Ok((sql + " SELECT place FROM losers ORDER BY place", values))
}

/// Every other part waits for `race`, so the time-out is set before any row is locked.
const RACE: &str = "WITH losers AS (SELECT place \
    FROM unnest(?, ?) WITH ORDINALITY AS wanted (id, version, place) \
    WHERE (SELECT set_config('lock_timeout', '100ms', true)) <> '' \
    AND wanted.version <> COALESCE((SELECT version FROM bot_defense_sessions \
    WHERE id = wanted.id FOR UPDATE), -1)), \
    race AS (SELECT COUNT(*) = 0 AS won FROM losers)";
const SESSION_KEY: &str = "bot_defense_sessions_pkey";
