//! Two server processes act as one.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::{Postgres, Redis};
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::rig::{self, ADDRESS, Console, NO_LIMITS, automated, moved, spend_with, two_replicas};
use crate::support::{Backend, Flow, Policy, Process, Reply, Storage, eventually, secret_of};

on_both_stores! {
    a_session_moves_between_replicas_and_each_race_has_one_winner,
    replicas_that_start_together_share_one_schema_and_one_key,
}

async fn a_session_moves_between_replicas_and_each_race_has_one_winner(backend: Backend) {
    let (storage, redis) = tokio::join!(Storage::new(backend), Redis::start());
    let replicas = two_replicas(&storage, &sharing(&redis).top(NO_LIMITS)).await;
    let [first, second] = &replicas;
    let mut flow = first.visitor(ADDRESS).open().await;
    let challenged = moved(&flow, second).verify(&Evidence::default()).await;
    let token = flow.do_work(&challenged).await.token();
    assert_eq!(second.spend(&token).await["success"], true);
    assert_eq!(first.spend(&token).await["success"], false);

    let racers = || replicas.iter().cycle().take(16);
    let race = async |flow: &Flow, step, body: &Value| {
        let copies = racers().map(async |replica| moved(flow, replica).send(step, body).await);
        let mut replies = join_all(copies).await;
        let answer = |reply: &Reply| {
            (
                reply.status,
                reply["challenge"].clone(),
                reply["token"].clone(),
            )
        };
        assert!(
            replies
                .iter()
                .all(|reply| answer(reply) == answer(&replies[0])),
            "{replies:?}"
        );
        replies.swap_remove(0)
    };
    for _ in 0..ROUNDS {
        let flow = first.visitor(ADDRESS).open().await;
        let body = flow.sign("verify", flow.fields(&Evidence::default()));
        let challenged = race(&flow, "verify", &body).await;
        let work = json!({ "work": Flow::solve(&challenged["challenge"]["work"]) });
        let token = race(&flow, "verify-work", &flow.sign("verify-work", work))
            .await
            .token();
        let fields = json!({ "action": "register", "token": token, "requireToken": true });
        let (spends, checks) = tokio::join!(
            join_all(racers().map(|replica| replica.spend(&token))),
            join_all(racers().map(|replica| replica.check(ADDRESS, fields.clone()))),
        );
        let replies = || spends.iter().chain(&checks);
        assert!(replies().all(|reply| reply.status == 200));
        let won = |reply: &&Reply| reply["success"] == true || reply["action"] == "ALLOW";
        assert_eq!(replies().filter(won).count(), 1);

        let token = second.visitor(ADDRESS).token().await;
        let repeats = racers().map(|replica| spend_with(replica, &token, ("idempotency_key", "a")));
        let repeats = join_all(repeats).await;
        assert!(
            repeats
                .iter()
                .all(|reply| reply["success"] == true && reply.body == repeats[0].body)
        );
        assert_eq!(
            spend_with(first, &token, ("idempotency_key", "b")).await["success"],
            false
        );

        let mut flow = second.visitor(ADDRESS).open().await;
        for remaining in [2, 1, 0] {
            let failed = race(
                &flow,
                "verify",
                &flow.sign("verify", flow.fields(&automated())),
            )
            .await;
            assert_eq!(failed["attemptsRemaining"], remaining);
            (flow.attempt, flow.work) = (flow.attempt + 1, failed["work"].clone());
        }
    }
    for (rows, expected) in [
        ("bot_defense_attempts WHERE outcome = 'fail'", 3 * ROUNDS),
        ("bot_defense_events WHERE name LIKE '%-failed'", 3 * ROUNDS),
        (
            "bot_defense_events WHERE name LIKE '%-passed'",
            2 * ROUNDS + 1,
        ),
    ] {
        assert_eq!(storage.count(rows).await, expected, "{rows}");
    }
}

