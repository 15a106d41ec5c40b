//! The figures equal what was sent.

use bot_defense_protocol::evidence::Evidence;
use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use super::{TOKEN, Typists, change, column, read, submit, text, watched};
use crate::support::{Backend, Policy, Reply, Server, scripted};

on_both_stores! {
    the_totals_equal_what_was_sent,
    a_flood_from_many_networks_hides_no_noisy_one,
    replicas_that_read_together_count_each_row_once,
    a_variants_interval_counts_addresses,
    nothing_that_names_a_network_or_session_outlives_the_retention,
}

fn sum(list: &Value) -> i64 {
    let numbers = list.as_array().unwrap().iter();
    numbers.map(|number| number.as_i64().unwrap()).sum()
}

async fn the_totals_equal_what_was_sent(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let mut typists = Typists::new();
    for host in 0..4 {
        let address = format!("203.0.113.{host}");
        submit(&server, &address, &typists.person()).await.1.token();
    }
    for host in 0..3 {
        server.visitor(&format!("192.0.2.{host}")).token().await;
    }
    let (mut cheat, _) = submit(&server, "192.0.2.9", &Evidence::default()).await;
    cheat.step("verify-work", json!({ "work": "" })).await;
    submit(&server, "192.0.2.10", &Evidence::default()).await;
    for variation in 0..2 {
        let (_, reply) = submit(&server, "2001:db8:1::1", &scripted(variation)).await;
        assert_eq!(reply.status, 400);
    }
    for _ in 0..7 {
        server.advance(1);
        server.check("198.51.100.1", json!({})).await;
    }
    let mut reader = server.visitor("203.0.113.50");
    reader.site = "blog";
    reader.token().await;

    for period in ["1h", "24h", "7d"] {
        let stats = read(&server, &format!("stats?site=shop&period={period}")).await;
        let expected = json!({
            "attempts": 11, "passed": 7, "challenged": 5, "failed": 3, "passedAtOnce": 4,
            "failedAtOnce": 2, "refused": 2, "spared": 0, "test": 0,
        });
        assert_eq!(stats["totals"], expected);
        assert_eq!(sum(&column(&stats["series"], "attempts")), 11);
        assert_eq!(
            (sum(&stats["confidence"]), &stats["confidence"][50]),
            (11, &json!(5))
        );
        assert_eq!(
            column(&stats["methods"], "name"),
            json!(["behavioral", "work"])
        );
        assert_eq!(column(&stats["methods"], "count"), json!([4, 3]));
        let reasons = stats["reasons"].as_array().unwrap();
        let count = |name| {
            &reasons
                .iter()
                .find(|reason| reason["name"] == name)
                .unwrap()["count"]
        };
        assert_eq!([count("no_evidence"), count("insufficient_work")], [5, 1]);
        assert!(reasons.iter().all(|reason| reason["description"] != ""));
        assert_eq!(stats["checkReasons"][0]["name"], "rate_limit");
        let networks = &stats["networks"];
        let noisiest = [
            "192.0.2.0/24",
            "198.51.100.0/24",
            "203.0.113.0/24",
            "2001:db8:1::/48",
        ];
        assert_eq!(column(networks, "network"), json!(noisiest));
        assert_eq!(column(networks, "attempts"), json!([5, 0, 4, 2]));
        assert_eq!(column(networks, "failed"), json!([1, 0, 0, 2]));
        assert_eq!(column(networks, "refused"), json!([0, 2, 0, 0]));
    }
    assert_eq!(read(&server, "stats").await["totals"]["attempts"], 12);
    let days = read(&server, "daily?site=shop").await;
    let daily = ["passed", "challenged", "failed"].map(|name| sum(&column(&days, name)));
    assert_eq!(daily, [7, 5, 3]);
    let csv = text(&server, "/admin/api/daily.csv?site=blog").await;
    assert!(csv.ends_with(",\"blog\",1,1,0,0.5\r\n"), "{csv}");

    server.advance(3600);
    assert_eq!(
        read(&server, "stats?period=1h").await["totals"]["attempts"],
        0
    );
    assert_eq!(
        read(&server, "stats?period=24h").await["totals"]["attempts"],
        12
    );
}

