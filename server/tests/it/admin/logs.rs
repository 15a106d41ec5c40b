//! Searches, exports and stories.

use bot_defense_protocol::evidence::Evidence;
use reqwest::Method;
use serde_json::json;

use super::{change, column, read, submit, text, watched};
use crate::support::{Backend, Server, scripted, secret_of};

on_both_stores! {
    a_search_finds_by_session_user_address_and_text,
    a_search_and_an_export_go_on_to_the_oldest_row,
    a_story_says_why_after_its_session_is_gone,
}

async fn a_search_finds_by_session_user_address_and_text(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let (script, _) = submit(&server, "198.51.100.1", &scripted(0)).await;
    let token = server.visitor("203.0.113.7").token().await;
    let (secret, user) = (secret_of("shop"), "=Ann'); --100%");
    let form = [
        ("secret", &*secret),
        ("response", &token),
        ("user_id", user),
    ];
    server.siteverify(&form).await;

    let by_id = format!("q={}", script.id.to_uppercase());
    for (query, outcomes) in [
        ("", json!(["pass", "challenge", "fail"])),
        (&by_id, json!(["fail"])),
        ("q=203.0.113.200", json!(["pass", "challenge"])),
        ("q=203.0.113.0/24&outcome=pass", json!(["pass"])),
        ("q=+SCRIPTED_+", json!(["fail"])),
        ("q=ann');", json!(["pass", "challenge"])),
        ("q=%25", json!(["pass", "challenge"])),
        ("q=a_n", json!([])),
        ("q=%00!", json!([])),
        ("user=%3DAnn');+--100%25", json!(["pass", "challenge"])),
        ("user=Ann", json!([])),
        ("site=blog", json!([])),
        ("before=-9223372036854775808", json!([])),
    ] {
        let page = read(&server, &format!("attempts?{query}")).await;
        assert_eq!(column(&page["items"], "outcome"), outcomes, "{query}");
        assert!(page["next"].is_null(), "{query}");
    }
    let first = read(&server, "attempts?limit=2").await;
    let second = read(&server, &format!("attempts?before={}", first["next"])).await;
    assert_eq!(column(&second["items"], "sessionId"), json!([script.id]));

    let headers = json!({ "user-agent": "@SUM(1,\"2\")" });
    server
        .check("192.0.2.1", json!({ "headers": headers, "userId": user }))
        .await;
    let found = read(&server, "checks?q=sum(&outcome=ALLOW").await;
    assert_eq!(found["items"][0]["userAgent"], headers["user-agent"]);
    let csv = text(&server, "/admin/api/checks.csv?q=192.0.2.1").await;
    let row = r#""'=Ann'); '--100%","ALLOW",true,25,"suspicious_headers","192.0.2.0/24","'@SUM(1,""2"")""#;
    assert!(csv.ends_with(&format!("{row}\r\n")), "{csv}");

    for (list, item) in [
        ("checks", &found["items"][0]),
        ("attempts", &first["items"][0]),
    ] {
        let csv = text(&server, &format!("/admin/api/{list}.csv")).await;
        let mut columns: Vec<_> = csv.lines().next().unwrap().split(',').collect();
        columns.sort_unstable();
        assert!(item.as_object().unwrap().keys().eq(columns), "{list}");
    }

    let session = first["items"][0]["sessionId"].as_str().unwrap();
    let report = format!("sessions/{session}/report");
    change(&server, Method::POST, &report, json!({ "label": "bot" })).await;
    server.defense.erase_user(user, None).await.unwrap();
    assert_eq!(column(&read(&server, "acts").await, "subject"), json!([""]));
    for list in ["attempts", "checks"] {
        assert_eq!(
            read(&server, &format!("{list}?q=ann")).await["items"],
            json!([])
        );
    }
}

async fn a_search_and_an_export_go_on_to_the_oldest_row(backend: Backend) {
    let server = Server::on(backend, Default::default()).await;
    server
        .check("198.51.100.1", json!({ "action": "needle" }))
        .await;
    server.reload(watched()).await;
    read(&server, "checks").await;
    let copies = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 26000) \
        INSERT INTO bot_detection_events (created_at, site, action, verdict, enforced, score, \
        failed_checks, network, address_hash) SELECT created_at, site, \
        CASE WHEN i % 40 = 0 THEN 'rare' ELSE 'hay' END, verdict, enforced, score, \
        failed_checks, network, address_hash FROM bot_detection_events, n";
    server.storage.texts(copies).await;

    let first = read(&server, "checks?q=needle").await;
    assert_eq!(first["items"], json!([]));
    let second = read(
        &server,
        &format!("checks?q=needle&before={}", first["next"]),
    )
    .await;
    assert_eq!(column(&second["items"], "action"), json!(["needle"]));
    assert!(second["next"].is_null());
    let csv = text(&server, "/admin/api/checks.csv?q=rare").await;
    assert_eq!(csv.lines().count(), 1 + 650);
}

async fn a_story_says_why_after_its_session_is_gone(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let (mut flow, _) = submit(&server, "203.0.113.7", &scripted(0)).await;
    let path = format!("sessions/{}", flow.id);
    let story = read(&server, &path).await;
    assert_eq!(story["ending"], "This visitor failed and got no token.");
    server.advance(5);
    let passed = server.finish_waiting(&mut flow, &Evidence::default()).await;
    server.spend(&passed.token()).await;

    let texts = column(&read(&server, &path).await["moments"], "text");
    let steps = [
        "Attempt 2: the evidence scored 0.50 and needed 0.70. It looked automated, so a confirmation was asked for.",
        "Attempt 2: the step-up was answered. A wait was asked for.",
        "Attempt 2: the step-up was answered. The visit looked automated, and the visitor confirmed, paid the highest price and waited. A token was given.",
        "The backend spent the token.",
    ];
    assert_eq!(texts[0], "The session was opened.");
    assert!(texts[1].as_str().unwrap().ends_with("The attempt failed."));
    assert_eq!(texts.as_array().unwrap()[2..], steps);

    server.advance(3700);
    server.defense.clean_up().await.unwrap();
    let story = read(&server, &path).await;
    assert_eq!(
        story["ending"],
        "This visitor looked automated, and passed by confirming."
    );
    assert!(
        story["moments"][0]["reasons"]
            .to_string()
            .contains("as a program")
    );
    let reasons = story["moments"][1]["reasons"].to_string();
    assert!(
        reasons.contains("asked for 129 times the ordinary entry work"),
        "{reasons}"
    );
}
