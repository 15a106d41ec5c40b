//! An opening stores nothing, and the session that its client holds serves once.

use std::collections::BTreeSet;

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::WebhookReceiver;
use futures_util::StreamExt;
use futures_util::future::join_all;
use serde_json::json;
use uuid::Uuid;

use crate::support::{Backend, Flow, Policy, Server, Visitor, eventually, secret_of};

const IP: &str = "203.0.113.7";

on_both_stores!(
    a_flood_of_openings_stores_nothing_and_costs_nobody,
    a_held_session_serves_once
);

async fn rows(server: &Server) -> usize {
    let mut rows = 0;
    for table in [
        "bot_defense_sessions",
        "bot_defense_events",
        "bot_defense_attempts",
        "bot_detection_events",
    ] {
        rows += server.storage.count(table).await;
    }
    rows
}

/// From the /64s of one /48.
async fn flood(server: &Server, count: usize) -> Vec<Flow> {
    let mut flows = Vec::new();
    for number in 0..count {
        flows.push(
            server
                .visitor(&format!("2001:db8:1:{:x}::1", number % 4))
                .open()
                .await,
        );
    }
    flows
}

async fn a_flood_of_openings_stores_nothing_and_costs_nobody(backend: Backend) {
    let server = Server::on(backend, Policy::default()).await;
    let mut last = flood(&server, 400).await.remove(399);
    assert_eq!(
        (rows(&server).await, &last.work["difficulty"]),
        (0, &json!(16))
    );

    let status = server.status(&last.id, &secret_of("shop")).await;
    let open = json!({ "verified": false, "confidence": null, "strategy": "auto", "methods": [], "method": null, "reasons": [] });
    assert_eq!(status.body, open);
    assert_eq!(
        server.status(&last.id, &secret_of("blog")).await.status,
        401
    );
    assert_eq!(
        server
            .status(&Uuid::max().to_string(), &secret_of("shop"))
            .await
            .status,
        404
    );

    // A server that never saw the opening takes the session on, and stores the opening's event.
    server.defense.stop().await;
    let other = server.replica(Policy::default()).await;
    last.visitor = other.visitor(IP);
    last.finish(&Evidence::default()).await.token();
    let events = other
        .storage
        .texts("SELECT name FROM bot_defense_events ORDER BY id")
        .await;
    assert_eq!(
        events,
        ["requested", "passed"].map(|end| format!("bot-defense:verification-{end}"))
    );
}

async fn a_held_session_serves_once(backend: Backend) {
    let policy = Policy::default()
        .top("retention.requests = '1m'")
        .shop("token_ttl = '10s'");
    let first = Server::on(backend, policy.clone()).await;
    let second = first.replica(policy).await;
    let flow = first.visitor(IP).open().await;
    let attempt = async |server: &Server, duration_ms| {
        let mut copy = Flow {
            visitor: server.visitor(IP),
            ..flow.clone()
        };
        copy.finish(&Evidence {
            duration_ms,
            ..Evidence::default()
        })
        .await
    };
    let replies =
        join_all((0..10).map(|number| attempt([&first, &second][number % 2], number as u32))).await;
    let tokens: Vec<_> = replies.iter().filter(|reply| reply.status == 200).collect();
    assert_eq!(tokens.len(), 1);
    let spend = bot_defense::Spend::new("shop", tokens[0].token()).user_id("ada");
    first.defense.spend(&spend).await.unwrap();

    // Neither erasure nor clean-up brings it back.
    first.defense.erase_user("ada", None).await.unwrap();
    for seconds in [0, 200, 3600] {
        first.advance(seconds);
        first.defense.clean_up().await.unwrap();
        assert!(
            matches!(attempt(&first, 99).await.status, 401 | 410),
            "{seconds}"
        );
    }
}

#[tokio::test]
async fn ids_of_one_minute_sort_together_and_are_still_version_4() {
    let server = Server::start(Policy::default()).await;
    let mut minutes = Vec::new();
    for _ in 0..3 {
        let ids = flood(&server, 20).await.into_iter().map(|flow| flow.id);
        let ids: BTreeSet<Uuid> = ids.map(|id| id.parse().unwrap()).collect();
        assert_eq!(ids.len(), 20);
        assert!(ids.iter().all(|id| id.get_version_num() == 4));
        let starts: BTreeSet<_> = ids.iter().map(|id| (id.as_u128() >> 112) as u16).collect();
        minutes.extend(starts);
        server.advance(60);
    }
    assert_eq!(minutes, [0, 1, 2].map(|by| minutes[0].wrapping_add(by)));
}

