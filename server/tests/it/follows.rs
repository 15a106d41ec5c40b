//! A session's age goes to one later session, and only by its own key's word.

use bot_defense_protocol::evidence::Evidence;
use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Backend, Flow, Policy, Reply, Server, people};

const IP: &str = "203.0.113.7";

on_both_stores!(an_age_is_handed_on_once);

async fn follow(earlier: &Flow) -> Result<Flow, Reply> {
    let signer = Flow {
        attempt: 0,
        ..earlier.clone()
    };
    let claim = |key: &str| {
        let signed = signer.sign("follow", json!({ "publicKey": key }));
        json!({ "follows": earlier.id, "followsNonce": earlier.nonce, "followsSignature": signed["signature"] })
    };
    earlier.visitor.open_with(claim).await
}

/// As an SDK that does not sign it, or anyone who knows the id.
async fn name(earlier: &Flow) -> Flow {
    let claim = |_: &str| json!({ "follows": earlier.id });
    earlier.visitor.open_with(claim).await.unwrap()
}

fn lasting(seconds: u32) -> Evidence {
    Evidence {
        duration_ms: seconds * 1000,
        ..Evidence::default()
    }
}

async fn an_age_is_handed_on_once(backend: Backend) {
    let server = Server::on(backend, Policy::default()).await;
    for is_stored in [false, true] {
        let mut earlier = server.visitor(IP).open().await;
        if is_stored {
            assert_eq!(earlier.verify(&lasting(0)).await.status, 202);
        }
        server.advance(60);
        let mut ages = Vec::new();
        for claimed in join_all((0..20).map(|_| follow(&earlier))).await {
            let mut flow = claimed.unwrap();
            let reply = flow.verify(&lasting(60)).await;
            match reply.error() {
                (202, _) => ages.push(flow.opened["ageMs"].clone()),
                error if is_stored => assert_eq!(error, (400, "evidence_too_long")),
                error => assert_eq!(error, (401, "invalid_nonce")),
            }
        }
        assert_eq!(ages, [60_000]);
        let late = earlier.verify(&lasting(60)).await;
        assert_eq!(late.status, if is_stored { 409 } else { 401 });
    }
}

#[tokio::test]
async fn another_key_or_a_used_session_gives_no_age() {
    let server = Server::start(Policy::default()).await;
    let mut earlier = server.visitor(IP).open().await;
    let thief = Flow {
        key: server.visitor(IP).open().await.key,
        ..earlier.clone()
    };
    server.advance(60);
    let refused = follow(&thief).await.err().unwrap();
    assert_eq!(refused.error(), (401, "invalid_signature"));
    name(&earlier).await;
    earlier.finish(&lasting(60)).await.token();

    for mut flow in [follow(&earlier).await.unwrap(), name(&earlier).await] {
        let reply = flow.verify(&lasting(60)).await;
        assert_eq!(reply.error(), (400, "evidence_too_long"));
    }
}

#[tokio::test]
async fn a_chain_keeps_an_age_only_for_the_life_of_its_first_session() {
    let server = Server::start(Policy::default()).await;
    let mut flow = server.visitor(IP).open().await;
    for age_s in [120, 240, 120, 240] {
        server.advance(120);
        flow = follow(&flow).await.unwrap();
        assert_eq!(flow.opened["ageMs"], age_s * 1000);
    }
}

#[tokio::test]
async fn an_unsigned_claim_gets_through_a_long_form_but_never_passes_on_it() {
    let Some(people) = people() else { return };
    let mut long = people.iter().filter(|own| own.span_ms() > 5000);
    let strategies = "strategies = ['auto', 'behavioral']";
    let server = Server::start(Policy::default().shop(strategies)).await;
    for (address, strategy) in [(IP, "auto"), ("192.0.2.1", "behavioral")] {
        let mut visitor = server.visitor(address);
        visitor.strategy = Some(strategy);
        let earlier = visitor.open().await;
        server.advance(60);
        let mut flow = name(&name(&earlier).await).await;
        assert!(flow.opened["ageMs"].is_null());
        let challenged = flow.verify(long.next().unwrap()).await;
        assert!(challenged["challenge"]["work"]["difficulty"].as_u64() >= Some(4 * 16));
        let spent = server.spend(&flow.do_work(&challenged).await.token()).await;
        assert!(spent.has_reason("unproven_age") && spent.has_reason("fast_submit"));

        let made_up = Flow {
            id: uuid::Uuid::max().to_string(),
            ..earlier
        };
        let too_long = name(&made_up).await.verify(&lasting(60)).await;
        assert_eq!(too_long.error(), (400, "evidence_too_long"));
    }

    let earlier = server.visitor("198.51.100.1").open().await;
    server.advance(60);
    let mut signed = follow(&earlier).await.unwrap();
    assert_eq!(
        signed.verify(long.next().unwrap()).await["method"],
        "behavioral"
    );
}
