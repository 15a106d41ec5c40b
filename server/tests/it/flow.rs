//! The main job, as one conformance suite for both stores.

use bot_defense::Spend;
use bot_defense_protocol::evidence::Evidence;
use futures_util::future::join_all;
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Value, json};

use crate::support::{Backend, Flow, Policy, Server, people, scripted, secret_of};

on_both_stores! {
    a_person_gets_a_token_that_is_spent_once,
    no_evidence_gets_a_token_by_the_step_up,
    a_script_spends_its_three_attempts,
    of_fifty_copies_of_a_request_one_takes_effect,
    a_replica_is_not_misled_by_what_it_remembers,
    a_stale_spend_fails_alone_among_those_that_share_its_commit,
    a_recording_passes_once_a_day,
    what_has_expired_is_removed_and_the_totals_stay,
}

async fn a_person_gets_a_token_that_is_spent_once(backend: Backend) {
    let Some(people) = people() else { return };
    let server = Server::on(backend, Policy::default()).await;
    let mut flow = server.visitor("203.0.113.7").open().await;
    assert_eq!(
        uuid::Uuid::parse_str(&flow.id).unwrap().get_version_num(),
        4
    );
    assert!(flow.nonce.len() >= 64 && flow.nonce.bytes().all(|digit| digit.is_ascii_hexdigit()));
    assert_eq!(flow.opened["strategy"], "auto");
    server.advance(60);

    let passed = flow.verify(&people[0]).await;
    let token = passed.token();
    assert_eq!(
        (&passed["verified"], &passed["attemptsRemaining"]),
        (&json!(true), &json!(0))
    );
    assert!(passed["reasons"].is_null());

    let keys: JwkSet = server
        .get("/.well-known/jwks.json")
        .send()
        .await
        .unwrap()
        .json()
        .await
        .unwrap();
    let key = keys
        .find(&jsonwebtoken::decode_header(&token).unwrap().kid.unwrap())
        .unwrap();
    let mut rules = Validation::new(Algorithm::EdDSA);
    rules.set_audience(&["shop"]);
    rules.set_issuer(&["bot-defense"]);
    let claims =
        jsonwebtoken::decode::<Value>(&token, &DecodingKey::from_jwk(key).unwrap(), &rules);
    let claims = claims.unwrap().claims;
    assert_eq!(
        claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap(),
        300
    );
    assert_eq!(claims["confidence"], passed["confidence"]);

    let spent = server.spend(&token).await;
    assert_eq!(spent["success"], true);
    for (field, value) in [
        ("method", "behavioral"),
        ("action", "register"),
        ("hostname", "shop.example"),
    ] {
        assert_eq!(
            (&spent[field], &claims[field]),
            (&json!(value), &json!(value))
        );
    }
    let score = spent["score"].as_f64().unwrap();
    assert_eq!(passed["confidence"], (score * 10.0).floor() / 10.0);
    assert!(!spent["reasons"].as_array().unwrap().is_empty());
    assert_eq!(
        server.spend(&token).await["error-codes"],
        json!(["timeout-or-duplicate"])
    );

    let status = server.status(&flow.id, &secret_of("shop")).await;
    assert_eq!(
        (&status["verified"], &status["confidence"]),
        (&json!(true), &json!(score))
    );
    assert_eq!(status["methods"], json!(["behavioral"]));
}

async fn no_evidence_gets_a_token_by_the_step_up(backend: Backend) {
    let server = Server::on(backend, Policy::default()).await;
    let mut flow = server.visitor("203.0.113.7").open().await;
    let challenged = flow.verify(&Evidence::default()).await;
    assert_eq!(
        (challenged.status, &challenged["verified"]),
        (202, &json!(false))
    );
    let work = &challenged["challenge"]["work"];
    assert_eq!(
        (&flow.work["difficulty"], &work["difficulty"]),
        (&json!(16), &json!(64))
    );
    assert_eq!(*work, flow.opened["stepUpWork"]);
    assert_ne!(work["seed"], flow.work["seed"]);

    let spent = server.spend(&flow.do_work(&challenged).await.token()).await;
    assert_eq!(
        (&spent["method"], &spent["score"]),
        (&json!("work"), &json!(0.5))
    );
    let steps =
        "SELECT attempt || ' ' || step || ' ' || outcome FROM bot_defense_attempts ORDER BY id";
    assert_eq!(
        server.storage.texts(steps).await,
        ["1 verify challenge", "1 verify-work pass"]
    );
    let status = server.status(&flow.id, &secret_of("shop")).await;
    assert_eq!(status["methods"], json!(["behavioral", "work"]));
}

