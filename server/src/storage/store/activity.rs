//! The rows of the logs of attempts and checks.

use std::collections::{BTreeSet, HashMap};

use bot_defense_rules::time;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Row, Store, StoreError, Value, from_row, values};

/// Why a first step did not pass, where its row shows that and its reasons do not. It is SQL so that
/// the tallies and the searches cannot disagree.
macro_rules! implied_cause {
    () => {
        r#"CASE WHEN step <> 'verify' OR outcome = 'pass' OR work_factor = 0 THEN NULL
            WHEN detail = 'wait' AND reasons NOT LIKE '%"past_allowance"%' THEN 'slow_engine'
            WHEN confidence < threshold THEN CASE WHEN REPLACE(REPLACE(reasons, '[', ','),
                ',"natural_', '') NOT LIKE '%,"%' THEN 'below_threshold' END
            WHEN detail IN ('captcha', 'liveness') AND reasons NOT LIKE '%"risky_request"%'
                THEN 'provider_required' END"#
    };
}
pub(super) use implied_cause;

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
    /// With `figure`: the kind of the attempt's first step-up, if it had one.
    #[serde(skip_serializing_if = "Option::is_none")]
    step_up: Option<String>,
    /// With `figure`: how the attempt ended, which is `pass`, `fail` or `unfinished`.
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<String>,
    /// With `figure`: the method or the error of that end.
    #[serde(skip_serializing_if = "Option::is_none")]
    result_detail: Option<String>,
    #[serde(skip)]
    pub(crate) price: Option<String>,
    #[serde(skip)]
    pub(crate) implied_cause: Option<String>,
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
    /// `bot` or `person`, on a refusal that was reported.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) label: Option<String>,
}

/// A row of one of the two logs.
pub(crate) trait Logged: Sized + Send {
    const TABLE: &str;
    const COLUMNS: &str;
    /// The column that says how it went.
    const RESULT: &str;
    /// All that a search for text looks through.
    const TEXT: &str;
    /// The same, with what [`Self::complete`] adds.
    const WHOLE_TEXT: &str = Self::TEXT;

    fn read(row: &Row) -> sqlx::Result<Self>;
    fn id(&self) -> i64;
    fn reasons(&self) -> &[String];

    /// Adds what other rows tell, to rows that each stand for a whole attempt or check.
    fn complete(_: &Store, _: &mut [Self]) -> impl Future<Output = Result<(), StoreError>> + Send {
        async { Ok(()) }
    }
}

/// A row of the view `bot_defense_daily_stats`. Its counts are of attempts.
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
    pub(crate) async fn logged_check(&self, id: i64) -> Result<Option<LoggedCheck>, StoreError> {
        let sql = format!(
            "SELECT {} FROM bot_detection_events WHERE id = ?",
            LoggedCheck::COLUMNS
        );
        let rows = self.db.read(&sql, values![id]).await?;
        Ok(rows.first().map(LoggedCheck::read).transpose()?)
    }

    /// Newest first.
    pub(crate) async fn days(&self, site: Option<&str>) -> Result<Vec<Day>, StoreError> {
        let sql = "SELECT CAST(date AS TEXT) AS day, site, passed, challenged, failed, \
            mean_confidence FROM bot_defense_daily_stats WHERE site = COALESCE(?, site) \
            ORDER BY date DESC, site";
        let day = |row: &Row| {
            from_row!(row => Day {
                site, passed, challenged, failed, mean_confidence,
                date: row.get("day")?,
            })
        };
        self.db.list(sql, values![site], day).await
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

    /// Runs `sql` with `keys` in the place of its `{keys}`, which follows its other `values`.
    pub(super) async fn read_among(
        &self,
        sql: &str,
        values: &[Value],
        keys: &[Value],
    ) -> Result<Vec<Row>, StoreError> {
        let sql = sql.replace("{keys}", &["?"; AT_A_TIME].join(","));
        let mut rows = Vec::new();
        for some in keys.chunks(AT_A_TIME) {
            // Padding keeps it one prepared statement.
            let padded = some.iter().cycle().take(AT_A_TIME);
            let values = values.iter().chain(padded).cloned().collect();
            rows.extend(self.db.read(&sql, values).await?);
        }
        Ok(rows)
    }
}

impl LoggedStep {
    /// Whether it is the first step of its attempt, as [`FIRST_STEP`] asks in SQL.
    pub(crate) fn is_first(&self) -> bool {
        self.step == "verify" || self.is_noscript()
    }

    /// Such an attempt has one step, and no evidence.
    pub(crate) fn is_noscript(&self) -> bool {
        self.step == "noscript"
    }

    pub(crate) fn was_scored(&self) -> bool {
        self.work_factor > 0
    }
}

impl LoggedCheck {
    pub(crate) fn is_refusal(&self) -> bool {
        is_refusal(&self.verdict)
    }
}