async fn a_flood_from_many_networks_hides_no_noisy_one(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let log = async |checks: Vec<(&str, String)>| {
        let now = server.now_ms();
        let row = |(site, network)| {
            format!("({now}, '{site}', '', 'ALLOW', 1, 0, '[]', '{network}.0/24', '')")
        };
        let rows: Vec<_> = checks.into_iter().map(row).collect();
        let insert = "INSERT INTO bot_detection_events (created_at, site, action, verdict, \
            enforced, score, failed_checks, network, address_hash) VALUES";
        server
            .storage
            .texts(&format!("{insert} {}", rows.join(",")))
            .await;
    };
    let from = |site, network: &str, count| vec![(site, network.to_owned()); count];
    log(from("shop", "192.0.2", 5)).await;
    read(&server, "stats").await;

    let flood = (0..3000).map(|number| ("shop", format!("11.{}.{}", number / 256, number % 256)));
    let (steady, new) = (from("shop", "192.0.2", 1), from("shop", "203.0.113", 3));
    log([flood.collect(), steady, new, from("blog", "198.51.100", 1)].concat()).await;
    for period in ["1h", "24h", "7d"] {
        let shop = read(&server, &format!("stats?site=shop&period={period}")).await;
        assert_eq!(shop["verdicts"][0]["count"], 3009);
        let top =
            |rank: usize| ["network", "checks"].map(|name| shop["networks"][rank][name].clone());
        assert_eq!(
            json!([top(0), top(1)]),
            json!([["192.0.2.0/24", 6], ["203.0.113.0/24", 3]])
        );
        let blog = read(&server, &format!("stats?site=blog&period={period}")).await;
        assert_eq!(column(&blog["networks"], "checks"), json!([1]));
    }
    assert!(server.storage.count("bot_defense_network_tallies").await < 3 * 64);
}

async fn replicas_that_read_together_count_each_row_once(backend: Backend) {
    // Traffic from before there was an operator is counted too.
    let first = Server::on(backend, Policy::default()).await;
    for host in 0..6 {
        first.visitor(&format!("203.0.{host}.1")).token().await;
    }
    first.reload(watched()).await;
    let second = first.replica(watched()).await;
    second.advance_ms(first.now_ms() - second.now_ms());
    for sent in 7..12 {
        second.visitor(&format!("203.0.{sent}.1")).token().await;
        let readers = [&first, &second, &first, &second].map(|server| read(server, "stats"));
        for stats in join_all(readers).await {
            assert_eq!([&stats["totals"]["passed"], &stats["uncounted"]], [sent, 0]);
        }
    }
}

async fn nothing_that_names_a_network_or_session_outlives_the_retention(backend: Backend) {
    let server = Server::on(backend, watched().shop("keep_summaries = true")).await;
    let (flow, _) = submit(&server, "203.0.113.7", &Typists::new().person()).await;
    let report = format!("sessions/{}/report", flow.id);
    change(&server, Method::POST, &report, json!({ "label": "bot" })).await;
    let rule = json!({ "network": "203.0.113.0/24", "rule": "block", "seconds": 604_800 });
    change(&server, Method::POST, "rules", rule).await;
    read(&server, "stats").await;
    let tables = [
        "attempts",
        "tallies",
        "network_tallies",
        "network_rules",
        "admin_acts",
    ];
    for (seconds, kept) in [(6 * 86_400, true), (86_401, false)] {
        server.advance(seconds);
        server.defense.clean_up().await.unwrap();
        for table in tables {
            let rows = server.storage.count(&format!("bot_defense_{table}")).await;
            assert_eq!(rows > 0, kept, "{table}");
        }
    }
    assert_eq!(read(&server, "daily").await[0]["passed"], 1);
}

#[tokio::test]
async fn what_if_foretells_what_a_threshold_does() {
    let server = Server::start(watched()).await;
    let mut typists = Typists::new();
    let mut visits: Vec<_> = (0..20).map(|_| typists.person()).collect();
    visits.extend([Evidence::default(), scripted(0)]);
    let send = async |server: &Server| {
        for (index, evidence) in visits.iter().enumerate() {
            submit(server, &format!("203.0.{index}.1"), evidence).await;
        }
    };
    send(&server).await;
    let mut confidences = visits[..20]
        .iter()
        .map(|visit| typists.1.assess(visit).confidence);
    let threshold = (confidences.by_ref().sum::<f64>() * 5.0).round() / 100.0;
    let stricter = Server::start(watched().shop(format!("threshold = {threshold}"))).await;
    send(&stricter).await;

    let raised = read(&server, &format!("what-if?threshold={threshold}")).await;
    let lowered = read(&stricter, "what-if?threshold=0.7").await;
    assert_ne!(raised["all"]["actual"], raised["all"]["projected"]);
    assert_eq!(raised["all"]["projected"], lowered["all"]["actual"]);
    assert_eq!(lowered["all"]["projected"], raised["all"]["actual"]);
    assert_eq!(raised["all"]["actual"]["passedAtOnce"]["count"], 20);
}

