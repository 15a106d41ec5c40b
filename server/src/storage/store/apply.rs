//! Writes changes, each with all its rows.

use std::collections::BTreeMap;

use bot_defense_rules::time::DAY_MS;

use super::{Change, Connection, Rows, Value, events, sessions, sign_ups, sketches, users, values};

/// Writes a change within a caller's transaction. False if another change to the session came first.
pub(crate) async fn apply(db: &mut Connection<'_>, change: &Change) -> sqlx::Result<bool> {
    let won = sessions::write(db, &[change]).await?;
    if won {
        for (sql, rows) in consequences(&[change], matches!(db, Connection::Postgres(_))) {
            db.with_rows(sql, rows).await?;
        }
    }
    Ok(won)
}

/// All that follows once the changes have won their sessions. No two of these statements touch the
/// same row or read each other's, so they can also run as one.
pub(super) fn consequences(winners: &[&Change], on_postgres: bool) -> Vec<Rows> {
    let attempts = winners.iter().filter_map(|change| attempt_row(change));
    let totals = if on_postgres {
        APPEND_TOTALS
    } else {
        ADD_TOTALS
    };
    let mut all = vec![
        (INSERT_ATTEMPTS, attempts.collect()),
        (totals, total_rows(winners)),
        sketches::inserts(winners),
        events::inserts(winners),
        sign_ups::inserts(
            winners
                .iter()
                .filter_map(|change| change.sign_up.as_deref()),
        ),
    ];
    all.extend(users::marks(winners));
    all
}

fn attempt_row(change: &Change) -> Option<Vec<Value>> {
    let (session, record) = (&change.session, change.attempt.as_ref()?);
    let finding = &session.progress.finding;
    Some(values![
        change.at,
        &session.id,
        &session.site,
        &session.action,
        &session.user_id,
        &session.variant,
        record.attempt,
        record.step,
        record.outcome,
        record.detail,
        finding.confidence,
        finding.threshold,
        Value::json_text(&finding.reasons),
        finding.risk_score,
        finding.work_factor,
        &record.network,
        &record.address_hash,
        &session.progress.device,
        record.test,
        Value::Bytes(record.sample.summary.clone()),
        &record.sample.shadow_model,
        Value::Real(record.sample.shadow_confidence),
        1 + u8::from(finding.has_signals),
        &record.price,
    ])
}

fn total_rows(changes: &[&Change]) -> Vec<Vec<Value>> {
    let mut totals = BTreeMap::<_, (i64, f64)>::new();
    for change in changes {
        let (session, at, attempt) = (&change.session, change.at, &change.attempt);
        if let Some(record) = attempt.as_ref().filter(|record| !record.test) {
            let (finding, is_first) = (&session.progress.finding, record.step == "verify");
            // An attempt counts as stepped up once, however many steps it is asked for.
            let result = (is_first || record.outcome != "challenge")
                .then_some((record.outcome, record.detail));
            let scored = (is_first && finding.work_factor > 0).then_some(("scored", ""));
            for (outcome, detail) in result.into_iter().chain(scored) {
                let key = (at.div_euclid(DAY_MS), &session.site, outcome, detail);
                let total = totals.entry(key).or_default();
                *total = (total.0 + 1, total.1 + finding.confidence);
            }
        }
    }
    let row = |((day, site, outcome, detail), (steps, confidence))| {
        values![day, site, outcome, detail, steps, confidence]
    };
    totals.into_iter().map(row).collect()
}

const INSERT_ATTEMPTS: &str = "INSERT INTO bot_defense_attempts (created_at, session_id, site, \
    action, user_id, variant, attempt, step, outcome, detail, confidence, threshold, reasons, \
    risk_score, work_factor, network, address_hash, device, test, summary, shadow_model, \
    shadow_confidence, evidence_format, price) VALUES {rows}";
const ADD_TOTALS: &str = "INSERT INTO bot_defense_daily_totals AS kept \
    (day, site, outcome, detail, steps, confidence_sum) VALUES {rows} \
    ON CONFLICT (day, site, outcome, detail) DO UPDATE SET steps = kept.steps + excluded.steps, \
    confidence_sum = kept.confidence_sum + excluded.confidence_sum";
/// Replicas that added to the same rows would wait for each other's commits.
const APPEND_TOTALS: &str = "INSERT INTO bot_defense_recent_totals \
    (day, site, outcome, detail, steps, confidence_sum) VALUES {rows}";
