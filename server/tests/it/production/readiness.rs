//! `/ready` under a flood.

use std::time::{Duration, Instant};

use bot_defense_testkit::Redis;
use futures_util::StreamExt;
use futures_util::stream::{self, FuturesUnordered};

use super::rig::{self, Console, in_time};
use crate::support::{Backend, Policy, Server, eventually};

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_writes_once_a_second_and_leaves_redis_alone() {
    let redis = Redis::start().await;
    let policy = Policy::default().top(format!("redis_url = {:?}", redis.url()));
    let server = Server::on(Backend::Postgres, policy).await;
    // The probe's write is the only change to this table once the server has started.
    let count_writes = "CREATE TABLE probes (); \
        CREATE FUNCTION count_probe() RETURNS trigger LANGUAGE plpgsql \
            AS 'BEGIN INSERT INTO probes DEFAULT VALUES; RETURN NULL; END'; \
        CREATE TRIGGER counted AFTER UPDATE ON bot_defense_migrations \
            EXECUTE FUNCTION count_probe()";
    Console::to(&server.storage).await.run(count_writes).await;
    let client = redis::Client::open(redis.url()).unwrap();
    let redis_commands = || {
        let mut connection = client.get_connection().unwrap();
        let info: redis::InfoDict = redis::cmd("INFO").query(&mut connection).unwrap();
        info.get::<u64>("total_commands_processed").unwrap()
    };

    let (began, commands) = (Instant::now(), redis_commands());
    assert_eq!(rig::ready(&server).await.status, 200);
    let flood = stream::iter(0..1000).map(|_| rig::ready(&server));
    let replies: Vec<_> = flood.buffer_unordered(50).collect().await;
    assert!(replies.iter().all(|reply| reply.status == 200));
    let seconds = began.elapsed().as_secs() as usize;
    let writes = server.storage.count("probes").await;
    assert!(
        (1..=seconds + 1).contains(&writes),
        "{writes} in {seconds} s"
    );
    // These few are the link's own, and this test's.
    assert!(redis_commands() - commands < 100);
}

#[tokio::test(flavor = "multi_thread")]
async fn few_callers_wait_for_a_store_that_hangs() {
    let server = Server::start(Policy::default()).await;
    assert_eq!(rig::ready(&server).await.status, 200);
    let mut console = Console::to(&server.storage).await;
    console.run("BEGIN IMMEDIATE").await;
    tokio::time::sleep(Duration::from_secs(1)).await;

    // Whoever waits for the write learns of its failure. The others get the previous answer.
    let flood: FuturesUnordered<_> = (0..100).map(|_| rig::ready(&server)).collect();
    let statuses: Vec<_> = in_time(flood.map(|reply| reply.status).collect()).await;
    let count = |wanted| statuses.iter().filter(|&&status| status == wanted).count();
    assert!(count(503) >= 32 && count(200) > 0, "{statuses:?}");
    assert_eq!(rig::ready(&server).await.status, 503);

    console.run("ROLLBACK").await;
    eventually("it is ready", async || {
        rig::ready(&server).await.status == 200
    })
    .await;
}