async fn a_script_spends_its_three_attempts(backend: Backend) {
    let server = Server::on(backend, Policy::default()).await;
    let mut flow = server.visitor("203.0.113.7").open().await;
    server.advance(10);
    for remaining in [2, 1, 0] {
        let earlier_seed = flow.work["seed"].clone();
        let failed = flow.verify(&scripted(remaining)).await;
        assert_eq!(failed.error(), (400, "verification_failed"));
        assert_eq!(
            (&failed["attemptsRemaining"], &failed["confidence"]),
            (&json!(remaining), &json!(0.0))
        );
        assert!(failed["token"].is_null() && failed["reasons"].is_null());
        if remaining > 0 {
            assert_ne!(flow.work["seed"], earlier_seed);
            assert_eq!(failed["stepUpWork"]["difficulty"], 64 * flow.attempt);
        }
    }
    for attempt in [3, 4] {
        flow.attempt = attempt;
        assert_eq!(
            flow.verify(&Evidence::default()).await.error(),
            (409, "session_used")
        );
    }
    assert_eq!(
        server
            .storage
            .count("bot_defense_attempts WHERE outcome = 'fail'")
            .await,
        3
    );
}

async fn of_fifty_copies_of_a_request_one_takes_effect(backend: Backend) {
    let Some(people) = people() else { return };
    let server = Server::on(backend, Policy::default()).await;
    let fifty = async |flow: &Flow, evidence| {
        let body = flow.sign("verify", flow.fields(evidence));
        let replies = join_all((0..50).map(|_| flow.send("verify", &body))).await;
        assert!(replies.iter().all(|reply| reply.body == replies[0].body));
        replies
    };
    let (person, script) = (
        server.visitor("203.0.113.7").open().await,
        server.visitor("203.0.113.8").open().await,
    );
    server.advance(60);

    let replies = fifty(&person, &people[0]).await;
    let token = replies[0].token();
    let spends = join_all((0..50).map(|_| server.spend(&token))).await;
    assert_eq!(
        spends
            .iter()
            .filter(|spend| spend["success"] == true)
            .count(),
        1
    );
    assert_eq!(
        spends
            .iter()
            .filter(|spend| spend["error-codes"][0] == "timeout-or-duplicate")
            .count(),
        49
    );

    let evidence = scripted(0);
    let replies = fifty(&script, &evidence).await;
    assert_eq!(replies[0]["attemptsRemaining"], 2);
    assert_eq!(server.storage.count("bot_defense_attempts").await, 2);
}

async fn a_replica_is_not_misled_by_what_it_remembers(backend: Backend) {
    let policy = Policy::default().top("allow_ips = [\"203.0.113.7\"]");
    let first = Server::on(backend, policy.clone()).await;
    let second = first.replica(policy).await;
    let at = |flow: &Flow, server: &Server| {
        let mut moved = flow.clone();
        moved.visitor = server.visitor("203.0.113.7");
        moved
    };
    let nothing = Evidence::default();

    let mut flow = first.visitor("203.0.113.7").open().await;
    assert_eq!(at(&flow, &second).finish(&nothing).await.status, 200);
    assert_eq!(flow.verify(&nothing).await.error(), (409, "session_used"));

    let mut flow = at(&first.visitor("203.0.113.7").open().await, &second);
    second.advance(10);
    assert_eq!(flow.verify(&scripted(0)).await.status, 400);
    let token = first
        .finish_waiting(&mut at(&flow, &first), &nothing)
        .await
        .token();
    assert_eq!(second.spend(&token).await["success"], true);
    assert_eq!(
        first.spend(&token).await["error-codes"][0],
        "timeout-or-duplicate"
    );
}

