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
    let (mut racers, mut applied) = (BTreeMap::new(), vec![false; changes.len()]);
    for (index, Change { session, .. }) in changes.iter().enumerate() {
        applied[index] = session.version == 0
            || *racers
                .entry((&session.id, session.version))
                .or_insert(index)
                == index;
    }
    let mut racers: Vec<usize> = racers.into_values().collect();
    while applied.contains(&true) {
        let sent = changes.iter().zip(&applied).filter(|&(_, &sent)| sent);
        let sent: Vec<_> = sent.map(|(&change, _)| change).collect();
        let (sql, values) = statement(&sent, racers.iter().map(|&index| changes[index]))?;
        let mut losers = Vec::new();
        for row in pools.fetch(&sql, values).await? {
            losers.extend(racers.get(row.get::<i64>("place")? as usize - 1));
        }
        if losers.is_empty() {
            break;
        }
        // Nothing was written. A lost race is rare, so the others are simply sent again.
        losers
            .iter()
            .for_each(|&index: &usize| applied[index] = false);
        racers.retain(|&index| applied[index]);
    }
    Ok(applied)
}

/// It writes all the changes if each of the `racers` finds its session's version current. Otherwise
/// it writes nothing, and returns the places of those that did not, counting from 1.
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
    let parts = [sessions::updates(changes)].into_iter();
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
    Ok((sql + " SELECT place FROM losers", values))
}

/// Every other part waits for `race`, so the time-out is set before any row is locked.
const RACE: &str = "WITH losers AS (SELECT place \
    FROM unnest(?, ?) WITH ORDINALITY AS wanted (id, version, place) \
    WHERE (SELECT set_config('lock_timeout', '100ms', true)) <> '' \
    AND (SELECT true FROM bot_defense_sessions \
    WHERE id = wanted.id AND version = wanted.version FOR UPDATE) IS NULL), \
    race AS (SELECT COUNT(*) = 0 AS won FROM losers)";