#[tokio::test]
async fn variants_stand_side_by_side() {
    let variants = "variants = [{ name = 'control' }, { name = 'strict', threshold = 1.0 }]";
    let server = Server::start(watched().shop(variants)).await;
    let (mut typists, mut passed) = (Typists::new(), 0);
    for host in 0..30 {
        let (_, reply) = submit(&server, &format!("203.0.{host}.1"), &typists.person()).await;
        passed += i64::from(reply.status == 200);
    }
    let variants = &read(&server, "tuning").await["variants"];
    assert_eq!(column(variants, "name"), json!(["control", "strict"]));
    let (control, strict) = (&variants[0]["passedAtOnce"], &variants[1]["challenged"]);
    assert_eq!([&control["count"], &control["of"]], [passed, passed]);
    assert_eq!(
        [&strict["count"], &strict["of"]],
        [30 - passed, 30 - passed]
    );
    let low = control["low"].as_f64().unwrap();
    assert!((low - passed as f64 / (passed as f64 + 3.8415)).abs() < 1e-4);
}

async fn a_variants_interval_counts_addresses(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    // Of each variant's 600 attempts, half pass. They come from 3 addresses, or from 600.
    let fill = format!(
        "WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 1199) \
         INSERT INTO bot_defense_attempts (created_at, session_id, site, action, variant, attempt, \
         step, outcome, detail, confidence, threshold, reasons, risk_score, work_factor, network, \
         address_hash, test) SELECT {}, 'id' || i, 'shop', '', CASE WHEN i < 600 THEN 'few' \
         ELSE 'many' END, 1, 'verify', CASE WHEN i % 2 = 0 THEN 'pass' ELSE 'fail' END, '', 0.5, 0.7, \
         '[]', 0, 1, '', 'hash' || CASE WHEN i < 600 THEN i % 3 ELSE i END, 0 FROM n",
        server.now_ms()
    );
    server.storage.texts(&fill).await;
    let variants = &read(&server, "tuning").await["variants"];
    assert_eq!(column(variants, "addresses"), json!([3, 600]));
    for (share, low) in [
        (&variants[0]["passed"], 0.1253),
        (&variants[1]["passed"], 0.4601),
    ] {
        assert_eq!([&share["count"], &share["of"]], [300, 600]);
        assert!(
            (share["low"].as_f64().unwrap() - low).abs() < 1e-4,
            "{share}"
        );
    }
}

#[tokio::test]
async fn test_mode_and_monitor_only_are_counted_apart() {
    let server = Server::start(watched().shop("test_mode = 'pass'")).await;
    server.visitor("203.0.113.1").token().await;
    server.reload(watched().shop("monitor_only = true")).await;
    for _ in 0..6 {
        server.check("203.0.113.1", json!({})).await;
    }
    let totals = &read(&server, "stats").await["totals"];
    let figures = ["test", "attempts", "spared", "refused"].map(|name| &totals[name]);
    assert_eq!(figures, [1, 0, 1, 0]);
}

#[tokio::test]
async fn a_bad_query_names_its_fault() {
    let server = Server::start(watched()).await;
    let long = format!("checks?q={}", "x".repeat(257));
    for (path, status, cause) in [
        ("stats?period=1y", 400, "period"),
        ("stats?site=shpo", 404, "no site"),
        ("what-if?threshold=NaN", 400, "threshold"),
        ("attempts?limit=501", 400, "limit"),
        ("attempts?outcome=won", 400, "outcome"),
        ("attempts?figure=refused", 400, "passedAtOnce"),
        ("checks/count?q=192.0.2.0/33", 400, "from 0 to 32"),
        ("checks/nonsense", 404, "no such check"),
        (&long, 400, "256 characters"),
        ("sessions/nonsense", 404, "session"),
    ] {
        let reply = Reply::of(server.get(&format!("/admin/api/{path}")).bearer_auth(TOKEN)).await;
        assert_eq!(reply.status, status, "{path}");
        assert!(
            reply["message"].as_str().unwrap().contains(cause),
            "{}",
            reply.body
        );
    }
}
