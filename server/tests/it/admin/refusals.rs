//! A refusal is explained in words, and a report of it reaches the error rates.

use bot_defense_protocol::evidence::Evidence;
use reqwest::Method;
use serde_json::{Value, json};

use super::{change, column, read, submit, watched};
use crate::support::{Backend, Server};

on_both_stores! {
    a_refusal_without_a_session_is_explained_and_reported,
    a_session_is_reported_once_whatever_it_met,
}

async fn report(server: &Server, path: &str, label: &str) -> u16 {
    let path = format!("{path}/report");
    change(server, Method::POST, &path, json!({ "label": label }))
        .await
        .status
}

/// For people and for bots: all reports, those that were refused, and those that were stepped up.
async fn error_rates(server: &Server) -> Value {
    let tuning = read(server, "tuning").await;
    json!([&tuning["people"], &tuning["bots"]].map(|rates| {
        [
            &rates["refused"]["of"],
            &rates["refused"]["count"],
            &rates["challenged"]["count"],
        ]
    }))
}

async fn a_refusal_without_a_session_is_explained_and_reported(backend: Backend) {
    let server = Server::on(backend, watched().top("deny_ips = ['192.0.2.0/24']")).await;
    for _ in 0..6 {
        server.advance(1);
        server
            .check("198.51.100.1", json!({ "userId": "ada" }))
            .await;
    }
    assert!(server.visitor("192.0.2.1").try_open().await.is_err());

    let page = read(&server, "checks").await;
    assert_eq!(
        page["descriptions"]["rate_limit"],
        "A rate limit was reached."
    );
    let [blocked, limited, allowed] =
        [0, 1, 2].map(|row| format!("checks/{}", page["items"][row]["id"]));
    for (path, ending, reportable) in [
        (
            &blocked,
            "This visitor was refused. An operator has blocked the network.",
            true,
        ),
        (
            &limited,
            "This visitor was refused. A rate limit was reached.",
            true,
        ),
        (&allowed, "The request was allowed.", false),
    ] {
        let story = read(&server, path).await;
        assert_eq!(story["ending"], ending);
        assert_eq!(story["reportable"], reportable);
        assert_eq!(report(&server, path, "person").await == 200, reportable);
    }
    assert_eq!(report(&server, "checks/999", "person").await, 404);
    report(&server, &blocked, "person").await;
    assert_eq!(error_rates(&server).await, json!([[2, 2, 0], [0, 0, 0]]));
    report(&server, &blocked, "bot").await;
    assert_eq!(error_rates(&server).await, json!([[1, 1, 0], [1, 1, 0]]));
    assert_eq!(read(&server, &blocked).await["label"], "bot");
    let what_if = read(&server, "what-if?threshold=0.51").await;
    assert_eq!(what_if["people"]["projected"]["passedAtOnce"]["of"], 0);

    server.defense.erase_user("ada", None).await.unwrap();
    let subjects = column(&read(&server, "acts").await, "subject");
    assert_eq!(subjects, json!(["check 7", "check 7", "", "check 7"]));
}

async fn a_session_is_reported_once_whatever_it_met(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let nothing = Evidence::default();
    let mut filling = server.visitor("192.0.2.1").open().await;
    let (mut working, challenged) = submit(&server, "192.0.2.2", &nothing).await;
    let [unsent, stepped_up] = [&filling, &working].map(|flow| format!("sessions/{}", flow.id));
    report(&server, &stepped_up, "person").await;
    assert_eq!(error_rates(&server).await, json!([[1, 0, 1], [0, 0, 0]]));

    server
        .reload(watched().top("deny_ips = ['192.0.2.0/24']"))
        .await;
    assert_eq!(filling.verify(&nothing).await.status, 403);
    assert_eq!(working.do_work(&challenged).await.status, 403);
    for path in [&unsent, &stepped_up] {
        assert_eq!(
            read(&server, path).await["ending"],
            "This visitor was refused. An operator has blocked the network."
        );
        assert_eq!(report(&server, path, "person").await, 200);
    }
    assert_eq!(error_rates(&server).await, json!([[2, 2, 0], [0, 0, 0]]));

    // The bot tries again once the block is lifted, and what it then gets is what counts.
    server.reload(watched()).await;
    server.advance(5);
    assert_eq!(filling.verify(&nothing).await.status, 202);
    let rows = read(&server, &format!("checks?outcome=BLOCK&q={}", filling.id)).await;
    report(
        &server,
        &format!("checks/{}", rows["items"][0]["id"]),
        "bot",
    )
    .await;
    assert_eq!(error_rates(&server).await, json!([[1, 1, 0], [1, 0, 1]]));
    report(&server, &unsent, "person").await;
    assert_eq!(error_rates(&server).await, json!([[2, 2, 0], [0, 0, 0]]));
}
