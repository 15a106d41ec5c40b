//! A list, its total and its export have just the rows that a figure counts.

use std::collections::HashSet;

use bot_defense_protocol::evidence::Evidence;
use serde_json::{Value, json};

use super::{Typists, column, read, submit, text, watched};
use crate::support::{Backend, Server, scripted};

on_both_stores! {
    every_figure_has_exactly_its_rows,
    a_range_finds_every_network_within_it,
    a_long_log_is_counted_in_stretches,
}

/// The rows that `query` lists, once its total and its export are found to agree.
async fn rows(server: &Server, log: &str, query: &str) -> Vec<Value> {
    let page = read(server, &format!("{log}?{query}&limit=500")).await;
    let rows = page["items"].as_array().unwrap().clone();
    let counted = read(server, &format!("{log}/count?{query}")).await;
    assert_eq!(counted["count"], rows.len(), "{query}");
    let csv = text(server, &format!("/admin/api/{log}.csv?{query}")).await;
    assert_eq!(csv.lines().count(), 1 + rows.len(), "{query}");
    rows
}

async fn pass_without_javascript(server: &Server) {
    let link = "/bot-defense/noscript?siteKey=shop&action=register&origin=https://shop.example";
    let press = async |form: &[(&str, &str)]| {
        let request = server.post(link).header("x-forwarded-for", "192.0.9.1");
        request
            .form(form)
            .send()
            .await
            .unwrap()
            .text()
            .await
            .unwrap()
    };
    let page = press(&[]).await;
    let (_, rest) = page.split_once("\"ticket\" value=\"").unwrap();
    server.advance(60);
    press(&[("ticket", rest.split('"').next().unwrap())]).await;
}

async fn every_figure_has_exactly_its_rows(backend: Backend) {
    let server = Server::on(backend, watched().shop("test_mode = 'pass'")).await;
    let (mut typists, nothing) = (Typists::new(), Evidence::default());
    server.visitor("192.0.1.1").token().await;
    server.reload(watched().shop("threshold = 1.0")).await;
    submit(&server, "192.0.2.1", &typists.person()).await;
    server.reload(watched().shop("allow_noscript = true")).await;
    server.check("198.51.100.1", json!({})).await;
    server.advance(7200);

    submit(&server, "192.0.3.1", &typists.person()).await;
    server.visitor("192.0.4.1").token().await;
    submit(&server, "192.0.5.1", &nothing).await;
    let (mut cheat, _) = submit(&server, "192.0.6.1", &nothing).await;
    cheat.step("verify-work", json!({ "work": "" })).await;
    // A failure, and then an attempt of three steps.
    let (mut confirming, _) = submit(&server, "192.0.7.1", &scripted(0)).await;
    server
        .finish_waiting(&mut confirming, &nothing)
        .await
        .token();
    pass_without_javascript(&server).await;
    for _ in 0..7 {
        server.check("198.51.100.1", json!({})).await;
    }

    for (period, attempts, challenged) in [("1h", 7, 4), ("24h", 8, 5)] {
        let stats = read(&server, &format!("stats?period={period}")).await;
        let totals = &stats["totals"];
        let sent = ["attempts", "challenged", "passed"].map(|name| &totals[name]);
        assert_eq!(sent, [attempts, challenged, 4]);
        let mut figures = Vec::new();
        for (name, count) in totals.as_object().unwrap() {
            let of_checks = name == "refused" || name == "spared";
            let log = if of_checks { "checks" } else { "attempts" };
            figures.push((log, name.clone(), count));
        }
        for (field, log, kind) in [
            ("methods", "attempts", "method"),
            ("formats", "attempts", "format"),
            ("reasons", "attempts", "reason"),
            ("checkReasons", "checks", "reason"),
        ] {
            for item in stats[field].as_array().unwrap() {
                assert_ne!(item["description"], "", "{item}");
                let name = format!("{kind}:{}", item["name"].as_str().unwrap());
                figures.push((log, name, &item["count"]));
            }
        }
        for network in stats["networks"].as_array().unwrap() {
            let q = network["network"].as_str().unwrap();
            for (field, log, figure) in [
                ("attempts", "attempts", "attempts"),
                ("failed", "attempts", "failed"),
                ("checks", "checks", "all"),
                ("refused", "checks", "refused"),
            ] {
                figures.push((log, format!("{figure}&q={q}"), &network[field]));
            }
        }
        for (log, figure, count) in figures {
            let rows = rows(&server, log, &format!("period={period}&figure={figure}")).await;
            assert_eq!(*count, rows.len(), "{period} {figure}");
            let attempt = |row: &Value| format!("{} {}", row["sessionId"], row["attempt"]);
            let distinct: HashSet<_> = rows.iter().map(attempt).collect();
            assert!(log == "checks" || distinct.len() == rows.len(), "{figure}");
        }
    }

    let days = read(&server, "daily").await;
    let days = days.as_array().unwrap();
    let sum = |name| -> i64 { days.iter().map(|day| day[name].as_i64().unwrap()).sum() };
    assert_eq!(["passed", "challenged", "failed"].map(sum), [4, 5, 2]);

    let stepped_up = json!(rows(&server, "attempts", "figure=challenged").await);
    assert_eq!(
        ["stepUp", "result", "resultDetail"].map(|name| column(&stepped_up, name)),
        [
            json!(["confirmation", "work", "work", "work", "work"]),
            json!(["pass", "fail", "unfinished", "pass", "unfinished"]),
            json!(["confirmation", "insufficient_work", null, "work", null]),
        ]
    );
    assert_eq!(
        stepped_up[4]["reasons"],
        json!(["natural_typing", "below_threshold"])
    );
    for q in ["insufficient_work", "below_threshold"] {
        assert_eq!(
            rows(&server, "attempts", &format!("figure=all&q={q}"))
                .await
                .len(),
            1
        );
    }

    let before = &read(&server, "stats").await["before"]["attempts"];
    server.visitor("192.0.8.1").token().await;
    let counted = format!("figure=attempts&before={before}");
    assert_eq!(rows(&server, "attempts", &counted).await.len(), 8);
    let later = format!("figure=attempts&after={}", before.as_i64().unwrap() - 1);
    assert_eq!(rows(&server, "attempts", &later).await.len(), 1);
}

