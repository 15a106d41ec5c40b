//! The rows behind each figure. They must be those that `tally.rs` counts for it.
//!
//! A figure counts an attempt at one of its steps: the first, or the one that passed or failed. So
//! a list of those steps has one row for each attempt.

use super::activity::{FIRST_STEP, REFUSAL, implied_cause};
use super::{Value, values};

/// A condition on the rows of one log.
#[derive(Clone)]
pub(crate) struct Figure(pub(super) String, pub(super) Vec<Value>);

impl Figure {
    pub(crate) const OF_ATTEMPTS: &str = "all, attempts, passed, passedAtOnce, challenged, failed, \
        failedAtOnce, test, method:<name>, format:<name> or reason:<name>";
    pub(crate) const OF_CHECKS: &str = "all, refused, spared or reason:<name>";

    pub(crate) fn of_attempts(name: &str) -> Option<Self> {
        let first = |outcome| format!("{FIRST_STEP} AND outcome = '{outcome}'");
        let (condition, values) = match name.split_once(':').unwrap_or((name, "")) {
            ("all", "") => return Some(Self(FIRST_STEP.into(), values![])),
            ("test", "") => return Some(Self("test <> 0".into(), values![])),
            ("attempts", "") => (FIRST_STEP.into(), values![]),
            ("passed", "") => ("outcome = 'pass'".into(), values![]),
            ("passedAtOnce", "") => (first("pass"), values![]),
            ("challenged", "") => (first("challenge"), values![]),
            ("failed", "") => ("outcome = 'fail'".into(), values![]),
            ("failedAtOnce", "") => (first("fail"), values![]),
            ("method", method) => ("outcome = 'pass' AND detail = ?".into(), values![method]),
            ("format", format) => (
                format!("{FIRST_STEP} AND work_factor > 0 AND 'format_' || evidence_format = ?"),
                values![format],
            ),
            ("reason", code) => (
                format!(
                    "(outcome = 'fail' AND detail = ? OR {FIRST_STEP} AND work_factor > 0 \
                     AND outcome <> 'pass' AND ({} OR {} = ?))",
                    holds("reasons"),
                    implied_cause!()
                ),
                values![code, &quoted(code), code],
            ),
            _ => return None,
        };
        Some(Self(format!("test = 0 AND {condition}"), values))
    }

    pub(crate) fn of_checks(name: &str) -> Option<Self> {
        Some(match name.split_once(':').unwrap_or((name, "")) {
            ("all", "") => Self("1 = 1".into(), values![]),
            ("refused", "") => Self(format!("{REFUSAL} AND enforced <> 0"), values![]),
            ("spared", "") => Self(format!("{REFUSAL} AND enforced = 0"), values![]),
            ("reason", code) => Self(
                format!(
                    "verdict <> 'ALLOW' AND {}",
                    holds("CAST(failed_checks AS TEXT)")
                ),
                values![&quoted(code)],
            ),
            _ => return None,
        })
    }
}

/// Whether a JSON array has an item. `LIKE` would ignore case on SQLite alone.
fn holds(array: &str) -> String {
    format!("REPLACE({array}, ?, '') <> {array}")
}

fn quoted(code: &str) -> String {
    serde_json::Value::from(code).to_string()
}
