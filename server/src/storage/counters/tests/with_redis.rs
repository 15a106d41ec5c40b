use bot_defense_rules::counter::Op;
use bot_defense_testkit::{Redis, RedisCluster};
use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::net::TcpListener;

use super::*;
use crate::testing::Log;

/// It waits long enough that a busy machine is never mistaken for an outage.
fn replica(redis: &Redis) -> Counters {
    Counters::with_patience(&redis.url(), 1000, Duration::from_secs(30)).unwrap()
}

fn command<T: redis::FromRedisValue>(redis: &Redis, words: &str) -> T {
    let client = redis::Client::open(redis.url()).unwrap();
    let mut command = redis::Cmd::new();
    command.arg(words.split(' ').collect::<Vec<_>>());
    command
        .query(&mut client.get_connection().unwrap())
        .unwrap()
}

async fn becomes(counters: &Counters, health: CountersHealth) {
    let wait = async {
        while counters.health() != health {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), wait)
        .await
        .unwrap();
}

#[tokio::test]
async fn memory_and_redis_give_identical_readings() {
    let redis = Redis::start().await;
    // Taking turns shows that the answers come from Redis, not from a replica's own memory.
    let replicas = [replica(&redis), replica(&redis)];
    let memory = Counters::in_memory(1000);
    let mut random = StdRng::seed_from_u64(5);
    let (mut now, mut refusals, mut holds) = (NOW, 0, 0);
    for round in 0..2000 {
        let pause = [1, 400, 9000, 9000, 90_000][random.random_range(0..5)];
        now += random.random_range(-3..pause);
        if random.random_bool(0.02) {
            now += random.random_range(-1000 * MINUTE..1000 * MINUTE);
        }
        let ops: Vec<Op> = (0..random.random_range(0..6))
            .map(|_| {
                let number = random.random_range(1..7);
                let windows = [1000, MINUTE, MINUTE, 10 * MINUTE, i64::MAX, -1];
                let other = random.random_bool(0.05).then(|| random.random_range(0..6));
                let hold = now + random.random_range(-MINUTE..5 * MINUTE);
                Op {
                    key: key(number as u128),
                    window_ms: windows[other.unwrap_or(number - 1)],
                    add: [0, 1, 1, 1, 3, if number > 4 { u32::MAX } else { 1 }]
                        [random.random_range(0..6)],
                    cap: random.random_bool(0.8).then(|| random.random_range(0..12)),
                    hold_until_ms: random.random_bool(0.05).then_some(hold),
                }
            })
            .collect();
        let expected = memory.apply(&ops, now).await;
        assert_eq!(
            replicas[round % 2].apply(&ops, now).await,
            expected,
            "round {round}"
        );
        refusals += expected.len() - let_through(&expected);
        holds += expected.iter().filter(|it| it.held_until_ms > 0).count();
    }
    assert!(refusals > 500 && holds > 100, "{refusals} {holds}");
}

#[tokio::test]
async fn racing_replicas_share_one_limit_and_one_cache() {
    let redis = Redis::start().await;
    let replicas = [replica(&redis), replica(&redis)];
    let race = (0..200).map(|turn| one(&replicas[turn % 2], hit(1, Some(5)), NOW));
    assert_eq!(let_through(&join_all(race).await), 5);

    replicas[0].cache(key(1), b"\0\xFF", 60 * MINUTE, NOW).await;
    assert_eq!(
        replicas[1].cached(key(1), 60 * MINUTE, NOW).await.unwrap(),
        b"\0\xFF"
    );
    assert_eq!(replicas[1].cached(key(2), 60 * MINUTE, NOW).await, None);
    assert_eq!(
        replica(&redis)
            .cached(key(1), 60 * MINUTE, NOW + 60 * MINUTE)
            .await,
        None
    );
}

#[tokio::test]
async fn replicas_share_a_cluster_through_any_of_its_nodes() {
    let cluster = RedisCluster::start().await;
    // As a hosted one may.
    for node in &cluster.masters {
        command::<()>(node, "ACL SETUSER default -cluster");
    }
    let replicas: Vec<_> = cluster.masters.iter().map(replica).collect();
    let ops: Vec<_> = (1..=8).map(|number| hit(number, Some(5))).collect();
    let race = (0..30).map(|turn| replicas[turn % 3].apply(&ops, NOW));
    assert_eq!(let_through(&join_all(race).await.concat()), 8 * 5);

    for number in 1..=8 {
        replicas[0].cache(key(number), b"kept", MINUTE, NOW).await;
        assert_eq!(
            replicas[1]
                .cached(key(number), 60 * MINUTE, NOW)
                .await
                .unwrap(),
            b"kept"
        );
    }
    for counters in replicas {
        assert_eq!(counters.health(), CountersHealth::Redis);
    }
}