#[tokio::test]
async fn no_digit_of_the_nonce_can_be_changed() {
    let server = Server::start(Policy::default()).await;
    let (flow, other) = (
        server.visitor(IP).open().await,
        server.visitor(IP).open().await,
    );
    let changed = (0..flow.nonce.len()).step_by(3).map(|at| {
        let digit = if &flow.nonce[at..=at] == "1" {
            "2"
        } else {
            "1"
        };
        format!("{}{digit}{}", &flow.nonce[..at], &flow.nonce[at + 1..])
    });
    let whole = [
        other.nonce.clone(),
        flow.nonce[..64].to_owned(),
        "é".repeat(40) + "x",
        String::new(),
    ];
    for nonce in changed.chain(whole) {
        let reply = Flow {
            nonce,
            ..flow.clone()
        }
        .verify(&Evidence::default())
        .await;
        assert_eq!(reply.error(), (401, "invalid_nonce"));
    }
    assert_eq!(rows(&server).await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subscriber_hears_of_each_opening_and_a_flood_is_bounded() {
    let receiver = WebhookReceiver::start().await;
    let webhook = format!("[[webhooks]]\n{}", receiver.toml());
    let normal = "adaptation.network = { count = 2, per = '5m' }";
    let server = Server::start(Policy::default().top(webhook).shop(normal)).await;
    let mut last = flood(&server, 40).await.remove(39);
    assert_eq!(server.storage.count("bot_defense_sessions").await, 10);
    eventually("the openings are delivered", async || {
        receiver.accepted().len() == 10
    })
    .await;
    last.finish(&Evidence::default()).await.token();
    eventually("the late one is too", async || {
        receiver.accepted().len() == 12
    })
    .await;

    let server = Server::start(Policy::default()).await;
    let mut stream = server.defense.events("audit").await.unwrap();
    let flow = server.visitor(IP).open().await;
    assert_eq!(stream.next().await.unwrap().session_id, flow.id);
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_work_fills_no_disk_and_teaches_no_short_cut() {
    let settings = "work.difficulty = 256\nadaptation.network = { count = 2, per = '5m' }";
    let server = Server::start(Policy::default().shop(settings)).await;
    let evidence = base64url::encode(&Evidence::default().encode());
    for mut flow in flood(&server, 30).await {
        let reply = flow
            .step("verify", json!({ "evidence": evidence, "work": "" }))
            .await;
        assert_eq!(reply.error(), (400, "insufficient_work"));
    }
    assert_eq!(server.storage.count("bot_defense_attempts").await, 2);

    // Its failures leave no record, so a sender can try until the sampled puzzles are among the solved.
    let sender = Visitor {
        algorithms: Some(&["hashwx-v1"]),
        ..server.visitor("2001:db8:1::9")
    };
    let mut caught = 0;
    for _ in 0..4 {
        let flow = sender.open().await;
        let right = base64url::decode(&Flow::solve(&flow.work)).unwrap();
        for solved in 0..64 {
            let mut work = right.clone();
            // A solver takes the first counter that works, so the one before it is wrong.
            let (counters, mut wrong) = (work.as_chunks_mut::<4>().0, 0);
            for counter in counters[solved..].iter_mut().filter(|own| **own != [0; 4]) {
                (*counter, wrong) = ((u32::from_be_bytes(*counter) - 1).to_be_bytes(), wrong + 1);
            }
            let fields = json!({ "evidence": evidence, "work": base64url::encode(&work) });
            let reply = flow.send("verify", &flow.sign("verify", fields)).await;
            assert!(
                wrong == 0 || reply.status != 202,
                "{solved} of 64 were enough"
            );
            caught += usize::from(reply["attemptsRemaining"] == 2);
            if reply["attemptsRemaining"] != 0 {
                break;
            }
        }
    }
    assert!(caught > 0);
    assert_eq!(
        sender
            .open()
            .await
            .finish(&Evidence::default())
            .await
            .status,
        200
    );
}
