//! Domain events as Standard Webhooks.

use std::sync::atomic::{AtomicUsize, Ordering};

use axum::http::StatusCode;
use axum::response::IntoResponse;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{Health, Host, Issuer, WebhookReceiver};
use serde_json::{Value, json};
use standardwebhooks::Webhook;

use super::rig::{self, ADDRESS, automated};
use crate::support::{Backend, Policy, Process, Server, Storage, eventually};

on_both_stores! {
    a_failing_receiver_is_tried_less_and_less_and_misses_nothing,
}

#[tokio::test(flavor = "multi_thread")]
async fn events_reach_each_receiver_signed_whatever_the_others_do() {
    let (storage, issuer) = tokio::join!(Storage::new(Backend::Sqlite), Issuer::start());
    let [all, passes, dead, stalled] =
        futures_util::future::join_all([(); 4].map(|()| WebhookReceiver::start()))
            .await
            .try_into()
            .ok()
            .unwrap();
    dead.set_health(Health::Down);
    stalled.set_health(Health::Hanging);
    let previous = "whsec_ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj8=";
    let policy = Policy::default()
        .top(table(&stalled) + "timeout = \"60s\"")
        .top(table(&dead))
        .top(table(&all) + &format!("previous_secret = {previous:?}"))
        .top(table(&passes) + "events = [\"bot-defense:verification-passed\"]");
    let policy = rig::with_jwts(policy, &issuer);
    let mut server = Process::start(&storage, &policy).await;
    let mut passing = server.visitor(ADDRESS).open().await;
    stalled.wait_for_calls(1).await;
    passing.finish(&Evidence::default()).await.token();
    let mut failing = rig::bearing(&server, &issuer.mint("eve", rig::real_now_ms()))
        .open()
        .await;
    for _ in 0..3 {
        failing.verify(&automated()).await;
    }

    for call in all.wait_for_calls(7).await {
        for secret in [WebhookReceiver::SECRET, previous] {
            Webhook::new(secret)
                .unwrap()
                .verify(call.body.as_bytes(), &call.headers)
                .unwrap();
        }
    }
    let of = |session: &str, user: Option<&str>| {
        let bodies = all.accepted().into_iter().map(|(_, body)| body);
        let own = bodies.filter(|body| body["data"]["sessionId"] == session);
        own.map(|body| particulars(body, user)).collect::<Vec<_>>()
    };
    let requested = json!(["bot-defense:verification-requested", {}]);
    let passed = json!(["bot-defense:verification-passed", { "confidence": 0.5, "method": "work", "test": false }]);
    let failed = |left| json!(["bot-defense:verification-failed", { "attemptsRemaining": left }]);
    let pattern = json!(["bot-defense:suspicious-pattern", { "failureCount": 3, "ipAddress": "203.0.113.0/24" }]);
    assert_eq!(of(&passing.id, None), [requested.clone(), passed.clone()]);
    assert_eq!(
        of(&failing.id, Some("eve")),
        [requested, failed(2), failed(1), failed(0), pattern]
    );
    passes.wait_for_calls(1).await;
    assert_eq!(stalled.calls().len(), 1);

    server.kill().await;
    dead.set_health(Health::Up);
    stalled.set_health(Health::Up);
    let _restarted = Process::start(&storage, &policy).await;
    for late in [&dead, &stalled] {
        eventually("the same events come after a restart", async || {
            all.accepted()
                .iter()
                .all(|event| late.accepted().contains(event))
        })
        .await;
    }
    assert!(
        passes
            .accepted()
            .into_iter()
            .all(|(_, body)| particulars(body, None) == passed)
    );
}

/// The type, and the data beside the fields that every event has.
fn particulars(mut body: Value, user: Option<&str>) -> Value {
    let timestamp = body["timestamp"].clone();
    timestamp
        .as_str()
        .unwrap()
        .parse::<jiff::Timestamp>()
        .unwrap();
    let data = body["data"].as_object_mut().unwrap();
    let common = ["timestamp", "siteKey", "userId"].map(|name| data.remove(name).unwrap());
    assert_eq!(common, [timestamp, json!("shop"), json!(user)]);
    data.remove("sessionId").unwrap();
    json!([body["type"], body["data"]])
}