#[tokio::test]
async fn counts_follow_a_failover_even_from_the_node_in_the_url() {
    let mut cluster = RedisCluster::start().await;
    let replicas: Vec<_> = cluster.masters.iter().map(replica).collect();
    for counters in &replicas {
        one(counters, hit(1, None), NOW).await;
    }
    let has_keys = |node: &Redis| command::<u32>(node, "DBSIZE") > 0;
    let holder = cluster.masters.iter().position(has_keys).unwrap();
    let standby = cluster.replica_of(&cluster.masters[holder]).await;

    cluster.masters[holder].stop().await;
    for counters in &replicas {
        assert_eq!(one(counters, look(1), NOW).await.count, 1.0);
    }
    command::<()>(&standby, "CLUSTER FAILOVER TAKEOVER");
    for counters in &replicas {
        becomes(counters, CountersHealth::Redis).await;
        assert_eq!(one(counters, look(1), NOW).await.count, 3.0);
    }
}

#[tokio::test]
async fn a_redis_that_refuses_the_cache_counts_as_down() {
    let redis = Redis::start().await;
    for refused in ["get", "psetex"] {
        command::<()>(&redis, &format!("ACL SETUSER default +@all -{refused}"));
        becomes(&replica(&redis), CountersHealth::RedisDown).await;
    }
}

#[tokio::test]
async fn every_key_expires_but_not_before_its_hold() {
    let redis = Redis::start().await;
    let counters = replica(&redis);
    let hold = Op {
        hold_until_ms: Some(NOW + 600 * MINUTE),
        ..look(1)
    };
    counters
        .apply(&[hold, hit(1, None), hit(2, None), look(3)], NOW)
        .await;
    counters.cache(key(4), b"", 30 * MINUTE, NOW).await;
    let life = |kind: &str, number: u128| {
        command::<i64>(&redis, &format!("PTTL bot-defense:v1:{kind}:{number:032x}"))
    };
    assert!((599 * MINUTE..=601 * MINUTE).contains(&life("count", 1)));
    assert!((MINUTE..=3 * MINUTE).contains(&life("count", 2)));
    assert_eq!(life("count", 3), -2, "a look made a key");
    assert!((1..=30 * MINUTE).contains(&life("cache", 4)));
}

#[tokio::test]
async fn an_outage_keeps_the_limit_is_logged_once_and_mends_itself() {
    let log = Log::start();
    let mut redis = Redis::start().await;
    let counters = replica(&redis);
    counters.apply(&[hit(1, Some(5)); 3], NOW).await;
    assert_eq!(counters.health(), CountersHealth::Redis);

    redis.stop().await;
    let race = (0..20).map(|_| one(&counters, hit(1, Some(5)), NOW));
    assert_eq!(let_through(&join_all(race).await), 2);
    assert_eq!(counters.health(), CountersHealth::RedisDown);
    counters.cache(key(1), b"kept", MINUTE, NOW).await;
    assert_eq!(
        counters.cached(key(1), 60 * MINUTE, NOW).await.unwrap(),
        b"kept"
    );

    redis.restart().await;
    becomes(&counters, CountersHealth::Redis).await;
    assert_eq!(one(&counters, look(1), NOW).await.count, 3.0);
    log.assert_says("Redis is unavailable", 1, &[]);
    log.assert_says("Redis is back", 1, &[]);
}

#[tokio::test]
async fn redis_may_start_later() {
    let mut redis = Redis::start().await;
    redis.stop().await;
    let counters = replica(&redis);
    becomes(&counters, CountersHealth::RedisDown).await;
    redis.restart().await;
    becomes(&counters, CountersHealth::Redis).await;
}

#[tokio::test]
async fn a_redis_that_refuses_writes_counts_as_down() {
    let redis = Redis::start().await;
    command::<()>(&redis, "CONFIG SET maxmemory 1");
    let counters = replica(&redis);
    becomes(&counters, CountersHealth::RedisDown).await;
    command::<()>(&redis, "CONFIG SET maxmemory 0");
    becomes(&counters, CountersHealth::Redis).await;
}

#[tokio::test]
async fn only_the_first_call_waits_for_a_stalled_redis() {
    let redis = Redis::start().await;
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let never_up = |scheme| format!("{scheme}://{}", silent.local_addr().unwrap());
    let all = [redis.url(), never_up("redis"), never_up("rediss")];
    let all = all.map(|url| Counters::with_redis(&url, 10).unwrap());
    one(&all[0], look(1), NOW).await;
    becomes(&all[0], CountersHealth::Redis).await;
    command::<()>(&redis, "CLIENT PAUSE 600000 ALL");
    for counters in all {
        assert_eq!(one(&counters, hit(1, None), NOW).await.count, 1.0);
        assert_eq!(counters.health(), CountersHealth::RedisDown);
        let at_once = one(&counters, hit(1, None), NOW).now_or_never();
        assert_eq!(at_once.unwrap().count, 2.0);
    }
}

#[tokio::test]
async fn urls_are_checked_and_never_quoted() {
    assert!(Counters::with_redis("rediss://:hunter2@127.0.0.1:1/2", 10).is_ok());
    for url in [
        "hunter2",
        "http://:hunter2@127.0.0.1",
        "redis://127.0.0.1/hunter2",
    ] {
        let error = Counters::with_redis(url, 10).err().unwrap();
        assert!(!format!("{error} {error:?}").contains("hunter2"));
    }
}
