//! The server on an application's own pool, and in its transactions.

use bot_defense::{BotDefense, Config, Spend, SpendError};
use futures_util::future::join_all;
use sqlx::migrate::Migrator;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode};
use sqlx::{PgPool, SqlitePool};

use super::rig::{self, ADDRESS, NO_LIMITS, in_time};
use crate::support::{Backend, Policy, Process, Storage, eventually};

/// The same test for each kind of pool, which share no type.
macro_rules! shares_a_database {
    ($name:ident, $backend:expr, $pool:ident, $begin:literal) => {
        #[tokio::test(flavor = "multi_thread")]
        async fn $name() {
            let storage = Storage::new($backend).await;
            let pool = $pool(&storage).await;
            let migrate = async |file, sql| {
                std::fs::create_dir_all(storage.path("migrations")).unwrap();
                std::fs::write(storage.path("migrations").join(file), sql).unwrap();
                let migrator = Migrator::new(storage.path("migrations")).await.unwrap();
                migrator.run(&pool).await.unwrap();
            };
            migrate(
                "1_accounts.sql",
                "CREATE TABLE accounts (id TEXT PRIMARY KEY)",
            )
            .await;
            let defense = builder(&storage).$pool(pool.clone()).start().await.unwrap();
            migrate(
                "2_sessions.sql",
                "CREATE TABLE sessions (id TEXT PRIMARY KEY)",
            )
            .await;
            let server = Process::start(&storage, &policy()).await;
            assert_eq!(storage.count("_sqlx_migrations").await, 2);

            let sign_up = async |token: &str, name: String, commit: bool| {
                let mut transaction = pool.begin_with($begin).await.unwrap();
                let spend = Spend::new("shop", token).action("register").user_id(&name);
                let verification = defense.spend_in(&mut *transaction, &spend).await?;
                assert_eq!(verification.user_id.as_ref(), Some(&name));
                let insert = sqlx::query("INSERT INTO accounts VALUES ($1)").bind(name);
                insert.execute(&mut *transaction).await.unwrap();
                match commit {
                    true => transaction.commit().await.unwrap(),
                    false => transaction.rollback().await.unwrap(),
                }
                Ok(())
            };
            let token = server.visitor(ADDRESS).token().await;
            sign_up(&token, "undone".into(), false).await.unwrap();
            assert_eq!(storage.count("bot_defense_users").await, 0);
            assert_eq!(
                storage
                    .count("bot_defense_attempts WHERE user_id IS NOT NULL")
                    .await,
                0
            );

            let race =
                join_all((0..8).map(|number| sign_up(&token, format!("user-{number}"), true)))
                    .await;
            let lost = race
                .iter()
                .filter(|outcome| matches!(outcome, Err(SpendError::AlreadySpent)));
            assert_eq!(lost.count(), 7, "{race:?}");
            let accounts = storage.texts("SELECT id FROM accounts").await;
            assert_eq!(accounts.len(), 1);
            assert_eq!(
                storage.texts("SELECT user_id FROM bot_defense_users").await,
                accounts
            );
            assert_eq!(
                server.spend(&token).await["error-codes"][0],
                "timeout-or-duplicate"
            );

            let spend = Spend::new("shop", server.visitor(ADDRESS).token().await);
            let misused = defense.spend(&spend.clone().action("login")).await;
            assert!(matches!(misused, Err(SpendError::WrongAction)));
            assert_eq!(defense.spend(&spend).await.unwrap().action, "register");
            defense.stop().await;
            assert!(!pool.is_closed());
        }
    };
}

shares_a_database!(
    shares_sqlite_with_an_application,
    Backend::Sqlite,
    sqlite,
    "BEGIN IMMEDIATE"
);
shares_a_database!(
    shares_postgres_with_an_application,
    Backend::Postgres,
    postgres,
    "BEGIN"
);

#[tokio::test(flavor = "multi_thread")]
async fn a_transaction_left_open_holds_up_its_own_token_alone() {
    let storage = Storage::new(Backend::Postgres).await;
    let pool = postgres(&storage).await;
    let defense = builder(&storage)
        .postgres(pool.clone())
        .start()
        .await
        .unwrap();
    let server = Process::start(&storage, &policy()).await;
    let token = server.visitor(ADDRESS).token().await;
    let mut stuck = pool.begin().await.unwrap();
    defense
        .spend_in(&mut *stuck, &Spend::new("shop", &token))
        .await
        .unwrap();

    assert_eq!(in_time(server.spend(&token)).await.status, 503);
    eventually("other writes go on", async || {
        rig::ready(&server).await.status == 200
    })
    .await;
    server.visitor(ADDRESS).token().await;
    stuck.rollback().await.unwrap();
    assert_eq!(server.spend(&token).await["success"], true);
}

fn policy() -> Policy {
    Policy::default().top(NO_LIMITS)
}

fn builder(storage: &Storage) -> bot_defense::Builder {
    BotDefense::builder(Config::from_toml(&policy().toml(storage)).unwrap())
}

async fn postgres(storage: &Storage) -> PgPool {
    PgPool::connect(&storage.postgres.as_ref().unwrap().url())
        .await
        .unwrap()
}

async fn sqlite(storage: &Storage) -> SqlitePool {
    std::fs::create_dir(storage.data_dir()).unwrap();
    let options = SqliteConnectOptions::new()
        .filename(rig::sqlite_file(storage))
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal);
    SqlitePool::connect_with(options).await.unwrap()
}
