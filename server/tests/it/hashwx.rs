//! Which proof of work a session gets, and what a wrong HashWX answer costs.

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_protocol::wire::Work;
use serde_json::{Value, json};

use crate::support::{Flow, Policy, Server, Visitor, scripted};

fn offering(server: &Server, algorithms: &'static [&'static str]) -> Visitor {
    Visitor {
        algorithms: Some(algorithms),
        ..server.visitor("203.0.113.7")
    }
}

/// Counters that solve none of the puzzles.
fn unsolved(work: &Value) -> String {
    let work: Work = serde_json::from_value(work.clone()).unwrap();
    let puzzles = work.hashwx_puzzles().unwrap();
    let miss = |index: u32| {
        let mut counters = (0..1000u32).map(u32::to_be_bytes);
        let answer = |counter: &[u8; 4]| counter.repeat(puzzles.count as usize);
        counters.find(|counter| !puzzles.passes_check(&answer(counter), [index.into(); 3]))
    };
    let counters = (0..puzzles.count).flat_map(|index| miss(index).unwrap());
    base64url::encode(&counters.collect::<Vec<_>>())
}

#[tokio::test]
async fn only_a_client_that_offers_hashwx_gets_it() {
    let server = Server::start(Policy::default()).await;
    for (visitor, algorithm) in [
        (server.visitor("203.0.113.7"), "sha256-v1"),
        (offering(&server, &[]), "sha256-v1"),
        (offering(&server, &["hashwx-v9"]), "sha256-v1"),
        (offering(&server, &["other", "hashwx-v1"]), "hashwx-v1"),
    ] {
        let mut flow = visitor.open().await;
        assert_eq!(flow.work["algorithm"], algorithm);
        let challenged = flow.verify(&Evidence::default()).await;
        let work = &challenged["challenge"]["work"];
        assert_eq!(work["algorithm"], algorithm);
        assert_eq!(work["seed"], flow.opened["stepUpWork"]["seed"]);
        let token = flow.do_work(&challenged).await.token();
        assert_eq!(server.spend(&token).await["success"], true);
    }
}

#[tokio::test]
async fn an_offer_that_is_no_list_of_names_is_refused() {
    let server = Server::start(Policy::default()).await;
    for algorithms in [json!("hashwx-v1"), json!([1]), json!({})] {
        let body = json!({ "siteKey": "shop", "publicKey": "", "algorithms": algorithms });
        let visitor = server.visitor("203.0.113.7");
        let reply = visitor.send("/bot-defense/sessions", &body).await;
        assert_eq!(reply.error(), (400, "invalid_request"));
        let message = reply["message"].as_str().unwrap();
        assert!(message.starts_with("algorithms"), "{message}");
    }
}

#[tokio::test]
async fn a_failed_check_spends_the_attempt_and_its_seed() {
    let server = Server::start(Policy::default()).await;
    let mut flow = offering(&server, &["hashwx-v1"]).open().await;
    let challenged = flow.verify(&Evidence::default()).await;
    let work = &challenged["challenge"]["work"];
    let solved = flow.sign("verify-work", json!({ "work": Flow::solve(work) }));

    let failed = (flow.step("verify-work", json!({ "work": unsolved(work) }))).await;
    assert_eq!(failed.error(), (400, "insufficient_work"));
    assert_eq!(failed["work"]["algorithm"], "hashwx-v1");
    assert_ne!(failed["stepUpWork"]["seed"], work["seed"]);
    assert_eq!(flow.send("verify-work", &solved).await.status, 401);
}

#[tokio::test]
async fn a_confirmation_is_paid_in_hashwx() {
    let server = Server::start(Policy::default()).await;
    let mut flow = offering(&server, &["hashwx-v1"]).open().await;
    server.advance(60);
    assert_eq!(flow.verify(&scripted(0)).await.status, 400);
    let challenged = flow.verify(&Evidence::default()).await;
    assert_eq!(challenged["challenge"]["work"]["algorithm"], "hashwx-v1");
    assert_eq!(flow.do_work(&challenged).await["challenge"]["kind"], "wait");
}
