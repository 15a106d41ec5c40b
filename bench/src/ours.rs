//! Flows against `bot-defense serve`, with every check on, request logs on and durable storage.

use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bot_defense_protocol::base64url;
use bot_defense_protocol::signing::{Binding, SessionKey};
use bot_defense_protocol::wire::{EvidenceStep, SessionOpened, Signed, Step};
use rand::seq::SliceRandom;
use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};
use tempfile::TempDir;
use tokio::process::Command;
use tokio::time::{Instant, sleep_until};

use crate::load::{self, Answer, post};
use crate::subject::{Subject, Tally};
use crate::visits::{SPAN_MS, Visits};

pub(crate) struct Ours {
    pub(crate) subject: Subject,
    /// Verifies and spends come in another order than the openings did.
    pub(crate) shuffled: bool,
    folder: TempDir,
}

impl Ours {
    /// `settings` are top-level ones.
    pub(crate) async fn start(settings: &str) -> Result<Self> {
        // The system's temporary folder may be in memory, where syncing costs nothing.
        let folder = TempDir::new_in(crate::sibling("")?)?;
        std::fs::write(
            folder.path().join("policy.toml"),
            format!("{settings}\n{POLICY}secret = {SECRET:?}\n"),
        )?;
        Self::serve(folder).await
    }

    /// Copies what earlier flows left in SQLite until each table that grows has `rows` rows.
    pub(crate) async fn fill(self, rows: usize) -> Result<Self> {
        let Self {
            subject, folder, ..
        } = self;
        drop(subject);
        let url = format!(
            "sqlite:{}",
            folder.path().join("data/bot-defense.db").display()
        );
        let mut db = SqliteConnection::connect(&url).await?;
        sqlx::raw_sql("PRAGMA cache_size = -500000")
            .execute(&mut db)
            .await?;
        for table in ["sessions", "attempts", "events", "sketches"] {
            let table = format!("bot_defense_{table}");
            let names = sqlx::query_scalar("SELECT name FROM pragma_table_info(?)").bind(&table);
            let columns: Vec<String> = names.fetch_all(&mut db).await?;
            let copies: Vec<_> = columns
                .iter()
                .map(|column| copy_of(&table, column))
                .collect();
            let double = format!(
                "INSERT INTO {table} SELECT {} FROM {table} LIMIT MAX(0, {rows} - (SELECT COUNT(*) FROM {table}))",
                copies.join(", ")
            );
            while sqlx::raw_sql(AssertSqlSafe(double.as_str()))
                .execute(&mut db)
                .await?
                .rows_affected()
                > 0
            {}
        }
        db.close().await?;
        let ours = Self::serve(folder).await?;
        ours.subject.settle().await?;
        Ok(ours)
    }

    async fn serve(folder: TempDir) -> Result<Self> {
        let mut command = Command::new(crate::sibling("bot-defense")?);
        command.args("serve --config policy.toml --data-dir data --listen 127.0.0.1:0".split(' '));
        let log = std::fs::File::create(folder.path().join("log"))?;
        let subject = Subject::start(command.current_dir(&folder).stderr(log)).await?;
        Ok(Self {
            subject,
            shuffled: false,
            folder,
        })
    }

    pub(crate) async fn flows(&self, count: usize, visits: &mut Visits) -> Result<Tally> {
        let mut tally = Tally::default();
        let verifies = self.ordered(self.open(count, visits, &mut tally).await?);
        let verified = self.subject.timed(&verifies, &mut tally).await?;
        tally.latencies = verified.iter().map(|answer| answer.latency).collect();
        let spends = self.ordered(spends(&verified));
        let spent = self.subject.timed(&spends, &mut tally).await?;
        tally.count_successes(count, &spent);
        ensure!(
            tally.completed * 100 >= count * 95,
            "only {} of {count} flows ended in a spent token",
            tally.completed
        );
        Ok(tally)
    }

    /// Verify's latency while openings, verifies and spends arrive evenly at `rate` flows a second.
    pub(crate) async fn paced(
        &self,
        count: usize,
        rate: f64,
        visits: &mut Visits,
    ) -> Result<Tally> {
        let (address, mut tally) = (self.subject.address, Tally::default());
        let verifies = self.open(count * 2, visits, &mut tally).await?;
        let spends = spends(&load::send(address, &verifies[count..], None).await?);
        let openings = (0..count).map(|_| Visitor::new().opening());
        let mixed = verifies.into_iter().zip(spends).zip(openings);
        let mixed: Vec<_> = mixed
            .flat_map(|((verify, spend), opening)| [verify, spend, opening])
            .collect();
        let answers = load::send(
            address,
            &mixed,
            Some(Duration::from_secs_f64(1.0 / rate / 3.0)),
        )
        .await?;
        let passed = answers
            .iter()
            .step_by(3)
            .filter(|answer| answer.json()["verified"] == true);
        ensure!(
            passed.count() * 100 >= count * 95,
            "too few paced verifies passed"
        );
        tally.latencies = answers
            .iter()
            .step_by(3)
            .map(|answer| answer.latency)
            .collect();
        Ok(tally)
    }