async fn a_failing_receiver_is_tried_less_and_less_and_misses_nothing(backend: Backend) {
    let receiver = WebhookReceiver::start().await;
    receiver.set_health(Health::Failing(500));
    let policy = Policy::default().top(table(&receiver));
    let server = Server::on(backend, policy.clone()).await;
    server.visitor(ADDRESS).token().await;
    for (failures, longest) in [(1, 1000), (2, 2000), (3, 4000)] {
        let wait = pause_after(&server, &receiver, failures).await;
        assert!((longest * 3 / 4..=longest).contains(&wait), "{wait}");
        if failures == 3 {
            receiver.set_health(Health::Canned(
                429,
                vec![("retry-after", "120".into())],
                String::new(),
            ));
        }
        server.advance_ms(wait);
    }
    assert_eq!(pause_after(&server, &receiver, 4).await, 120_000);
    receiver.set_health(Health::Failing(410));
    server.advance(120);
    assert_eq!(pause_after(&server, &receiver, 5).await, 86_400_000);

    // An operator who has mended the receiver need not wait out the pause.
    receiver.set_health(Health::Up);
    server.reload(policy).await;
    let calls = receiver.wait_for_calls(7).await;
    assert_eq!(receiver.accepted().len(), 2);
    assert!(
        calls[..6]
            .iter()
            .all(|call| call.header("webhook-id") == calls[0].header("webhook-id"))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_receiver_that_only_stumbles_is_not_backed_away_from() {
    let calls = AtomicUsize::new(0);
    let receiver = Host::start(move |_| match calls.fetch_add(1, Ordering::SeqCst) {
        0..=2 | 4 => StatusCode::BAD_GATEWAY.into_response(),
        _ => StatusCode::OK.into_response(),
    })
    .await;
    let table = format!(
        "[[webhooks]]\nurl = {:?}\nsecret = {:?}",
        receiver.url("/"),
        WebhookReceiver::SECRET
    );
    let server = Server::start(Policy::default().top(table)).await;
    server.visitor(ADDRESS).token().await;
    for calls in 1..=3 {
        server.advance_ms(pause_after(&server, &receiver, calls).await);
    }
    assert!(pause_after(&server, &receiver, 5).await <= 1000);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_delivery_keeps_its_claim_so_that_no_other_replica_repeats_it() {
    let receiver = WebhookReceiver::start().await;
    receiver.set_health(Health::Hanging);
    let server = Server::start(Policy::default().top(table(&receiver) + "timeout = \"60s\"")).await;
    server.visitor(ADDRESS).open().await;
    receiver.wait_for_calls(1).await;
    server.advance(20);
    let held = format!(
        "bot_defense_subscribers WHERE holder <> 0 AND held_until > {}",
        server.now_ms()
    );
    eventually("the claim is renewed", async || {
        server.storage.count(&held).await == 1
    })
    .await;
    assert_eq!(receiver.calls().len(), 1);
}

/// How long the server will leave the receiver alone, once it has called it so many times.
async fn pause_after(server: &Server, receiver: &Host, calls: usize) -> i64 {
    receiver.wait_for_calls(calls).await;
    let paused = "bot_defense_subscribers WHERE holder = 0";
    eventually("the claim ends", async || {
        server.storage.count(paused).await == 1
    })
    .await;
    assert_eq!(receiver.calls().len(), calls);
    let until = server
        .storage
        .texts("SELECT CAST(held_until AS TEXT) FROM bot_defense_subscribers")
        .await;
    until[0].parse::<i64>().unwrap() - server.now_ms()
}

fn table(receiver: &WebhookReceiver) -> String {
    format!("[[webhooks]]\n{}", receiver.toml())
}
