//! Keeps counts by time beside the logs, so that no figure needs a scan of them.

use std::collections::{BTreeMap, HashMap};
use std::ops::AddAssign;
use std::time::{Duration, Instant};

use compact_str::CompactString;
use tokio::sync::MutexGuard;

use super::tally::{CHECK_COLUMNS, Tallies};
use super::{
    Kind, Logged, LoggedCheck, LoggedStep, Period, Row, Rows, Store, StoreError, Value, Window,
    values,
};
use crate::config::schema::Retention;

/// Adds one row of a log.
type Count = fn(&mut Tallies, &Row) -> sqlx::Result<()>;

impl Store {
    /// Counts what has been logged until now, and gives the rows left when `patience` ran out.
    pub(crate) async fn tally(&self, now: i64, patience: Duration) -> Result<i64, StoreError> {
        let started = Instant::now();
        let in_time = || started.elapsed() < patience;
        let add_step: Count =
            |tallies, row| LoggedStep::read(row).map(|step| tallies.add_step(&step));
        let logs = [
            (LoggedStep::TABLE, LoggedStep::COLUMNS, add_step),
            (LoggedCheck::TABLE, CHECK_COLUMNS, Tallies::add_check),
        ];
        let mut left = 0;
        for log in logs {
            left += self.follow(log, now, &in_time).await?;
        }
        Ok(left)
    }

    /// Keeps this replica's tallies as they are until the guard is dropped.
    pub(crate) async fn hold_tallies(&self) -> MutexGuard<'_, ()> {
        self.tallying.lock().await
    }

    /// The id of the last row of a log that the tallies include.
    pub(crate) async fn last_counted(&self, table: &str) -> Result<Option<i64>, StoreError> {
        let cursor = self.db.read(POSITION, values![&cursor_of(table)]).await?;
        Ok(cursor.first().map(|row| row.get("position")).transpose()?)
    }

    /// By name, the largest first.
    pub(crate) async fn totals(
        &self,
        window: Window<'_>,
        kind: Kind,
    ) -> Result<Vec<(String, i64)>, StoreError> {
        let sql = format!("SELECT name, {SUM} {OF_KIND} GROUP BY name ORDER BY amount DESC, name");
        let rows = self.db.read(&sql, selection(window, kind)).await?;
        let total = |row: &Row| Ok((row.get("name")?, row.get("amount")?));
        rows.iter().map(total).collect()
    }

    /// By bucket and name.
    pub(crate) async fn series(
        &self,
        window: Window<'_>,
        kind: Kind,
    ) -> Result<Vec<(i64, String, i64)>, StoreError> {
        let sql = format!("SELECT bucket, name, {SUM} {OF_KIND} GROUP BY bucket, name");
        let rows = self.db.read(&sql, selection(window, kind)).await?;
        let total = |row: &Row| Ok((row.get("bucket")?, row.get("name")?, row.get("amount")?));
        rows.iter().map(total).collect()
    }

    /// The names with the most in two kinds together, and what they have in each.
    pub(crate) async fn largest_pairs(
        &self,
        window: Window<'_>,
        kinds: [Kind; 2],
    ) -> Result<Vec<(String, [i64; 2])>, StoreError> {
        let [one, other] = kinds.map(Kind::as_str);
        let sql = format!(
            "SELECT name, {SUM}, CAST(SUM(CASE WHEN kind = ? THEN total ELSE 0 END) AS BIGINT) AS part \
             FROM bot_defense_tallies WHERE span = ? AND kind IN (?, ?) AND bucket >= ? \
             AND site = COALESCE(?, site) GROUP BY name ORDER BY amount DESC, name LIMIT 50"
        );
        let terms = values![one, window.span, one, other, window.from, window.site];
        let pair = |row: &Row| {
            let (both, part): (i64, i64) = (row.get("amount")?, row.get("part")?);
            Ok((row.get("name")?, [part, both - part]))
        };
        self.db.read(&sql, terms).await?.iter().map(pair).collect()
    }

    /// For counts that no log is behind.
    pub(crate) async fn add_tallies(&self, tallies: &Tallies, now: i64) -> Result<(), StoreError> {
        let all = additions(tallies, now).into();
        let write = async { self.db.begin().await?.commit_rows(all).await };
        self.db.guard(write).await
    }

    /// A bucket that names a network goes as soon as its start is past the retention.
    pub(super) async fn expire_tallies(
        &self,
        now: i64,
        retention: Retention,
    ) -> Result<u64, StoreError> {
        // Listing the kinds lets the primary key find the old buckets.
        let old_of = |kinds: &[Kind]| {
            let kinds = Vec::from_iter(kinds.iter().map(|kind| format!("'{}'", kind.as_str())));
            format!("{OLD} AND kind IN ({})", kinds.join(", "))
        };
        let (of_kinds, of_networks) = (old_of(&Kind::ALL), old_of(&Kind::OF_NETWORKS));
        let mut deleted = 0;
        for period in Period::ALL {
            let Window { span, from, .. } = period.window(None, now);
            let (table, key) = ("bot_defense_tallies", "span, kind, bucket, site, name");
            deleted += self
                .sweep(table, key, &of_kinds, values![span, from])
                .await?;
            let from = from.max(now - retention.requests.millis());
            deleted += self
                .sweep(table, key, &of_networks, values![span, from])
                .await?;
            // Given the primary key, SQLite would read the whole span for each batch.
            let (table, key) = match self.db.is_postgres() {
                true => ("bot_defense_network_tallies", "span, network, bucket, site"),
                false => ("bot_defense_network_tallies", "rowid"),
            };
            deleted += self.sweep(table, key, OLD, values![span, from]).await?;
        }
        Ok(deleted)
    }

    /// A batch and the cursor's move share a transaction, so of two replicas one counts it.
    async fn follow(
        &self,
        (table, columns, count): (&str, &str, Count),
        now: i64,
        in_time: &(impl Fn() -> bool + Sync),
    ) -> Result<i64, StoreError> {
        let (_, last) = self.id_range(table).await?;
        let name = &cursor_of(table);
        loop {
            let _held = self.hold_tallies().await;
            let position = self.last_counted(table).await?.unwrap_or(last);
            if position >= last || !in_time() {
                return Ok((last - position).max(0));
            }
            let (mut tallies, mut reached) = (Tallies::default(), position);
            while reached < last.min(position + BATCH) {
                let rows = self.rows_after(table, columns, reached, PAGE).await?;
                for row in &rows {
                    count(&mut tallies, row)?;
                    reached = row.get("id")?;
                }
                if rows.len() < PAGE as usize {
                    break;
                }
            }
            if reached == position {
                return Ok(last - position);
            }
            self.thin_networks(&mut tallies).await?;
            let additions = additions(&tallies, now);
            let write = async {
                let mut transaction = self.db.begin().await?;
                let mut db = transaction.connection();
                let advanced = db.execute(ADVANCE, values![reached, name, position]);
                if advanced.await? > 0 {
                    for (sql, rows) in additions {
                        db.with_rows(sql, rows).await?;
                    }
                }
                transaction.commit().await
            };
            self.db.guard(write).await?;
        }
    }
}

