//! PostgreSQL behind a real PgBouncer.

use std::net::SocketAddr;

use bot_defense::{BotDefense, Config};
use bot_defense_testkit::{PgBouncer, Postgres};
use futures_util::future::join_all;
use sqlx::postgres::{PgConnectOptions, PgPool};
use tokio::net::TcpListener;

use super::rig::{self, ADDRESS, NO_LIMITS, moved, two_replicas};
use crate::support::{Api, Backend, Policy, Storage, secret_of};

#[tokio::test(flavor = "multi_thread")]
async fn replicas_work_in_session_mode() {
    replicas_work("pool_mode = session").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn replicas_work_in_transaction_mode() {
    replicas_work("pool_mode = transaction").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_relies_on_the_state_of_a_session() {
    replicas_work(FORGETFUL).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_applications_pool_works_with_its_statement_cache_off() {
    let (storage, postgres) = tokio::join!(Storage::new(Backend::Sqlite), Postgres::start());
    let pooler = PgBouncer::start(&postgres, FORGETFUL).await;
    let options: PgConnectOptions = pooler.url().parse().unwrap();
    let pool = PgPool::connect_lazy_with(options.statement_cache_capacity(0));
    let config = Config::from_toml(&Policy::default().toml(&storage)).unwrap();
    let defense = BotDefense::builder(config).postgres(pool).start().await;
    let defense = defense.unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let api = Api::new(format!("http://{}", listener.local_addr().unwrap()));
    let app = defense
        .router()
        .into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(listener, app).into_future());
    let token = api.visitor(ADDRESS).token().await;
    assert_eq!(api.spend(&token).await["success"], true);
    assert_eq!(api.spend(&token).await["success"], false);
}

#[tokio::test(flavor = "multi_thread")]
async fn statement_mode_is_refused_at_the_start_with_its_cure() {
    let (storage, postgres) = tokio::join!(Storage::new(Backend::Sqlite), Postgres::start());
    let pooler = PgBouncer::start(&postgres, "pool_mode = statement").await;
    let config = Config::from_toml(&through(&pooler).toml(&storage)).unwrap();
    let refusal = BotDefense::builder(config).start().await.unwrap_err();
    assert!(refusal.to_string().contains("`pool_mode`"), "{refusal}");
}

#[tokio::test(flavor = "multi_thread")]
async fn with_no_pooler_statements_stay_prepared() {
    let storage = Storage::new(Backend::Postgres).await;
    let logging = "ALTER DATABASE postgres SET log_statement = 'all'";
    rig::Console::to(&storage).await.run(logging).await;
    let config = Config::from_toml(&Policy::default().toml(&storage)).unwrap();
    let _defense = BotDefense::builder(config).start().await.unwrap();
    let log = storage.postgres.as_ref().unwrap().log();
    assert!(log.contains("execute sqlx_s_"), "{log}");
}

async fn replicas_work(settings: &str) {
    let (storage, postgres) = tokio::join!(Storage::new(Backend::Sqlite), Postgres::start());
    let pooler = PgBouncer::start(&postgres, settings).await;
    let replicas = two_replicas(&storage, &through(&pooler)).await;
    let [first, second] = &replicas;
    let sign_up = async |_| {
        let flow = first.visitor(ADDRESS).open().await;
        let token = moved(&flow, second)
            .finish(&Default::default())
            .await
            .token();
        let status = first.status(&flow.id, &secret_of("shop")).await;
        assert_eq!(status["verified"], true);
        let spends = join_all(replicas.iter().map(|replica| replica.spend(&token))).await;
        assert!(spends.iter().all(|spend| spend.status == 200));
        let successes = spends.iter().filter(|spend| spend["success"] == true);
        assert_eq!(successes.count(), 1);
    };
    join_all((0..12).map(sign_up)).await;
    rig::command(first, &["keys", "rotate"]).await;
    rig::command(first, &["erase-user", "ada"]).await;
    for replica in &replicas {
        assert_eq!(rig::ready(replica).await.status, 200);
    }
    let log = postgres.log();
    assert!(!log.contains("prepared statement"), "{log}");
}

fn through(pooler: &PgBouncer) -> Policy {
    let url = format!("database_url = {:?}", pooler.url());
    Policy::default().top(url).top(NO_LIMITS)
}

/// Whatever is left on a connection between transactions is lost at once.
const FORGETFUL: &str = "pool_mode = transaction
server_round_robin = 1
server_reset_query_always = 1
ignore_startup_parameters = extra_float_digits";
