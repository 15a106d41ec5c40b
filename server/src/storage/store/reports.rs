//! What sessions turned out to be.

use super::tally::Tallies;
use super::{AuditEntry, Logged, LoggedStep, Row, Store, StoreError, audit, tallies, values};

/// A reported attempt whose summary was kept.
pub(crate) struct Example {
    pub(crate) session_id: String,
    pub(crate) label: String,
    pub(crate) summary: Vec<u8>,
}

impl Store {
    /// Labels the session's latest attempt, or the one that was reported before. It tells whether
    /// that attempt has a summary, and is `None` if `site` has no attempt of such a session.
    pub(crate) async fn report(
        &self,
        session_id: &str,
        site: Option<&str>,
        label: &str,
        act: Option<&AuditEntry>,
        now: i64,
    ) -> Result<Option<bool>, StoreError> {
        let find = format!(
            "SELECT {}, summary FROM bot_defense_attempts WHERE session_id = ? \
             AND site = COALESCE(?, site) AND step = 'verify' ORDER BY label IS NULL, id DESC LIMIT 1",
            LoggedStep::COLUMNS
        );
        let write = async {
            let mut transaction = self.db.begin().await?;
            let mut db = transaction.connection();
            let Some(row) = db.query(&find, values![session_id, site]).await?.pop() else {
                return Ok(None);
            };
            let step = LoggedStep::read(&row)?;
            let mut changes = Tallies::default();
            if let Some(earlier) = &step.label {
                changes.add_report(&step, earlier, -1);
            }
            changes.add_report(&step, label, 1);
            for (sql, rows) in tallies::additions(&changes, now) {
                db.with_rows(sql, rows).await?;
            }
            let mark = "UPDATE bot_defense_attempts SET label = ? WHERE id = ?";
            db.execute(mark, values![label, step.id]).await?;
            if let Some(act) = act {
                audit::record(&mut db, act).await?;
            }
            transaction.commit().await?;
            Ok(Some(row.get::<Option<Vec<u8>>>("summary")?.is_some()))
        };
        self.db.guard(write).await
    }

    /// Up to `most` of a site's, newest first.
    pub(crate) async fn examples(
        &self,
        site: &str,
        most: usize,
    ) -> Result<Vec<Example>, StoreError> {
        let sql = "SELECT id, session_id, label, summary FROM bot_defense_attempts \
            WHERE label IS NOT NULL AND id < ? AND site = ? AND summary IS NOT NULL \
            ORDER BY id DESC LIMIT 1000";
        let example = |row: &Row| {
            Ok::<_, sqlx::Error>(Example {
                session_id: row.get("session_id")?,
                label: row.get("label")?,
                summary: row.get("summary")?,
            })
        };
        let (mut examples, mut before) = (Vec::new(), i64::MAX);
        while examples.len() < most {
            let rows = self.db.read(sql, values![before, site]).await?;
            let Some(last) = rows.last() else { break };
            before = last.get("id")?;
            for row in &rows {
                examples.push(example(row)?);
            }
        }
        examples.truncate(most);
        Ok(examples)
    }
}
