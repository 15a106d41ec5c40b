//! Proxies, address lists and reputation, and the people whom they must not hurt.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use axum::response::IntoResponse;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{Health, Host, IpQualityScore};
use bot_defense_testkit::{Redis, shared};
use serde_json::json;

use crate::support::{Backend, Policy, Server, Storage, eventually, run};

fn write_list(storage: &Storage, kind: &str, text: &str) {
    let folder = storage.data_dir().join("ranges").join(kind);
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("own.txt"), text).unwrap();
}

#[tokio::test]
async fn protected_addresses_are_never_blocked_for_their_neighbours() {
    let storage = Arc::new(Storage::new(Backend::Sqlite).await);
    write_list(
        &storage,
        "datacenter",
        "\u{feff}# hosts\r\n  10.0.0.0/8  ; all\r\n77.111.244.0/22",
    );
    for (kind, range) in [
        ("tor", "10.1.0.1"),
        ("vpn", "10.2.0.0/16"),
        ("private_relay", "10.3.0.0/16"),
    ] {
        write_list(&storage, kind, range);
    }
    let server = Server::with(storage, Policy::default(), |own| own.standalone_router()).await;
    assert_eq!(
        server.check("10.9.0.1", json!({})).await["reasons"],
        json!(["datacenter_address"])
    );

    // The last two are Opera's VPN, which needs no list of its own.
    for ip in [
        "10.1.0.1",
        "10.2.0.1",
        "10.3.0.1",
        "77.111.246.9",
        "2001:67c:2660:425::9",
    ] {
        let script = json!({ "headers": {}, "formMs": 0, "hadActivity": false, "payloadHash": ip });
        for _ in 0..2 {
            server.check(ip, script.clone()).await;
        }
        assert_eq!(server.check(ip, script).await["action"], "BLOCK");
        for action in ["ALLOW", "ALLOW", "ALLOW", "CAPTCHA", "CAPTCHA"] {
            server.advance(1);
            let person = server.check(ip, json!({})).await;
            assert_eq!(
                (&person["action"], &person["score"]),
                (&json!(action), &json!(0))
            );
        }
        let mut visitor = server.visitor(ip);
        visitor.action = "login";
        for _ in 0..70 {
            visitor.open().await;
        }
        let token = visitor.token().await;
        assert_eq!(
            server.check(ip, json!({ "token": token })).await["action"],
            "ALLOW"
        );
    }
}

#[tokio::test]
async fn told_to_the_server_downloads_each_list_that_is_missing_or_old() {
    let publisher = Host::start(|_| "198.51.100.0/24".into_response()).await;
    let source = |name: &str| {
        let url = publisher.url(&format!("/{name}"));
        format!("[[range_sources]]\nname = {name:?}\nkind = 'datacenter'\nurl = {url:?}\n")
    };
    let hourly = |sources| Policy::default().top("refresh_ranges = '1h'").top(sources);
    let fetched = async |count| {
        let calls = publisher.wait_for_calls(count).await.into_iter();
        calls.map(|call| call.path).collect::<Vec<_>>()
    };
    let _not_told = Server::start(Policy::default().top(source("never"))).await;
    publisher.set_health(Health::Failing(503));
    let server = Server::start(hourly(source("first"))).await;
    assert_eq!(fetched(1).await, ["/first"]);

    publisher.set_health(Health::Up);
    server.advance(600);
    eventually("the second try is read", async || {
        (server.check("198.51.100.7", json!({})).await).has_reason("datacenter_address")
    })
    .await;
    server
        .reload(hourly(source("first") + &source("second")))
        .await;
    server.advance(600);
    assert_eq!(fetched(3).await, ["/first", "/first", "/second"]);
    server.reload(hourly(source("first"))).await;
    server.advance(7200);
    assert_eq!(fetched(4).await, ["/first", "/first", "/second", "/first"]);
}

#[tokio::test]
async fn downloaded_lists_reach_a_running_server_and_outlast_a_failed_update() {
    let Some(ranges) = shared::path("ranges") else {
        return;
    };
    let first_address = |name: &str| {
        let list = std::fs::read_to_string(ranges.join(name)).unwrap();
        list.lines()
            .next()
            .unwrap()
            .split('/')
            .next()
            .unwrap()
            .to_owned()
    };
    let (hosted, relayed) = (
        first_address("digitalocean-ipv4.txt"),
        first_address("apple-proxy-ipv4.txt"),
    );
    let publisher =
        Host::start(move |call| unpacked(&ranges.join(&call.path[1..])).into_response()).await;
    let sources = [
        ("datacenter", "digitalocean-ipv4.txt"),
        ("datacenter", "native-aws-ip-ranges.json.gz"),
        ("datacenter", "apple-proxy-ipv4.txt"),
        ("private_relay", "apple-proxy-ipv4.txt"),
    ];
    let policy =
        sources
            .iter()
            .enumerate()
            .fold(Policy::default(), |policy, (index, (kind, file))| {
                let url = publisher.url(&format!("/{file}"));
                policy.top(format!(
                    "[[range_sources]]\nname = \"list-{index}\"\nkind = {kind:?}\nurl = {url:?}"
                ))
            });
    let server = Server::start(policy.clone()).await;
    let config = server.storage.path("policy.toml");
    std::fs::write(&config, policy.toml(&server.storage)).unwrap();
    let update = async || run(&["ranges", "update", "--config", config.to_str().unwrap()]).await;
    let is_datacenter = async |server: &Server, ip: &str| {
        server
            .check(ip, json!({}))
            .await
            .has_reason("datacenter_address")
    };

    assert!(!is_datacenter(&server, &hosted).await);
    assert!(update().await.status.success());
    eventually("the lists are read", async || {
        is_datacenter(&server, &hosted).await && !is_datacenter(&server, &relayed).await
    })
    .await;

    publisher.set_health(Health::Failing(200));
    let failed = update().await;
    assert!(!failed.status.success());
    assert!(
        String::from_utf8(failed.stderr)
            .unwrap()
            .contains("4 of 4 lists keep their old contents")
    );
    let restarted = server.replica(policy).await;
    assert!(is_datacenter(&restarted, &hosted).await && !is_datacenter(&restarted, &relayed).await);
}