    pub(crate) async fn checks(&self, count: usize) -> Result<Tally> {
        let credentials = format!("authorization: Bearer {SECRET}\r\n");
        let check = |_| {
            let headers = json!({ "user-agent": BROWSER, "accept-language": "en" });
            let body = json!({ "ip": random_address(), "action": "login", "headers": headers });
            post("/bot-defense/check", &credentials, &body.to_string())
        };
        let mut tally = Tally {
            attempted: count,
            ..Tally::default()
        };
        let answers = self
            .subject
            .timed(&(0..count).map(check).collect::<Vec<_>>(), &mut tally)
            .await?;
        tally.completed = answers
            .iter()
            .filter(|answer| answer.json()["action"] == "ALLOW")
            .count();
        ensure!(tally.completed == count, "some checks were refused");
        Ok(tally)
    }

    fn ordered(&self, mut requests: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        if self.shuffled {
            requests.shuffle(&mut rand::rng());
        }
        requests
    }

    /// Opens sessions, and gives their verify requests once they are as old as their evidence.
    async fn open(
        &self,
        count: usize,
        visits: &mut Visits,
        tally: &mut Tally,
    ) -> Result<Vec<Vec<u8>>> {
        let visitors: Vec<_> = (0..count).map(|_| Visitor::new()).collect();
        let openings: Vec<_> = visitors.iter().map(Visitor::opening).collect();
        let opened = self.subject.timed(&openings, tally).await?;
        let old_enough = Instant::now() + Duration::from_millis((SPAN_MS - 2000).into());
        let verifies = visitors
            .iter()
            .zip(opened)
            .map(|(visitor, answer)| visitor.verify(&answer, visits));
        let verifies = verifies.collect();
        sleep_until(old_enough).await;
        verifies
    }
}

struct Visitor {
    key: SessionKey,
    headers: String,
}

impl Visitor {
    fn new() -> Self {
        Self {
            key: SessionKey::from_seed(&rand::random()),
            headers: format!(
                "origin: https://shop.example\r\nuser-agent: {BROWSER}\r\naccept-language: en\r\nx-forwarded-for: {}\r\n",
                random_address()
            ),
        }
    }

    fn opening(&self) -> Vec<u8> {
        let key = base64url::encode(&self.key.public_bytes());
        let body = json!({ "siteKey": "shop", "publicKey": key, "action": "register" });
        post("/bot-defense/sessions", &self.headers, &body.to_string())
    }

    fn verify(&self, opened: &Answer, visits: &mut Visits) -> Result<Vec<u8>> {
        let opened: SessionOpened = serde_json::from_slice(&opened.body)
            .with_context(|| format!("a session was not opened: {}", opened.json()))?;
        let step = EvidenceStep {
            evidence: base64url::encode(&visits.next()?.encode()),
            work: base64url::encode(
                &opened
                    .attempt
                    .work
                    .puzzles()
                    .context("unknown work")?
                    .solve(),
            ),
            ..EvidenceStep::default()
        };
        let binding = Binding {
            site: "shop",
            action: "register",
            session_id: &opened.session_id,
            nonce: &opened.nonce,
            attempt: 1,
        };
        let signature = base64url::encode(&self.key.sign(&step.message(&binding)));
        let body = serde_json::to_string(&Signed {
            nonce: opened.nonce,
            signature,
            step,
        })?;
        Ok(post(
            &format!("/bot-defense/sessions/{}/verify", opened.session_id),
            &self.headers,
            &body,
        ))
    }
}

fn spends(verified: &[Answer]) -> Vec<Vec<u8>> {
    let spend = |answer: &Answer| {
        let body = json!({ "secret": SECRET, "response": answer.json()["token"].as_str()? });
        Some(post("/bot-defense/siteverify", "", &body.to_string()))
    };
    verified.iter().filter_map(spend).collect()
}

/// The SQL for a column of a copied row.
fn copy_of<'a>(table: &str, column: &'a str) -> &'a str {
    match (table, column) {
        ("bot_defense_sessions", "id") | (_, "session_id") => "lower(hex(randomblob(18)))",
        (_, "id") => "NULL",
        (_, "sketch") => "CAST(substr(sketch, 1, 2) || randomblob(length(sketch) - 2) AS BLOB)",
        _ => column,
    }
}

fn random_address() -> Ipv4Addr {
    Ipv4Addr::from(rand::random_range(0x0b00_0000..0x7f00_0000))
}

const BROWSER: &str = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";
const SECRET: &str = "the-benchmarks-secret-0123456789abcdef";
/// Checking the work costs the same at any difficulty, so the client is spared solving it. The spliced
/// visits are rightly found to be a campaign, so the search runs and its members are let through.
const POLICY: &str = r#"trusted_proxies = ["127.0.0.1"]
[[sites]]
key = "shop"
origins = ["https://shop.example"]
work.difficulty = 1
step_up_campaigns = false
adaptation.site = { count = 1_000_000_000, per = "5m" }
"#;