/// Whether or not it was enforced, as [`REFUSAL`] asks in SQL.
pub(super) fn is_refusal(verdict: &str) -> bool {
    matches!(verdict, "BLOCK" | "RATE_LIMIT")
}

macro_rules! text_of_step {
    () => {
        "action || ' ' || detail || ' ' || reasons || ' ' || network || ' ' || \
         COALESCE(user_id, '') || ' ' || COALESCE(device, '')"
    };
}

impl Logged for LoggedStep {
    const TABLE: &str = "bot_defense_attempts";
    const COLUMNS: &str = concat!(
        "id, created_at, session_id, site, action, user_id, variant, attempt, step, outcome, \
         detail, confidence, threshold, reasons, risk_score, work_factor, network, device, test, \
         label, shadow_model, shadow_confidence, evidence_format, price, ",
        implied_cause!(),
        " AS implied_cause"
    );
    const RESULT: &str = "outcome";
    const TEXT: &str = text_of_step!();
    const WHOLE_TEXT: &str = concat!(
        text_of_step!(),
        " || ' ' || COALESCE(",
        implied_cause!(),
        ", '') || ' ' || COALESCE(CASE WHEN outcome = 'challenge' THEN (SELECT detail \
         FROM bot_defense_attempts AS later WHERE session_id = bot_defense_attempts.session_id \
         AND attempt = bot_defense_attempts.attempt AND outcome <> 'challenge' LIMIT 1) END, '')"
    );

    fn read(row: &Row) -> sqlx::Result<Self> {
        from_row!(row => Self {
            id, session_id, site, action, user_id, variant, attempt, step, outcome, detail,
            confidence, threshold, risk_score, work_factor, network, device, label, shadow_model,
            price, evidence_format, shadow_confidence, implied_cause,
            at: row.get("created_at")?,
            reasons: row.json("reasons")?,
            test: row.get::<i64>("test")? != 0,
            step_up: None,
            result: None,
            result_detail: None,
        })
    }

    fn id(&self) -> i64 {
        self.id
    }

    fn reasons(&self) -> &[String] {
        &self.reasons
    }

    async fn complete(store: &Store, rows: &mut [Self]) -> Result<(), StoreError> {
        let stepped_up = rows
            .iter()
            .filter(|row| !row.is_first() || row.outcome == "challenge");
        let sessions: BTreeSet<_> = stepped_up.map(|row| &row.session_id).collect();
        let sessions: Vec<_> = sessions.into_iter().map(Value::from).collect();
        let sql = format!(
            "SELECT {} FROM {} WHERE session_id IN ({{keys}})",
            Self::COLUMNS,
            Self::TABLE
        );
        let mut steps = HashMap::<_, Vec<Self>>::new();
        for row in store.read_among(&sql, &[], &sessions).await? {
            let step = Self::read(&row)?;
            let attempt = (step.session_id.clone(), step.attempt);
            steps.entry(attempt).or_default().push(step);
        }
        for row in rows {
            let steps = steps.get(&(row.session_id.clone(), row.attempt));
            let all = || steps.into_iter().flatten().chain([&*row]);
            let first = all().find(|step| step.is_first()).unwrap_or(row);
            let end = all().find(|step| step.outcome != "challenge");
            let cause = first.implied_cause.clone();
            (row.label, row.step_up, row.result, row.result_detail) = (
                first.label.clone(),
                (first.outcome == "challenge").then(|| first.detail.clone()),
                Some(end.map_or("unfinished", |end| &end.outcome).to_owned()),
                end.map(|end| end.detail.clone()),
            );
            row.reasons.extend(cause);
        }
        Ok(())
    }
}

impl Logged for LoggedCheck {
    const TABLE: &str = "bot_detection_events";
    const COLUMNS: &str = "id, created_at, session_id, site, action, user_id, verdict, enforced, \
        score, CAST(failed_checks AS TEXT) AS reasons, network, user_agent, label";
    const RESULT: &str = "verdict";
    const TEXT: &str = "action || ' ' || CAST(failed_checks AS TEXT) || ' ' || network || ' ' || \
        COALESCE(user_id, '') || ' ' || COALESCE(user_agent, '')";

    fn read(row: &Row) -> sqlx::Result<Self> {
        from_row!(row => Self {
            id, session_id, site, action, user_id, verdict, score, network, user_agent, label,
            at: row.get("created_at")?,
            enforced: row.get::<i64>("enforced")? != 0,
            reasons: row.json("reasons")?,
        })
    }

    fn id(&self) -> i64 {
        self.id
    }

    fn reasons(&self) -> &[String] {
        &self.reasons
    }
}

pub(super) const FIRST_STEP: &str = "step IN ('verify', 'noscript')";
pub(super) const REFUSAL: &str = "verdict IN ('BLOCK', 'RATE_LIMIT')";
const AT_A_TIME: usize = 64;
