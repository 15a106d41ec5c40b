//! What these tests share.

use std::path::PathBuf;

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::Issuer;
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};

use crate::support::{Api, Policy, Reply, Storage, Visitor, secret_of};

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

pub async fn spend_with(api: &Api, token: &str, field: (&str, &str)) -> Reply {
    let secret = secret_of("shop");
    api.siteverify(&[("secret", &secret), ("response", token), field])
        .await
}

pub async fn user_status(api: &Api, jwt: &str) -> Reply {
    Reply::of(api.get("/bot-defense/status").bearer_auth(jwt)).await
}

pub async fn jwks(api: &Api) -> serde_json::Value {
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
