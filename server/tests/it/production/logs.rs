//! The log follows a request by its id, and holds no secret.

use bot_defense_testkit::Redis;
use bot_defense_testkit::stand_ins::{Health, Issuer, WebhookReceiver};
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::rig::{self, ADDRESS, Console};
use crate::support::{Backend, Policy, Process, Reply, Storage, run, secret_of};

#[tokio::test(flavor = "multi_thread")]
async fn json_lines_carry_the_id_that_the_answer_has() {
    let storage = Storage::new(Backend::Sqlite).await;
    let policy = Policy::default().top("log_format = \"json\"");
    let (server, quiet) = tokio::join!(
        Process::start(&storage, &policy),
        Process::logging("warn", &storage, &policy)
    );
    let line_of = async |server: &Process, reply: &Reply| {
        let id = reply.header("x-request-id").unwrap();
        rig::logs(server, id).await;
        let log = server.log();
        let mut lines = log
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap());
        lines
            .find(|line| line["span"]["id"] == id)
            .unwrap_or_else(|| panic!("no {id} in {log}"))
    };
    let line = line_of(&server, &server.visitor(ADDRESS).open().await.opened).await;
    let fields = ["level", "method", "route", "status"].map(|name| line[name].clone());
    assert_eq!(
        json!(fields),
        json!(["INFO", "POST", "/bot-defense/sessions", 200])
    );
    assert!(line["timestamp"].is_string() && line["micros"].is_u64());
    for (given, kept) in [
        ("from-the-proxy", true),
        ("203.0.113.7:4711", false),
        ("a \"b\"", false),
    ] {
        let reply = Reply::of(server.get("/nowhere").header("x-request-id", given)).await;
        assert_eq!(reply.header("x-request-id") == Some(given), kept);
        assert_eq!(line_of(&server, &reply).await["status"], 404);
    }

    let mut console = Console::to(&storage).await;
    console.run("BEGIN IMMEDIATE").await;
    let refused = rig::first_step(&quiet).await;
    assert_eq!(line_of(&quiet, &refused).await["level"], "ERROR");
    assert!(!quiet.log().contains("INFO"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_burst_leaves_one_whole_line_for_each_request() {
    let storage = Storage::new(Backend::Sqlite).await;
    let policy = Policy::default().top("log_format = \"json\"");
    let mut server = Process::start(&storage, &policy).await;
    join_all((0..200).map(|_| Reply::of(server.get("/nowhere")))).await;
    assert!(server.end_with("TERM").await.success());
    let log = server.log();
    let lines = log
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    assert_eq!(lines.filter(|line| line["status"] == 404).count(), 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_secret_token_user_or_address_is_logged_at_any_level() {
    let (mut database, folder, redis) = tokio::join!(
        Storage::new(Backend::Postgres),
        Storage::new(Backend::Sqlite),
        Redis::start()
    );
    let (issuer, receiver) = tokio::join!(Issuer::start(), WebhookReceiver::start());
    receiver.set_health(Health::Down);
    let database_url = database
        .postgres
        .as_ref()
        .unwrap()
        .url()
        .replace('@', ":hush-database@");
    let redis_url = redis.url().replace("//", "//:hush-redis@");
    let long = "0123456789abcdef0123456789abcdef";
    let policy = Policy::default()
        .top(format!(
            "database_url = \"{database_url}?other=hush-parameter\"\nredis_url = {redis_url:?}"
        ))
        .top(format!("key_secret = \"hush-key-{long}\"\n[[webhooks]]"))
        .top(
            receiver
                .toml()
                .replace("/events", "/hush-path?key=hush-query"),
        )
        .shop(format!("previous_secret = \"hush-previous-{long}\""));
    let policy = rig::with_jwts(policy, &issuer);
    let mut server = Process::logging("trace", &folder, &policy).await;

    let jwt = issuer.mint("hush-user", rig::real_now_ms());
    let token = rig::bearing(&server, &jwt).token().await;
    assert!(
        rig::bearing(&server, "hush.bad.jwt")
            .try_open()
            .await
            .is_err()
    );
    let by_query = format!(
        "/bot-defense/siteverify?secret={}&response={token}",
        secret_of("shop")
    );
    assert_eq!(Reply::of(server.get(&by_query)).await["success"], true);
    Reply::of(server.get(&by_query.replace("verify", "verfy"))).await;
    server
        .siteverify(&[("secret", "hush-wrong"), ("response", &token)])
        .await;
    server
        .check(
            ADDRESS,
            json!({ "userId": "hush-user", "headers": {}, "token": token }),
        )
        .await;
    for line in [
        "a suspicious request",
        "a webhook was not delivered",
        "Redis is unavailable",
    ] {
        rig::logs(&server, line).await;
    }
    let good = policy.toml(&folder);
    for (broken, line) in [
        (
            good.replace(&format!("hush-key-{long}\""), "hush-unclosed"),
            "keeping the old settings",
        ),
        (
            good.replace("hush-key", "hush-changed"),
            "takes effect at the next start",
        ),
    ] {
        std::fs::write(server.policy_file(), broken).unwrap();
        rig::logs(&server, line).await;
    }
    database.postgres.as_mut().unwrap().stop().await;
    assert_eq!(server.spend(&token).await.status, 503);
    server.end_with("TERM").await;

    let mut log = server.log();
    let file = server.policy_file();
    for url in [
        database_url.clone(),
        database_url.replace("127.0.0.1", "[not a host"),
    ] {
        std::fs::write(&file, good.replace(&database_url, &url)).unwrap();
        let failed = run(&[
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--config",
            file.to_str().unwrap(),
        ])
        .await;
        assert!(!failed.status.success());
        log += &String::from_utf8([failed.stdout, failed.stderr].concat()).unwrap();
    }
    let signature = |token: &str| token.rsplit('.').next().unwrap().to_owned();
    for secret in [
        "hush",
        "secret-of-",
        &WebhookReceiver::SECRET[6..],
        &signature(&jwt),
        &signature(&token),
        ADDRESS,
    ] {
        assert!(!log.contains(secret), "{secret} is in {log}");
    }
}
