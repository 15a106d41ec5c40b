//! What these tests share.

use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::Issuer;
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};

use crate::support::{
    Api, Flow, Policy, Process, Reply, Storage, Visitor, eventually, run, secret_of,
};

pub async fn two_replicas(storage: &Storage, policy: &Policy) -> [Process; 2] {
    tokio::join!(
        Process::start(storage, policy),
        Process::start(storage, policy)
    )
    .into()
}

/// The same session, continued at another replica.
pub fn moved(flow: &Flow, to: &Api) -> Flow {
    let mut flow = flow.clone();
    flow.visitor.api = to.clone();
    flow
}

/// A session, and the signed body of the `verify-work` that would earn its token.
pub async fn one_step_from_a_token(api: &Api) -> (Flow, Value) {
    let mut flow = api.visitor(ADDRESS).open().await;
    let challenged = flow.verify(&Evidence::default()).await;
    let work = Flow::solve(&challenged["challenge"]["work"]);
    let body = flow.sign("verify-work", json!({ "work": work }));
    (flow, body)
}

/// Runs a command on the replica's policy, and gives what it printed.
pub async fn command(replica: &Process, arguments: &[&str]) -> String {
    let policy = replica.policy_file();
    let output = run(&[arguments, &["--config", policy.to_str().unwrap()]].concat()).await;
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub async fn logs(replica: &Process, text: &str) {
    eventually(text, async || replica.log().contains(text)).await;
}

#[cfg(target_os = "linux")]
pub async fn limit_file_size(replica: &Process, bytes: &str) {
    let mut prlimit = tokio::process::Command::new("prlimit");
    prlimit.args([
        format!("--pid={}", replica.pid()),
        format!("--fsize={bytes}:"),
    ]);
    assert!(prlimit.status().await.unwrap().success());
}

pub async fn ready(api: &Api) -> Reply {
    Reply::of(api.get("/ready")).await
}

/// Fails a test that would otherwise hang.
pub async fn in_time<T>(work: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(Duration::from_secs(60), work).await;
    outcome.expect("an answer within a minute")
}

pub fn real_now_ms() -> i64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_millis() as i64
}

/// Lets `shop` accept the issuer's JWTs. Later settings of the site go into `[sites.jwt]`.
pub fn with_jwts(policy: Policy, issuer: &Issuer) -> Policy {
    policy.shop(format!("[sites.jwt]\n{}", issuer.toml()))
}

pub fn bearing(api: &Api, jwt: &str) -> Visitor {
    Visitor {
        bearer: Some(jwt.to_owned()),
        ..api.visitor(ADDRESS)
    }
}

/// Evidence that fails at once, whatever the session's age.
pub fn automated() -> Evidence {
    let mut evidence = Evidence::default();
    evidence.environment.webdriver = true;
    evidence
}

/// Spends an attempt in a way that does not count against the next one.
pub async fn fail_for_no_work(flow: &mut Flow) -> Reply {
    let mut fields = flow.fields(&Evidence::default());
    fields["work"] = "".into();
    flow.step("verify", fields).await
}

/// A new visitor's first step, which is the first thing that a session stores.
pub async fn first_step(api: &Api) -> Reply {
    let mut flow = api.visitor(ADDRESS).open().await;
    flow.verify(&Evidence::default()).await
}

pub async fn spend_with(api: &Api, token: &str, field: (&str, &str)) -> Reply {
    let secret = secret_of("shop");
    api.siteverify(&[("secret", &secret), ("response", token), field])
        .await
}

pub async fn user_status(api: &Api, jwt: &str) -> Reply {
    Reply::of(api.get("/bot-defense/status").bearer_auth(jwt)).await
}

pub async fn jwks(api: &Api) -> Value {
    Reply::of(api.get("/.well-known/jwks.json")).await.body
}

pub fn sqlite_file(storage: &Storage) -> PathBuf {
    storage.data_dir().join("bot-defense.db")
}

/// A connection beside the server's, as an operator or another program would have.
pub enum Console {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

impl Console {
    pub async fn to(storage: &Storage) -> Self {
        match &storage.postgres {
            Some(postgres) => Self::Postgres(PgConnection::connect(&postgres.url()).await.unwrap()),
            None => {
                let url = format!("sqlite:{}", sqlite_file(storage).display());
                Self::Sqlite(SqliteConnection::connect(&url).await.unwrap())
            }
        }
    }

    pub async fn run(&mut self, sql: &str) {
        let script = sqlx::raw_sql(AssertSqlSafe(sql));
        match self {
            Self::Sqlite(db) => drop(script.execute(db).await.unwrap()),
            Self::Postgres(db) => drop(script.execute(db).await.unwrap()),
        }
    }
}

pub const ADDRESS: &str = "203.0.113.7";
/// Keeps the work and the limits from rising under a test's many visits.
pub const NO_LIMITS: &str = "allow_ips = [\"203.0.113.0/24\"]";
pub const ADMIN_TOKEN: &str = "admin-token-0123456789abcdef0123456789";