async fn a_range_finds_every_network_within_it(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let addresses = "198.51.100.1 198.51.101.1 198.51.7.1 198.5.1.1 198.64.0.1 19.8.51.1 \
        2001:db8::1 2001:db8:1::1 2001:db8:8000::1 2001:db80::1 2001:0:5::1 2001::1";
    for address in addresses.split(' ') {
        server.check(address, json!({})).await;
    }
    for (range, count) in [
        ("198.51.0.0/16", 3),
        ("198.51.77.7/16", 3),
        ("::ffff:198.51.0.0/112", 3),
        ("198.51.100.0/23", 2),
        ("198.51.100.128/25", 1),
        ("198.0.0.0/10", 4),
        ("128.0.0.0/1", 5),
        ("0.0.0.0/0", 6),
        ("2001:DB8::/32", 3),
        ("2001:db8::/33", 2),
        ("2001:db8:1:2::/64", 1),
        ("2001::/32", 2),
        ("::/0", 6),
    ] {
        let found = rows(&server, "checks", &format!("q={range}")).await;
        assert_eq!(found.len(), count, "{range}");
    }
    let first = read(&server, "checks?q=198.0.0.0/10&limit=3").await;
    let rest = format!("q=198.0.0.0/10&before={}", first["next"]);
    let rest = json!(rows(&server, "checks", &rest).await);
    assert_eq!(column(&rest, "network"), json!(["198.51.100.0/24"]));
}

async fn a_long_log_is_counted_in_stretches(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let now = server.now_ms();
    let fill = format!(
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 26000) \
         INSERT INTO bot_detection_events (created_at, site, action, verdict, enforced, score, \
         failed_checks, network, address_hash) SELECT {now} - CASE WHEN i > 25900 THEN 0 \
         ELSE 7200000 END, 'shop', '', 'ALLOW', 1, 0, '[]', '198.51.' || (i % 4) || '.0/24', '' FROM n"
    );
    server.storage.texts(&fill).await;
    for (query, counts) in [
        ("", json!([25000, 1000])),
        ("q=198.51.2.0/23", json!([12500, 500])),
        ("period=1h", json!([100])),
    ] {
        let (mut found, mut before) = (Vec::new(), json!(i64::MAX));
        while !before.is_null() {
            let counted = read(&server, &format!("checks/count?{query}&before={before}")).await;
            found.push(counted["count"].clone());
            before = counted["next"].clone();
        }
        assert_eq!(json!(found), counts, "{query}");
    }
}

#[tokio::test]
async fn no_export_has_a_control_character() {
    let server = Server::start(watched()).await;
    server.check("192.0.2.1", json!({})).await;
    read(&server, "checks").await;
    let stored = "a\u{1b}[2J\u{7}\r\n\u{9b}b";
    for write in [
        format!("UPDATE bot_detection_events SET user_agent = '{stored}'"),
        format!(
            "INSERT INTO bot_defense_admin_acts (created_at, act, subject, detail, via, network) \
             VALUES (0, 'block', '', '{stored}', 'token', '')"
        ),
    ] {
        server.storage.texts(&write).await;
    }
    for name in ["acts", "checks"] {
        let csv = text(&server, &format!("/admin/api/{name}.csv")).await;
        assert!(csv.contains(r#""a\u{1b}[2J\u{7}\r\n\u{9b}b""#), "{csv}");
        assert!(!csv.replace("\r\n", "").contains(char::is_control));
    }
}

#[tokio::test]
async fn what_is_stored_can_be_read_while_writes_fail() {
    let server = Server::start(watched()).await;
    submit(&server, "192.0.2.1", &Evidence::default()).await;
    server.check("192.0.2.1", json!({})).await;
    assert_eq!(read(&server, "stats").await["writesFail"], false);
    let tables = ["bot_detection_events", "bot_defense_tallies"];
    for table in tables {
        let refuse = format!(
            "CREATE TRIGGER full_{table} BEFORE INSERT ON {table} \
             BEGIN SELECT RAISE(ABORT, 'database or disk is full'); END"
        );
        server.storage.texts(&refuse).await;
    }
    let (flow, _) = submit(&server, "192.0.2.2", &Evidence::default()).await;
    server.check("192.0.2.2", json!({})).await;

    let stats = read(&server, "stats").await;
    assert_eq!([&stats["totals"]["attempts"], &stats["uncounted"]], [1, 1]);
    assert_eq!(stats["writesFail"], true);
    assert_eq!(read(&server, "status").await["writesFail"], true);
    assert_eq!(rows(&server, "attempts", "figure=all").await.len(), 2);
    assert_eq!(rows(&server, "checks", "figure=all").await.len(), 1);
    for path in [
        "tuning",
        "what-if?threshold=0.8",
        &format!("sessions/{}", flow.id),
    ] {
        read(&server, path).await;
    }

    for table in tables {
        server
            .storage
            .texts(&format!("DROP TRIGGER full_{table}"))
            .await;
    }
    let stats = read(&server, "stats").await;
    assert_eq!(
        [&stats["totals"]["attempts"], &stats["verdicts"][0]["count"]],
        [2, 2]
    );
    assert_eq!(stats["writesFail"], false);
}
