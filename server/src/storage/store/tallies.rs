//! Keeps counts by time beside the logs, so that no figure needs a scan of them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::AddAssign;
use std::time::{Duration, Instant};

use super::tally::Tallies;
use super::{
    Connection, Kind, Logged, LoggedCheck, LoggedStep, Period, Row, Store, StoreError, Traffic,
    Value, Window, values,
};
use crate::config::schema::Retention;

impl Store {
    /// Counts what has been logged until now, and gives the rows left when `patience` ran out.
    pub(crate) async fn tally(&self, now: i64, patience: Duration) -> Result<i64, StoreError> {
        let started = Instant::now();
        let in_time = || started.elapsed() < patience;
        let steps =
            self.follow::<LoggedStep>(|tallies, step| tallies.add_step(step), now, &in_time);
        let steps = steps.await?;
        let checks =
            self.follow::<LoggedCheck>(|tallies, row| tallies.add_check(row), now, &in_time);
        Ok(steps + checks.await?)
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

    /// Summing every network would be slow just when there is an attack. So only those are summed
    /// that were among a site's noisiest in some bucket.
    pub(crate) async fn noisiest_networks(
        &self,
        window: Window<'_>,
        sites: &[&str],
    ) -> Result<Vec<(String, Traffic)>, StoreError> {
        let leaders = format!(
            "SELECT network FROM (SELECT network FROM bot_defense_network_tallies \
             WHERE span = ? AND bucket = ? AND site = ? ORDER BY requests DESC LIMIT {NOISIEST}) AS top"
        );
        let leaders = vec![leaders; window.buckets().count()].join(" UNION ");
        let mut candidates = BTreeSet::<String>::new();
        for &site in sites {
            let terms = (window.buckets()).flat_map(|bucket| values![window.span, bucket, site]);
            for row in self.db.read(&leaders, terms.collect()).await? {
                candidates.insert(row.get("network")?);
            }
        }
        let candidates: Vec<_> = candidates.iter().map(Value::from).collect();
        let mut found = BTreeMap::new();
        for some in candidates.chunks(AT_A_TIME) {
            // Padding keeps it one prepared statement.
            let padded = some.iter().cycle().take(AT_A_TIME).cloned();
            let mut terms = values![window.span, window.from, window.site];
            terms.extend(padded);
            let sql = NETWORK_SUMS.replace("{networks}", &["?"; AT_A_TIME].join(","));
            for row in self.db.read(&sql, terms).await? {
                let traffic = Traffic {
                    attempts: row.get("attempts")?,
                    checks: row.get("checks")?,
                    failed: row.get("failed")?,
                    refused: row.get("refused")?,
                };
                found.insert(row.get("network")?, traffic);
            }
        }
        let mut found: Vec<_> = found.into_iter().collect();
        found.sort_by_key(|(_, traffic)| Reverse(traffic.attempts + traffic.checks));
        found.truncate(NOISIEST);
        Ok(found)
    }

    /// A bucket that names a network goes as soon as its start is past the retention.
    pub(super) async fn expire_tallies(
        &self,
        now: i64,
        retention: Retention,
    ) -> Result<u64, StoreError> {
        // Listing the kinds lets the primary key find the old buckets.
        let kinds = Kind::ALL.map(|kind| format!("'{}'", kind.as_str()));
        let of_kinds = format!("{OLD} AND kind IN ({})", kinds.join(", "));
        let mut deleted = 0;
        for period in Period::ALL {
            let Window { span, from, .. } = period.window(None, now);
            let (table, key) = ("bot_defense_tallies", "span, kind, bucket, site, name");
            deleted += self
                .sweep(table, key, &of_kinds, values![span, from])
                .await?;
            let from = from.max(now - retention.requests.millis());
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
    async fn follow<T: Logged>(
        &self,
        count: for<'a> fn(&mut Tallies<'a>, &'a T),
        now: i64,
        in_time: &(impl Fn() -> bool + Sync),
    ) -> Result<i64, StoreError> {
        let (columns, table) = (T::COLUMNS, T::TABLE);
        let (_, last) = self.id_range(table).await?;
        let name = &format!("tally:{table}");
        let mut batch = SMALL_BATCH;
        loop {
            let _lock = self.tallying.lock().await;
            let cursor = self.db.read(POSITION, values![name]).await?;
            let position = cursor.first().map_or(Ok(last), |row| row.get("position"))?;
            if position >= last || !in_time() {
                return Ok((last - position).max(0));
            }
            if last - position >= 2 * LARGE_BATCH {
                batch = LARGE_BATCH;
            }
            let rows = self.rows_after(table, columns, position, batch).await?;
            let rows: Vec<T> = rows.iter().map(T::read).collect::<sqlx::Result<_>>()?;
            let mut tallies = Tallies::default();
            rows.iter().for_each(|row| count(&mut tallies, row));
            let Some(reached) = rows.last().map(T::id) else {
                return Ok(last - position);
            };
            let write = async {
                let mut transaction = self.db.begin().await?;
                let mut db = transaction.connection();
                if db
                    .execute(ADVANCE, values![reached, name, position])
                    .await?
                    > 0
                {
                    add(&mut db, tallies, now).await?;
                }
                transaction.commit().await
            };
            self.db.guard(write).await?;
        }
    }
}

pub(super) async fn add(
    db: &mut Connection<'_>,
    tallies: Tallies<'_>,
    now: i64,
) -> sqlx::Result<()> {
    let counts =
        in_every_span(tallies.counts, now).map(|((span, bucket, site, (kind, name)), total)| {
            values![span, kind.as_str(), bucket, site, &name, total]
        });
    db.with_rows(ADD_COUNTS, counts.collect()).await?;
    let networks =
        in_every_span(tallies.networks, now).map(|((span, bucket, site, network), sent)| {
            let (attempts, requests) = (sent.attempts, sent.attempts + sent.checks);
            values![
                span,
                network,
                bucket,
                site,
                requests,
                attempts,
                sent.failed,
                sent.refused
            ]
        });
    db.with_rows(ADD_NETWORKS, networks.collect()).await?;
    Ok(())
}

/// Adds each minute to every period that still covers it. In order, neighbouring rows share pages.
fn in_every_span<Name: Clone + Ord, Amount: AddAssign + Copy + Default>(
    by_minute: HashMap<(i64, &str, Name), Amount>,
    now: i64,
) -> impl Iterator<Item = ((i64, i64, &str, Name), Amount)> {
    let mut sums = BTreeMap::<_, Amount>::new();
    for ((minute, site, name), amount) in by_minute {
        let covers = |period: &Period| minute >= period.window(None, now).from;
        for period in Period::ALL.into_iter().filter(covers) {
            let key = (period.span(), period.bucket_of(minute), site, name.clone());
            *sums.entry(key).or_default() += amount;
        }
    }
    sums.into_iter()
}

fn selection(window: Window<'_>, kind: Kind) -> Vec<Value> {
    values![window.span, kind.as_str(), window.from, window.site]
}

/// On SQLite, requests wait while a batch is written, so batches are small.
const SMALL_BATCH: i64 = 128;
/// For catching up. More rows share each page that is written, so a row costs far less.
const LARGE_BATCH: i64 = 2000;
const NOISIEST: usize = 10;
const AT_A_TIME: usize = 64;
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
const NETWORK_SUMS: &str = "SELECT network, CAST(SUM(attempts) AS BIGINT) AS attempts, \
    CAST(SUM(requests - attempts) AS BIGINT) AS checks, CAST(SUM(failed) AS BIGINT) AS failed, \
    CAST(SUM(refused) AS BIGINT) AS refused FROM bot_defense_network_tallies \
    WHERE span = ? AND bucket >= ? AND site = COALESCE(?, site) AND network IN ({networks}) \
    GROUP BY network";
