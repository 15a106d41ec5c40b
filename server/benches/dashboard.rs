//! Times each of the dashboard's queries on a million attempts, beside a plain scan of them.
//!
//! `cargo bench --bench dashboard [-- postgres] [-- burst]`. The attempts are spread over 7 days, or
//! with `burst` over the last hour.

use std::error::Error;
use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{ConnectInfo, Request};
use bot_defense::{BotDefense, Config};
use bot_defense_testkit::Postgres;
use sqlx::{AssertSqlSafe, PgPool, SqlitePool};
use tower::ServiceExt;

type Outcome<T> = Result<T, Box<dyn Error>>;

#[tokio::main]
async fn main() -> Outcome<()> {
    let has = |word: &str| std::env::args().any(|argument| argument == word);
    let folder = tempfile::tempdir()?;
    let postgres = match has("postgres") {
        true => Some(Postgres::start().await),
        false => None,
    };
    let file = format!("sqlite:{}", folder.path().join("bench.db").display());
    let url = postgres.as_ref().map_or(file, Postgres::url);
    let policy = |admin: &str| {
        let site =
            |key| format!("[[sites]]\nkey = '{key}'\nsecret = '{key:-<32}'\norigins = ['self']\n");
        Config::from_toml(&format!(
            "database_url = {url:?}\n{admin}\n{}{}",
            site("shop"),
            site("blog")
        ))
    };
    let now = SystemTime::now();
    let builder = BotDefense::builder(policy("")?).data_dir(folder.path());
    let defense = builder.clock(move || now).start().await?;

    let now_ms = now.duration_since(UNIX_EPOCH)?.as_millis();
    let spread_ms = if has("burst") { 3_500_000 } else { 580_000_000 };
    for (insert, count) in [(INSERT_ATTEMPTS, ATTEMPTS), (INSERT_CHECKS, CHECKS)] {
        let time = format!("{now_ms} - {spread_ms} + i * {spread_ms} / {count}");
        let rows = ROWS
            .replace("{count}", &count.to_string())
            .replace("{time}", &time);
        execute(&url, &format!("{rows} {insert}")).await?;
    }
    if postgres.is_some() {
        execute(&url, "ANALYZE").await?;
    }

    defense
        .reload(policy(&format!("admin.token = '{TOKEN}'"))?)
        .await?;
    let (routes, started) = (defense.standalone_router(), Instant::now());
    let cpu_before = cpu_ms();
    let totals = loop {
        let stats: serde_json::Value =
            serde_json::from_slice(&get(&routes, "stats?period=7d").await?)?;
        if stats["uncounted"] == 0 {
            break stats["totals"].clone();
        }
    };
    if totals["attempts"] != ATTEMPTS {
        return Err(format!("the totals are wrong: {totals}").into());
    }
    let cpu = (cpu_ms() - cpu_before) * 1000.0 / f64::from(ATTEMPTS + CHECKS);
    let each = started.elapsed() / (ATTEMPTS + CHECKS);
    println!(
        "{ATTEMPTS} attempts and {CHECKS} checks, tallied in {each:.0?} each ({cpu:.0} µs of CPU)\n"
    );

    println!(
        "{:<62} {:>9} {:>9} {:>9}",
        "ms, of 7 runs", "median", "slowest", "mean CPU"
    );
    let mut late = Vec::new();
    for query in QUERIES.split_whitespace() {
        if time(query, async || get(&routes, query).await.map(drop)).await? > TARGET {
            late.push(query);
        }
    }
    time("baseline: outcomes by a scan", async || {
        execute(&url, SCAN).await
    })
    .await?;
    defense.stop().await;
    match late.is_empty() {
        true => Ok(()),
        false => Err(format!("over {TARGET:?}: {late:?}").into()),
    }
}

/// Prints the median and the slowest run, and gives the median.
async fn time(name: &str, run: impl AsyncFn() -> Outcome<()>) -> Outcome<Duration> {
    let mut times = [Duration::ZERO; 7];
    let cpu_before = cpu_ms();
    for time in &mut times {
        let started = Instant::now();
        run().await?;
        *time = started.elapsed();
    }
    times.sort();
    let [median, slowest] = [times[3], times[6]].map(|time| time.as_secs_f64() * 1000.0);
    let cpu = (cpu_ms() - cpu_before) / 7.0;
    println!("{name:<62} {median:>9.1} {slowest:>9.1} {cpu:>9.0}");
    Ok(times[3])
}

