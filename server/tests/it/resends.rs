//! Every step is safe to send twice, to any replica, with the same answer.

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::Evidence;
use serde_json::{Value, json};

use crate::support::{Backend, Flow, Policy, Reply, Server, scripted};

on_both_stores!(each_step_gets_the_same_answer_again);

/// Sends a step to both replicas at once, and then to each again.
async fn step(replicas: [&Server; 2], flow: &mut Flow, name: &str, fields: Value) -> Reply {
    let body = flow.sign(name, fields.clone());
    let [one, other] = replicas.map(|server| Flow {
        visitor: server.visitor(&flow.visitor.address),
        ..flow.clone()
    });
    let before = replicas[0].storage.count("bot_defense_attempts").await;
    let (first, second) = tokio::join!(one.send(name, &body), other.send(name, &body));
    for again in [
        second,
        other.send(name, &body).await,
        flow.step(name, fields).await,
    ] {
        assert_eq!((again.status, &again.body), (first.status, &first.body));
    }
    assert_eq!(
        replicas[0].storage.count("bot_defense_attempts").await,
        before + 1
    );
    first
}

async fn each_step_gets_the_same_answer_again(backend: Backend) {
    let policy = Policy::default().shop("work.max_factor = 1");
    let first = Server::on(backend, policy.clone()).await;
    let second = first.replica(policy).await;
    let (both, nothing) = ([&first, &second], Evidence::default());
    let advance = |ms| both.iter().for_each(|server| server.advance_ms(ms));
    second.advance_ms(first.now_ms() - second.now_ms());
    let slow =
        json!({ "evidence": base64url::encode(&nothing.encode()), "work": "", "wait": true });

    for (address, method) in [
        ("192.0.2.1", "work"),
        ("198.51.100.1", "wait"),
        ("203.0.113.1", "confirmation"),
    ] {
        let mut flow = first.visitor(address).open().await;
        advance(10_000);
        if method == "confirmation" {
            let fields = flow.fields(&scripted(0));
            assert_eq!(
                step(both, &mut flow, "verify", fields).await["attemptsRemaining"],
                2
            );
        }
        let fields = if method == "wait" {
            slow.clone()
        } else {
            flow.fields(&nothing)
        };
        let mut reply = step(both, &mut flow, "verify", fields).await;
        while reply.status == 202 {
            advance(reply["challenge"]["waitMs"].as_i64().unwrap_or(0));
            let work = reply["challenge"]
                .get("work")
                .map(Flow::solve)
                .unwrap_or_default();
            reply = step(both, &mut flow, "verify-work", json!({ "work": work })).await;
        }
        assert_eq!(reply["method"], method);
        assert_eq!(second.spend(&reply.token()).await["success"], true);
        assert_eq!(first.spend(&reply.token()).await["success"], false);
    }
}