fn unpacked(path: &Path) -> Vec<u8> {
    let bytes = std::fs::read(path).unwrap();
    let mut plain = Vec::new();
    match flate2::read::GzDecoder::new(&*bytes).read_to_end(&mut plain) {
        Ok(_) => plain,
        Err(_) => bytes,
    }
}

#[tokio::test]
async fn reputation_is_cached_spares_vpns_and_is_unknown_after_an_error() {
    let service = IpQualityScore::start().await;
    let server = Server::start(
        Policy::default().top(format!("[reputation]\n{}timeout = \"30s\"", service.toml())),
    )
    .await;
    for (ip, flags) in [
        ("203.0.113.1", &["proxy"][..]),
        ("203.0.113.2", &["active_vpn"]),
        ("203.0.113.3", &[]),
    ] {
        service.rate(ip.parse().unwrap(), 95, flags);
    }
    let score = async |ip, after| {
        server.advance(after);
        let reply = server.check(ip, json!({})).await;
        assert_eq!(reply["action"], "ALLOW");
        (reply["score"].as_u64().unwrap(), service.calls().len())
    };
    assert_eq!(score("203.0.113.1", 0).await, (25, 1));
    assert_eq!(score("203.0.113.1", 3599).await, (25, 1));
    assert_eq!(score("203.0.113.1", 1).await, (25, 2));
    assert_eq!(score("203.0.113.2", 1).await, (0, 3));
    let mut flow = server.visitor("203.0.113.1").open().await;
    assert!(
        server
            .spend(&flow.finish(&Evidence::default()).await.token())
            .await
            .has_reason("bad_reputation")
    );

    service.set_out_of_credits(true);
    assert_eq!(score("203.0.113.3", 1).await, (0, 4));
    service.set_health(Health::Failing(500));
    assert_eq!(score("203.0.113.3", 1).await, (0, 4));
    assert_eq!(score("203.0.113.3", 60).await, (0, 5));
}

#[tokio::test]
async fn a_suspected_vpn_is_not_protected_even_by_a_rating_that_an_earlier_release_cached() {
    let (service, redis) = (IpQualityScore::start().await, Redis::start().await);
    service.rate("203.0.113.1".parse().unwrap(), 95, &["vpn"]);
    let (url, table) = (redis.url(), service.toml());
    let policy = Policy::default().top(format!(
        "redis_url = {url:?}\n[reputation]\n{table}timeout = '30s'"
    ));
    let is_rated_bad = async |server: &Server| {
        let reply = server.check("203.0.113.1", json!({})).await;
        reply.has_reason("bad_reputation")
    };
    let first = Server::start(policy.clone()).await;
    assert!(is_rated_bad(&first).await);

    // After its expiry, an entry of format 1 has the score and the flags `proxy` and `vpn`.
    let mut db = redis::Client::open(url).unwrap();
    let mut keys = Vec::<Vec<u8>>::new();
    eventually("the rating is in Redis", async || {
        first.advance(3600);
        is_rated_bad(&first).await;
        keys = redis::Cmd::keys("*cache*").query(&mut db).unwrap();
        !keys.is_empty()
    })
    .await;
    let old = [&i64::MAX.to_be_bytes()[..], &[1, 95, 3]].concat();
    redis::Cmd::set(&keys[0], old).exec(&mut db).unwrap();
    assert!(is_rated_bad(&first.replica(policy).await).await);
}

#[tokio::test]
async fn a_slow_reputation_service_refuses_nobody() {
    let service = IpQualityScore::start().await;
    service.set_health(Health::Hanging);
    let server =
        Server::start(Policy::default().top(format!("[reputation]\n{}", service.toml()))).await;
    assert_eq!(
        server.check("203.0.113.1", json!({})).await["action"],
        "ALLOW"
    );
    server.visitor("203.0.113.2").token().await;
}

#[tokio::test]
async fn forwarding_headers_count_only_from_trusted_proxies() {
    let server = Server::start(Policy::default()).await;
    server.visitor("198.51.100.1, 203.0.113.7").token().await;
    let distrustful = Policy::default()
        .toml(&server.storage)
        .replace("[\"127.0.0.1\"]", "[]");
    server
        .defense
        .reload(bot_defense::Config::from_toml(&distrustful).unwrap())
        .await
        .unwrap();
    server.visitor("203.0.113.7").token().await;
    let networks = "SELECT network FROM bot_defense_attempts WHERE outcome = 'pass' ORDER BY id";
    assert_eq!(
        server.storage.texts(networks).await,
        ["203.0.113.0/24", "127.0.0.0/24"]
    );
}
