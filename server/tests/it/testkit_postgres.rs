//! The PostgreSQL fixture keeps the promises that the store's tests rely on.

use bot_defense_testkit::Postgres;
use bot_defense_testkit::postgres::{dump, restore};
use sqlx::{Connection, PgConnection};

async fn answer(url: &str, query: &'static str) -> Result<String, sqlx::Error> {
    let mut connection = PgConnection::connect(url).await?;
    sqlx::query_scalar(query).fetch_one(&mut connection).await
}

#[tokio::test]
async fn keeps_data_over_a_restart_and_a_dump_and_ends_on_drop() {
    const QUERY: &str = "SELECT word FROM words";
    let mut postgres = Postgres::start().await;
    let first = postgres.create_database("first one").await;
    restore(&first, "CREATE TABLE words AS SELECT 'café' AS word");
    postgres.stop().await;
    assert!(answer(&first, QUERY).await.is_err());
    postgres.restart().await;

    let second = postgres.create_database("second").await;
    restore(&second, &dump(&first));
    assert_eq!(answer(&second, QUERY).await.unwrap(), "café");
    drop(postgres);
    assert!(answer(&second, QUERY).await.is_err());
}

#[tokio::test]
async fn accepts_only_tls_with_its_own_certificate() {
    const QUERY: &str = "SELECT ssl::text FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
    let postgres = Postgres::start_with_tls().await;
    let url = postgres.create_database("secure").await;
    assert_eq!(answer(&url, QUERY).await.unwrap(), "true");
    let (without_certificate, _) = url.split_once('&').unwrap();
    assert!(answer(without_certificate, QUERY).await.is_err());
    assert!(
        answer(&url.replace("verify-full", "disable"), QUERY)
            .await
            .is_err()
    );
}