async fn a_stale_spend_fails_alone_among_those_that_share_its_commit(backend: Backend) {
    let policy = Policy::default().top("allow_ips = [\"203.0.113.7\"]");
    let first = Server::on(backend, policy.clone()).await;
    let second = Server::with(first.storage.clone(), policy, |own| own.standalone_router()).await;
    let visitor = first.visitor("203.0.113.7");
    let tokens = join_all((0..7).map(|_| visitor.token())).await;
    assert_eq!(second.spend(&tokens[3]).await["success"], true);

    let spends = tokens.iter().enumerate().map(async |(index, token)| {
        let spend = Spend::new("shop", token).user_id(format!("user-{index}"));
        first.defense.spend(&spend).await.is_ok()
    });
    assert_eq!(
        join_all(spends).await,
        [true, true, true, false, true, true, true]
    );
    let spent = "bot_defense_sessions WHERE state = 'spent'";
    assert_eq!(first.storage.count(spent).await, 7);
    assert_eq!(first.storage.count("bot_defense_users").await, 6);
}

async fn a_recording_passes_once_a_day(backend: Backend) {
    let Some(people) = people() else { return };
    let first = Server::on(backend, Policy::default()).await;
    let replica = first.replica(Policy::default()).await;
    let visit = async |server: &Server, address, evidence| {
        let mut flow = server.visitor(address).open().await;
        server.advance(60);
        let reply = flow.verify(evidence).await;
        (
            reply.status,
            server
                .status(&flow.id, &secret_of("shop"))
                .await
                .has_reason("replayed"),
        )
    };
    assert_eq!(visit(&first, "203.0.113.1", &people[0]).await, (200, false));
    assert_eq!(
        visit(&replica, "203.0.113.2", &people[0]).await,
        (400, true)
    );
    assert_eq!(visit(&first, "203.0.113.3", &people[0]).await, (400, true));
    assert_eq!(
        visit(&replica, "203.0.113.4", &people[1]).await,
        (200, false)
    );

    let thin = Evidence::default();
    for address in ["203.0.113.5", "203.0.113.6"] {
        assert_eq!(visit(&first, address, &thin).await, (202, false));
    }
    assert_eq!(first.storage.count("bot_defense_sketches").await, 2);

    let restarted = first.replica(Policy::default()).await;
    assert_eq!(
        visit(&restarted, "203.0.113.7", &people[1]).await,
        (400, true)
    );
    restarted.advance(86_400 + 600);
    assert_eq!(
        visit(&restarted, "203.0.113.8", &people[1]).await,
        (200, false)
    );
}

async fn what_has_expired_is_removed_and_the_totals_stay(backend: Backend) {
    let Some(people) = people() else { return };
    let server = Server::on(
        backend,
        Policy::default().shop("device_fingerprints = true"),
    )
    .await;
    let mut flow = server.visitor("203.0.113.7").open().await;
    let mut abandoned = server.visitor("203.0.113.8").open().await;
    server.advance(60);
    let mut fields = flow.fields(&people[0]);
    fields["device"] = "a laptop".into();
    let token = flow.step("verify", fields).await.token();
    let spend = [
        ("secret", &*secret_of("shop")),
        ("response", &token),
        ("user_id", "ada"),
    ];
    assert_eq!(server.siteverify(&spend).await["success"], true);
    server.check("203.0.113.7", json!({})).await;
    crate::support::eventually("the check is logged", async || {
        server.storage.count("bot_detection_events").await == 1
    })
    .await;

    let filled_after = async |seconds| {
        server.advance(seconds);
        server.defense.clean_up().await.unwrap();
        let mut filled = Vec::new();
        for table in TABLES {
            if server.storage.count(table).await > 0 {
                filled.push(table);
            }
        }
        filled
    };
    assert_eq!(filled_after(300).await, TABLES);
    assert_eq!(
        abandoned.verify(&Evidence::default()).await.error(),
        (410, "session_expired")
    );
    assert_eq!(filled_after(3400).await, TABLES[1..]);
    assert_eq!(
        server.status(&flow.id, &secret_of("shop")).await.error(),
        (404, "session_not_found")
    );
    assert_eq!(filled_after(86_400).await, TABLES[2..]);
    assert_eq!(filled_after(5 * 86_400).await, TABLES[2..]);
    assert_eq!(filled_after(86_400).await, TABLES[7..]);
    let totals = "SELECT site || ' ' || passed || ' ' || failed FROM bot_defense_daily_stats";
    assert_eq!(server.storage.texts(totals).await, ["shop 1 0"]);
}

/// In the order in which they empty.
const TABLES: [&str; 9] = [
    "bot_defense_sessions",
    "bot_defense_sketches",
    "bot_defense_attempts",
    "bot_detection_events",
    "bot_defense_events",
    "device_fingerprints",
    "bot_defense_device_users",
    "bot_defense_users",
    "bot_defense_daily_totals",
];
