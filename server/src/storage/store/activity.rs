//! Reads the logs of attempts and checks.

use bot_defense_rules::time;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Row, Store, StoreError, Value, values};

/// One step of an attempt. A later step repeats the scoring of the first.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct LoggedStep {
    pub(crate) id: i64,
    #[serde(serialize_with = "time::as_iso")]
    #[schema(value_type = String, format = DateTime)]
    pub(crate) at: i64,
    pub(crate) session_id: String,
    pub(crate) site: String,
    pub(crate) action: String,
    pub(crate) user_id: Option<String>,
    pub(crate) variant: Option<String>,
    pub(crate) attempt: i64,
    /// The last segment of its route.
    pub(crate) step: String,
    /// `pass`, `challenge` or `fail`.
    pub(crate) outcome: String,
    /// The method, the kind of challenge or the error.
    pub(crate) detail: String,
    pub(crate) confidence: f64,
    pub(crate) threshold: f64,
    pub(crate) reasons: Vec<String>,
    pub(crate) risk_score: i64,
    /// 0 if the attempt ended before it was scored.
    pub(crate) work_factor: i64,
    pub(crate) network: String,
    pub(crate) device: Option<String>,
    pub(crate) test: bool,
    /// `bot` or `person`, on the step that a report is about.
    pub(crate) label: Option<String>,
    pub(crate) shadow_model: Option<String>,
    pub(crate) shadow_confidence: Option<f64>,
    /// 1 for an SDK that sends no signals of a driven browser, and otherwise 2.
    pub(crate) evidence_format: i64,
}

/// A check, or a suspicious verification request.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct LoggedCheck {
    pub(crate) id: i64,
    #[serde(serialize_with = "time::as_iso")]
    #[schema(value_type = String, format = DateTime)]
    pub(crate) at: i64,
    pub(crate) session_id: Option<String>,
    pub(crate) site: String,
    pub(crate) action: String,
    pub(crate) user_id: Option<String>,
    /// `ALLOW`, `CAPTCHA`, `BLOCK` or `RATE_LIMIT`.
    pub(crate) verdict: String,
    /// False in monitor-only mode.
    pub(crate) enforced: bool,
    pub(crate) score: i64,
    pub(crate) reasons: Vec<String>,
    pub(crate) network: String,
    pub(crate) user_agent: Option<String>,
}

/// A row of one of the two logs.
pub(crate) trait Logged: Sized + Send {
    const TABLE: &str;
    const COLUMNS: &str;
    /// The column that says how it went.
    const RESULT: &str;
    /// All that a search for text looks through.
    const TEXT: &str;

    fn read(row: &Row) -> sqlx::Result<Self>;
    fn id(&self) -> i64;
}

#[derive(Clone, Default)]
pub(crate) struct Search {
    pub(crate) site: Option<String>,
    pub(crate) result: Option<String>,
    pub(crate) needle: Option<Needle>,
    /// Only rows with a lower id.
    pub(crate) before: Option<i64>,
    pub(crate) limit: u32,
}

#[derive(Clone)]
pub(crate) enum Needle {
    Session(String),
    User(String),
    /// Of a session or a user.
    Id(String),
    Network(String),
    Text(String),
}

/// Rows, newest first.
#[derive(Serialize, ToSchema)]
pub(crate) struct Page<T> {
    #[schema(inline)]
    pub(crate) items: Vec<T>,
    /// The `before` of the next page, or null at the end. A page can be short, or empty, and still
    /// have one: a search looks through a bounded number of rows at a time.
    pub(crate) next: Option<i64>,
}

/// A row of the view `bot_defense_daily_stats`. Its counts are of steps.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Day {
    /// In UTC.
    date: String,
    site: String,
    passed: i64,
    challenged: i64,
    failed: i64,
    mean_confidence: f64,
}

impl Store {
    pub(crate) async fn search<T: Logged>(&self, search: &Search) -> Result<Page<T>, StoreError> {
        let (first, last) = self.id_range(T::TABLE).await?;
        let before = search.before.unwrap_or(i64::MAX).clamp(0, last + 1);
        let mut terms: Vec<(String, Vec<Value>)> = vec![("id < ?".into(), values![before])];
        terms.extend((search.site.iter()).map(|site| ("site = ?".into(), values![site])));
        let result = |result| (format!("{} = ?", T::RESULT), values![result]);
        terms.extend(search.result.iter().map(result));
        terms.extend(search.needle.iter().map(Needle::term::<T>));
        let (floor, order) = match search.needle {
            // Sorting by an expression keeps the planner on the index of the id that is sought.
            Some(Needle::Session(_) | Needle::User(_) | Needle::Id(_)) => (first, "id + 0"),
            _ => (first.max(before - MOST_SCANNED), "id"),
        };
        terms.push(("id >= ?".into(), values![floor]));
        let (conditions, values): (Vec<_>, Vec<_>) = terms.into_iter().unzip();
        let (columns, table, conditions) = (T::COLUMNS, T::TABLE, conditions.join(" AND "));
        let sql = format!(
            "SELECT {columns} FROM {table} WHERE {conditions} ORDER BY {order} DESC LIMIT ?"
        );
        let values = [values.concat(), values![search.limit]].concat();
        let rows = self.db.read(&sql, values).await?;
        let items: Vec<T> = rows.iter().map(T::read).collect::<sqlx::Result<_>>()?;
        let full = items.last().filter(|_| items.len() as u32 == search.limit);
        let next = Some(full.map_or(floor, T::id)).filter(|&next| next > first);
        Ok(Page { items, next })
    }