pub(super) fn additions(tallies: &Tallies, now: i64) -> [Rows; 2] {
    let counts =
        in_every_span(&tallies.counts, now).map(|((span, bucket, site, (kind, name)), total)| {
            values![span, kind.as_str(), bucket, site, name, total]
        });
    let networks =
        in_every_span(&tallies.networks, now).map(|((span, bucket, site, network), sent)| {
            let (attempts, all, failed) = (sent.attempts, sent.requests(), sent.failed);
            let refused = sent.refused;
            values![span, network, bucket, site, all, attempts, failed, refused]
        });
    [
        (ADD_COUNTS, counts.collect()),
        (ADD_NETWORKS, networks.collect()),
    ]
}

/// Adds each minute to every period that still covers it. In order, neighbouring rows share pages.
fn in_every_span<Name: Ord, Amount: AddAssign + Copy + Default>(
    by_minute: &HashMap<(i64, CompactString, Name), Amount>,
    now: i64,
) -> impl Iterator<Item = ((i64, i64, &str, &Name), Amount)> {
    let mut sums = BTreeMap::<_, Amount>::new();
    for (&(minute, ref site, ref name), &amount) in by_minute {
        let covers = |period: &Period| minute >= period.window(None, now).from;
        for period in Period::ALL.into_iter().filter(covers) {
            let key = (period.span(), period.bucket_of(minute), site.as_str(), name);
            *sums.entry(key).or_default() += amount;
        }
    }
    sums.into_iter()
}

fn cursor_of(table: &str) -> String {
    format!("tally:{table}")
}

fn selection(window: Window<'_>, kind: Kind) -> Vec<Value> {
    values![window.span, kind.as_str(), window.from, window.site]
}

/// The rows that one transaction counts.
const BATCH: i64 = 5000;
/// The rows that are read at once. Counting many more would hold up the requests on that thread.
const PAGE: i64 = 250;
const OLD: &str = "span = ? AND bucket < ?";
const SUM: &str = "CAST(SUM(total) AS BIGINT) AS amount";
const OF_KIND: &str = "FROM bot_defense_tallies \
    WHERE span = ? AND kind = ? AND bucket >= ? AND site = COALESCE(?, site)";
const POSITION: &str = "SELECT position FROM bot_defense_cursors WHERE name = ?";
const ADVANCE: &str = "UPDATE bot_defense_cursors SET position = ? WHERE name = ? AND position = ?";
const ADD_COUNTS: &str = "INSERT INTO bot_defense_tallies AS kept \
    (span, kind, bucket, site, name, total) VALUES {rows} \
    ON CONFLICT (span, kind, bucket, site, name) DO UPDATE SET total = kept.total + excluded.total";
const ADD_NETWORKS: &str = "INSERT INTO bot_defense_network_tallies AS kept \
    (span, network, bucket, site, requests, attempts, failed, refused) VALUES {rows} \
    ON CONFLICT (span, network, bucket, site) DO UPDATE SET \
    requests = kept.requests + excluded.requests, attempts = kept.attempts + excluded.attempts, \
    failed = kept.failed + excluded.failed, refused = kept.refused + excluded.refused";