/// Of this process, which includes SQLite but not PostgreSQL. It is NaN except on Linux.
fn cpu_ms() -> f64 {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let ticks = |index| {
        stat.split(' ')
            .nth(index)
            .and_then(|field| field.parse().ok())
    };
    10.0 * (ticks(13).unwrap_or(f64::NAN) + ticks(14).unwrap_or(f64::NAN))
}

async fn get(routes: &Router, query: &str) -> Outcome<Vec<u8>> {
    let request = Request::get(format!("/admin/api/{query}"))
        .header("authorization", format!("Bearer {TOKEN}"))
        .extension(ConnectInfo(SocketAddr::from(([127, 0, 0, 1], 0))));
    let response = routes.clone().oneshot(request.body(Body::empty())?).await?;
    match response.status().is_success() {
        true => Ok(to_bytes(response.into_body(), usize::MAX).await?.into()),
        false => Err(format!("{query} answered {}", response.status()).into()),
    }
}

async fn execute(url: &str, sql: &str) -> Outcome<()> {
    if url.starts_with("sqlite:") {
        let sql = sqlx::raw_sql(AssertSqlSafe(sql.replace("::JSONB", "")));
        sql.execute(&SqlitePool::connect(url).await?).await?;
    } else {
        let sql = sqlx::raw_sql(AssertSqlSafe(sql));
        sql.execute(&PgPool::connect(url).await?).await?;
    }
    Ok(())
}

const ATTEMPTS: u32 = 1_000_000;
const CHECKS: u32 = 200_000;
const TARGET: Duration = Duration::from_millis(300);
const TOKEN: &str = "admin-token-for-the-benchmark-alone";
const QUERIES: &str = "status stats?period=1h stats?period=24h stats?period=7d \
    stats?period=7d&site=blog tuning?period=1h tuning?period=7d what-if?threshold=0.8 daily rules \
    acts devices attempts attempts?before=500000&outcome=fail attempts?q=no-such-text \
    attempts?q=192.0.2.1 attempts?user=user-10 attempts?q=00000000-0000-4000-8000-100000000010 \
    sessions/00000000-0000-4000-8000-100000000010 checks checks?q=no-such-text";
const SCAN: &str = "SELECT outcome, COUNT(*) FROM bot_defense_attempts GROUP BY outcome";

/// One in eleven rows comes from 20 networks, and the rest from 65,000.
const ROWS: &str = "WITH RECURSIVE numbers (i) AS \
    (SELECT CAST(1 AS BIGINT) UNION ALL SELECT i + 1 FROM numbers WHERE i < {count}), \
    drawn AS (SELECT i, {time} AS at, i * 7919 % 1000 / 1000.0 AS confidence, \
        CASE WHEN i % 11 = 0 THEN i % 20 ELSE i * 48271 % 2147483647 % 65000 END AS net FROM numbers), \
    visits AS (SELECT i, at, confidence, '10.' || (net / 256) || '.' || (net % 256) || '.0/24' AS network, \
        '00000000-0000-4000-8000-' || (100000000000 + i) AS session_id, \
        CASE WHEN i % 7 = 0 THEN 'blog' ELSE 'shop' END AS site, \
        CASE WHEN i % 5 = 0 THEN 'user-' || i END AS user_id FROM drawn)";
const INSERT_ATTEMPTS: &str = "INSERT INTO bot_defense_attempts (created_at, session_id, site, \
    action, user_id, variant, attempt, step, outcome, detail, confidence, threshold, reasons, \
    risk_score, work_factor, network, address_hash, test) \
    SELECT at, session_id, site, 'register', user_id, 'variant-' || (i % 3), 1, 'verify', \
    CASE WHEN confidence < 0.1 THEN 'fail' WHEN confidence < 0.7 THEN 'challenge' ELSE 'pass' END, \
    CASE WHEN confidence < 0.1 THEN 'verification_failed' WHEN confidence < 0.7 THEN 'work' \
    ELSE 'behavioral' END, confidence, 0.7, '[\"unusual_pointer\",\"reason_' || (i % 23) || '\"]', \
    0, 1, network, '0123456789abcdef01234567', 0 FROM visits";
const INSERT_CHECKS: &str = "INSERT INTO bot_detection_events (created_at, site, action, user_id, \
    verdict, enforced, score, failed_checks, network, address_hash, user_agent) \
    SELECT at, site, 'login', user_id, CASE WHEN i % 4 = 0 THEN 'RATE_LIMIT' ELSE 'ALLOW' END, 1, \
    25, '[\"suspicious_headers\"]'::JSONB, network, '0123456789abcdef01234567', \
    'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0' FROM visits";