    /// Newest first.
    pub(crate) async fn days(&self, site: Option<&str>) -> Result<Vec<Day>, StoreError> {
        let sql = "SELECT CAST(date AS TEXT) AS day, site, passed, challenged, failed, \
            mean_confidence FROM bot_defense_daily_stats WHERE site = COALESCE(?, site) \
            ORDER BY date DESC, site";
        let day = |row: &Row| {
            Ok(Day {
                date: row.get("day")?,
                site: row.get("site")?,
                passed: row.get("passed")?,
                challenged: row.get("challenged")?,
                failed: row.get("failed")?,
                mean_confidence: row.get("mean_confidence")?,
            })
        };
        let rows = self.db.read(sql, values![site]).await?;
        rows.iter().map(day).collect()
    }

    /// The lowest and the highest id, or zeros.
    pub(super) async fn id_range(&self, table: &str) -> Result<(i64, i64), StoreError> {
        let sql = format!(
            "SELECT COALESCE((SELECT MIN(id) FROM {table}), 0) AS low, \
             COALESCE((SELECT MAX(id) FROM {table}), 0) AS high"
        );
        match self.db.read(&sql, values![]).await?.first() {
            Some(row) => Ok((row.get("low")?, row.get("high")?)),
            None => Ok((0, 0)),
        }
    }
}

impl Needle {
    fn term<T: Logged>(&self) -> (String, Vec<Value>) {
        match self {
            Self::Session(id) => ("session_id = ?".into(), values![id]),
            Self::User(id) => ("user_id = ?".into(), values![id]),
            Self::Id(id) => (
                "(session_id = ? OR user_id = ?)".into(),
                values![&id.to_ascii_lowercase(), id],
            ),
            Self::Network(network) => ("network = ?".into(), values![network]),
            Self::Text(text) => {
                let escape = |text: String, mark| text.replace(mark, &format!("!{mark}"));
                let literal = ['!', '%', '_'].into_iter().fold(text.clone(), escape);
                let sql = format!("LOWER({}) LIKE LOWER(?) ESCAPE '!'", T::TEXT);
                (sql, values![&format!("%{literal}%")])
            }
        }
    }
}

impl LoggedStep {
    /// Whether it is the first step of its attempt, which sends the evidence.
    pub(crate) fn is_first(&self) -> bool {
        self.step == "verify"
    }

    pub(crate) fn was_scored(&self) -> bool {
        self.work_factor > 0
    }
}

impl Logged for LoggedStep {
    const TABLE: &str = "bot_defense_attempts";
    const COLUMNS: &str = "id, created_at, session_id, site, action, user_id, variant, attempt, \
        step, outcome, detail, confidence, threshold, reasons, risk_score, work_factor, network, \
        device, test, label, shadow_model, shadow_confidence, evidence_format";
    const RESULT: &str = "outcome";
    const TEXT: &str = "action || ' ' || detail || ' ' || reasons || ' ' || network || ' ' || \
        COALESCE(user_id, '') || ' ' || COALESCE(device, '')";

    fn read(row: &Row) -> sqlx::Result<Self> {
        Ok(Self {
            id: row.get("id")?,
            at: row.get("created_at")?,
            session_id: row.get("session_id")?,
            site: row.get("site")?,
            action: row.get("action")?,
            user_id: row.get("user_id")?,
            variant: row.get("variant")?,
            attempt: row.get("attempt")?,
            step: row.get("step")?,
            outcome: row.get("outcome")?,
            detail: row.get("detail")?,
            confidence: row.get("confidence")?,
            threshold: row.get("threshold")?,
            reasons: row.json("reasons")?,
            risk_score: row.get("risk_score")?,
            work_factor: row.get("work_factor")?,
            network: row.get("network")?,
            device: row.get("device")?,
            test: row.get::<i64>("test")? != 0,
            label: row.get("label")?,
            shadow_model: row.get("shadow_model")?,
            evidence_format: row.get("evidence_format")?,
            shadow_confidence: row.get("shadow_confidence")?,
        })
    }

    fn id(&self) -> i64 {
        self.id
    }
}

impl Logged for LoggedCheck {
    const TABLE: &str = "bot_detection_events";
    const COLUMNS: &str = "id, created_at, session_id, site, action, user_id, verdict, enforced, \
        score, CAST(failed_checks AS TEXT) AS reasons, network, user_agent";
    const RESULT: &str = "verdict";
    const TEXT: &str = "action || ' ' || CAST(failed_checks AS TEXT) || ' ' || network || ' ' || \
        COALESCE(user_id, '') || ' ' || COALESCE(user_agent, '')";

    fn read(row: &Row) -> sqlx::Result<Self> {
        Ok(Self {
            id: row.get("id")?,
            at: row.get("created_at")?,
            session_id: row.get("session_id")?,
            site: row.get("site")?,
            action: row.get("action")?,
            user_id: row.get("user_id")?,
            verdict: row.get("verdict")?,
            enforced: row.get::<i64>("enforced")? != 0,
            score: row.get("score")?,
            reasons: row.json("reasons")?,
            network: row.get("network")?,
            user_agent: row.get("user_agent")?,
        })
    }

    fn id(&self) -> i64 {
        self.id
    }
}

/// An index for every filter would slow every attempt, so a search without one scans a limited range of ids.
const MOST_SCANNED: i64 = 25_000;