async fn replicas_that_start_together_share_one_schema_and_one_key(backend: Backend) {
    let storage = Storage::new(backend).await;
    if backend == Backend::Postgres {
        // The application that shares the database may have chosen this.
        let strict =
            "ALTER DATABASE postgres SET default_transaction_isolation = 'repeatable read'";
        Console::to(&storage).await.run(strict).await;
    }
    let policy = Policy::default();
    let replicas = join_all((0..6).map(|_| Process::start(&storage, &policy))).await;
    assert_eq!(storage.count("bot_defense_keys").await, 2);
    let keys = rig::jwks(&replicas[0]).await;
    let tokens = replicas.iter().map(async |replica| {
        assert_eq!(rig::jwks(replica).await, keys);
        replica.visitor(ADDRESS).token().await
    });
    join_all(tokens).await;
    let hashes = "(SELECT DISTINCT address_hash FROM bot_defense_attempts) AS hashes";
    assert_eq!(storage.count(hashes).await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn limits_hold_across_replicas_and_outlast_redis() {
    let (storage, mut redis) = tokio::join!(Storage::new(Backend::Postgres), Redis::start());
    let five = "{ count = 5, per = \"1d\" }";
    let policy = sharing(&redis).shop(format!("limits = {{ login = {five}, openings = {five} }}"));
    let replicas = two_replicas(&storage, &policy).await;
    let admitted = async |address| {
        let racers = || replicas.iter().cycle().take(20);
        let opens = racers().map(async |replica| replica.visitor(address).try_open().await);
        let opens = join_all(opens).await;
        assert!(
            opens
                .iter()
                .filter_map(|open| open.as_ref().err())
                .all(|reply| reply.status == 429)
        );
        let checks = join_all(racers().map(|replica| replica.check(address, json!({})))).await;
        let within = checks
            .iter()
            .filter(|check| check["action"] != "RATE_LIMIT");
        (opens.iter().flatten().count(), within.count())
    };
    let all_say = async |body: Value, line| {
        for replica in &replicas {
            rig::logs(replica, line).await;
            eventually("/ready agrees", async || {
                rig::ready(replica).await.body == body
            })
            .await;
        }
    };
    let shared = json!({ "status": "ok", "counters": "redis" });
    all_say(shared.clone(), "").await;
    assert_eq!(admitted("198.51.100.1").await, (5, 5));

    redis.stop().await;
    assert_eq!(admitted("198.51.100.2").await, (10, 10));
    let alone = json!({ "status": "degraded", "counters": "memory, as Redis is down" });
    all_say(alone, "Redis is unavailable").await;
    let token = replicas[0].visitor(ADDRESS).token().await;
    assert_eq!(replicas[1].spend(&token).await["success"], true);

    redis.restart().await;
    all_say(shared, "Redis is back").await;
    assert_eq!(admitted("198.51.100.3").await, (5, 5));
}

#[tokio::test(flavor = "multi_thread")]
async fn postgres_is_reached_over_tls_and_only_with_its_certificate() {
    let mut storage = Storage::new(Backend::Sqlite).await;
    let url = storage
        .postgres
        .insert(Postgres::start_with_tls().await)
        .url();
    let server = Process::start(&storage, &Policy::default()).await;
    let mut flow = server.visitor(ADDRESS).open().await;
    flow.finish(&Evidence::default()).await.token();
    assert_eq!(
        server.status(&flow.id, &secret_of("shop")).await["verified"],
        true
    );
    assert!(
        storage
            .count("pg_stat_ssl WHERE ssl AND pid <> pg_backend_pid()")
            .await
            > 0
    );

    let (without_certificate, _) = url.split_once('&').unwrap();
    let policy = Policy::default()
        .toml(&storage)
        .replace(&url, without_certificate);
    let config = bot_defense::Config::from_toml(&policy).unwrap();
    let refusal = bot_defense::BotDefense::builder(config)
        .start()
        .await
        .unwrap_err();
    assert!(refusal.to_string().contains("certificate"), "{refusal}");
}

fn sharing(redis: &Redis) -> Policy {
    Policy::default().top(format!("redis_url = {:?}", redis.url()))
}

const ROUNDS: usize = 5;
