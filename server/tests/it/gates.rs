//! Every way around the protocol gets nothing, with the right status.

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_protocol::signing::SessionKey;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Flow, Policy, Reply, Server, people, scripted, secret_of};

async fn opened() -> (Server, Flow) {
    let server = Server::start(Policy::default()).await;
    let flow = server.visitor("203.0.113.7").open().await;
    (server, flow)
}

/// The session is as it was: its first attempt can still be made, and nothing was recorded before.
async fn assert_untouched(server: &Server, flow: &mut Flow) {
    assert_eq!(server.storage.count("bot_defense_attempts").await, 0);
    assert_eq!(flow.finish(&Evidence::default()).await.status, 200);
}

fn with(body: &Value, field: &str, value: impl Into<Value>) -> Value {
    let mut body = body.clone();
    body[field] = value.into();
    body
}

fn flipped(text: &Value, bit: usize) -> String {
    let mut bytes = base64url::decode(text.as_str().unwrap()).unwrap();
    let at = bit / 8 % bytes.len();
    bytes[at] ^= 1 << (bit % 8);
    base64url::encode(&bytes)
}

#[tokio::test]
async fn a_clients_own_confidence_is_refused_with_the_reason() {
    let (server, mut flow) = opened().await;
    let verdict = json!({ "isLive": true, "confidence": 0.99 });
    let signed = flow.sign("verify", flow.fields(&Evidence::default()));
    for body in [
        json!({ "nonce": flow.nonce, "vibeCheckResult": verdict }),
        with(&signed, "vibeCheckResult", verdict.clone()),
        with(&signed, "confidence", 0.99),
        verdict,
    ] {
        let reply = flow.send("verify", &body).await;
        assert_eq!(reply.error(), (400, "client_verdict_refused"));
        assert!(
            reply["message"]
                .as_str()
                .unwrap()
                .contains("server computes")
        );
    }
    assert_untouched(&server, &mut flow).await;
}

#[tokio::test]
async fn a_malformed_body_names_its_fault_and_spends_no_attempt() {
    let (server, mut flow) = opened().await;
    let signed = flow.sign("verify", flow.fields(&Evidence::default()));
    for field in ["nonce", "signature", "evidence", "work"] {
        let mut missing = signed.clone();
        missing.as_object_mut().unwrap().remove(field);
        for body in [
            missing,
            with(&signed, field, 7),
            with(&signed, field, Value::Null),
        ] {
            let reply = flow.send("verify", &body).await;
            assert_eq!(reply.error(), (400, "invalid_request"));
            assert!(
                reply["message"].as_str().unwrap().contains(field),
                "{}",
                reply.body
            );
        }
    }
    let path = format!("/bot-defense/sessions/{}/verify", flow.id);
    for text in ["", "{", "[]", "null", &"[".repeat(60_000)] {
        let reply = Reply::of(server.post(&path).body(text.to_owned())).await;
        assert_eq!(reply.error(), (400, "invalid_request"));
    }
    for (evidence, error) in [
        ("not base64!", "invalid_request"),
        ("", "invalid_evidence"),
        ("_wAA", "invalid_evidence"),
    ] {
        let reply = flow
            .step("verify", with(&signed, "evidence", evidence))
            .await;
        assert_eq!(reply.error(), (400, error));
    }
    assert_untouched(&server, &mut flow).await;
}

#[tokio::test]
async fn a_wrong_nonce_or_any_edit_is_a_401_that_spends_no_attempt() {
    let (server, mut flow) = opened().await;
    let signed = flow.sign("verify", flow.fields(&scripted(0)));
    for nonce in ["", &"0".repeat(64), &flow.nonce[..63]] {
        let reply = flow.send("verify", &with(&signed, "nonce", nonce)).await;
        assert_eq!(reply.error(), (401, "invalid_nonce"));
    }

    let mut dice = StdRng::seed_from_u64(2);
    let mut edits = vec![
        with(&signed, "wait", true),
        with(&signed, "device", "x"),
        with(&signed, "signature", ""),
    ];
    for field in ["evidence", "work", "signature"] {
        edits.extend((0..20).map(|_| {
            with(
                &signed,
                field,
                flipped(&signed[field], dice.random_range(0..9999)),
            )
        }));
    }
    let changes: [fn(&mut Flow); 5] = [
        |other| other.key = SessionKey::from_seed(&[7; 32]),
        |other| other.attempt = 2,
        |other| other.visitor.action = "login",
        |other| other.visitor.site = "blog",
        |other| other.id = uuid::Uuid::nil().to_string(),
    ];
    for change in changes {
        let mut other = flow.clone();
        change(&mut other);
        edits.push(other.sign("verify", signed.clone()));
    }
    for body in edits {
        assert_eq!(
            flow.send("verify", &body).await.error(),
            (401, "invalid_signature")
        );
    }
    assert_eq!(
        flow.send("verify-work", &signed).await.error(),
        (401, "invalid_signature")
    );
    assert_untouched(&server, &mut flow).await;
}

#[tokio::test]
async fn a_result_serves_only_its_own_session() {
    let (server, mut flow) = opened().await;
    for site in ["shop", "blog"] {
        let mut visitor = server.visitor("203.0.113.7");
        visitor.site = site;
        let mut other = visitor.open().await;
        let theirs = other.sign("verify", other.fields(&Evidence::default()));
        assert_eq!(
            flow.send("verify", &theirs).await.error(),
            (401, "invalid_nonce")
        );
        // Even a client that uses one key for both cannot move a result.
        other.key = flow.key.clone();
        let moved = with(&other.sign("verify", theirs), "nonce", flow.nonce.as_str());
        assert_eq!(
            flow.send("verify", &moved).await.error(),
            (401, "invalid_signature")
        );
    }
    assert_untouched(&server, &mut flow).await;
}

#[tokio::test]
async fn unknown_and_expired_sessions_get_nothing() {
    let (server, mut flow) = opened().await;
    let signed = flow.sign("verify", flow.fields(&Evidence::default()));
    for id in [&uuid::Uuid::nil().to_string(), "nonsense", "%00", "%ff"] {
        let reply = flow
            .visitor
            .send(&format!("/bot-defense/sessions/{id}/verify"), &signed)
            .await;
        assert_eq!(reply.error(), (404, "session_not_found"));
    }
    let mut stepping_up = server.visitor("203.0.113.8").open().await;
    server.advance(299);
    let challenged = stepping_up.verify(&Evidence::default()).await;
    server.advance(1);
    assert_eq!(
        flow.verify(&Evidence::default()).await.error(),
        (410, "session_expired")
    );

    assert_eq!(
        challenged["expiresInMs"], 300_000,
        "a step-up brings time to do it in"
    );
    server.advance(299);
    assert_eq!(
        stepping_up.do_work(&challenged).await.error(),
        (410, "session_expired")
    );
}

#[tokio::test]
async fn too_little_work_spends_the_attempt_however_good_the_evidence() {
    let Some(people) = people() else { return };
    let (server, mut flow) = opened().await;
    server.advance(60);
    let first = Flow::solve(&flow.work);
    for remaining in [2, 1, 0] {
        let work = match remaining {
            2 => Flow::solve(&with(&flow.work, "difficulty", 1)),
            1 => first.clone(),
            _ => Flow::solve(&with(&flow.work, "count", 63)),
        };
        let reply = flow
            .step("verify", with(&flow.fields(&people[0]), "work", work))
            .await;
        assert_eq!(
            (reply.error(), &reply["attemptsRemaining"]),
            ((400, "insufficient_work"), &json!(remaining))
        );
    }
}

#[tokio::test]
async fn evidence_may_outlast_the_session_by_two_seconds() {
    let (server, mut flow) = opened().await;
    server.advance(10);
    let lasting = |duration_ms| Evidence {
        duration_ms,
        ..Evidence::default()
    };
    assert_eq!(
        flow.verify(&lasting(12_001)).await.error(),
        (400, "evidence_too_long")
    );
    let mut understated = scripted(0);
    understated.pointer[1].dt_ms = 60_000;
    assert_eq!(
        flow.verify(&understated).await.error(),
        (400, "evidence_too_long")
    );
    assert_eq!(flow.verify(&lasting(12_000)).await.status, 202);
}

#[tokio::test]
async fn after_a_challenge_only_its_own_answer_counts() {
    let Some(people) = people() else { return };
    let (server, mut flow) = opened().await;
    server.advance(60);
    let early = json!({ "work": Flow::solve(&flow.opened["stepUpWork"]) });
    assert_eq!(
        flow.step("verify-work", early.clone()).await.error(),
        (409, "wrong_step")
    );

    assert_eq!(flow.verify(&Evidence::default()).await.status, 202);
    assert_eq!(flow.verify(&people[0]).await.error(), (409, "wrong_step"));
    let captcha = flow
        .step("verify-captcha", json!({ "captchaToken": "x" }))
        .await;
    assert_eq!(captcha.error(), (409, "wrong_step"));
    let entry_work = json!({ "work": Flow::solve(&with(&flow.work, "difficulty", 64)) });
    assert_eq!(
        flow.step("verify-work", entry_work).await.error(),
        (400, "insufficient_work")
    );

    assert_eq!(flow.verify(&Evidence::default()).await.status, 202);
    let stale = flow.step("verify-work", early).await;
    assert_eq!(
        (stale.error(), &stale["attemptsRemaining"]),
        ((400, "insufficient_work"), &json!(1))
    );
}

#[tokio::test]
async fn a_driven_browser_fails_unless_the_site_allows_it() {
    let mut driven = Evidence::default();
    driven.environment.webdriver = true;
    let (server, mut flow) = opened().await;
    assert_eq!(
        flow.finish(&driven).await.error(),
        (400, "verification_failed")
    );
    assert!(
        server
            .status(&flow.id, &secret_of("shop"))
            .await
            .has_reason("webdriver")
    );
    server
        .reload(Policy::default().shop("allow_webdriver = true"))
        .await;
    assert_eq!(flow.finish(&driven).await.status, 200);
}

#[tokio::test]
async fn an_opening_needs_a_strong_key_and_the_sites_own_terms() {
    let server = Server::start(Policy::default()).await;
    let visitor = server.visitor("203.0.113.7");
    let key = base64url::encode(&SessionKey::from_seed(&[1; 32]).public_bytes());
    let good = json!({ "siteKey": "shop", "publicKey": key });
    let mut identity = [0; 32];
    identity[0] = 1;
    for (body, status, error) in [
        (json!({ "siteKey": "shop" }), 400, "invalid_request"),
        (
            with(&good, "publicKey", base64url::encode(&identity)),
            400,
            "invalid_public_key",
        ),
        (
            with(&good, "publicKey", base64url::encode(&[0; 32])),
            400,
            "invalid_public_key",
        ),
        (
            with(&good, "publicKey", &key[..20]),
            400,
            "invalid_public_key",
        ),
        (with(&good, "siteKey", "nobody"), 400, "unknown_site"),
        (with(&good, "siteKey", "blog"), 403, "origin_not_allowed"),
        (with(&good, "action", "<b>"), 400, "invalid_request"),
        (
            with(&good, "action", "a".repeat(65)),
            400,
            "invalid_request",
        ),
        (
            with(&good, "strategy", "behavioral"),
            400,
            "strategy_not_allowed",
        ),
        (with(&good, "strategy", "none"), 400, "invalid_request"),
        (
            with(&good, "padding", "a".repeat(66_000)),
            413,
            "body_too_large",
        ),
    ] {
        assert_eq!(
            visitor.send("/bot-defense/sessions", &body).await.error(),
            (status, error)
        );
    }
    assert_eq!(server.storage.count("bot_defense_sessions").await, 0);
    let opened = visitor
        .send("/bot-defense/sessions", &with(&good, "difficulty", 1))
        .await;
    assert_eq!(opened["work"]["difficulty"], 16);
}

#[tokio::test]
async fn a_session_follows_its_visitor_to_another_address() {
    let (server, mut flow) = opened().await;
    let challenged = flow.verify(&Evidence::default()).await;
    flow.visitor.address = "2001:db8::7".to_owned();
    let token = flow.do_work(&challenged).await.token();
    let spend = [
        ("secret", &*secret_of("shop")),
        ("response", &token),
        ("remoteip", "198.51.100.1"),
    ];
    assert_eq!(server.siteverify(&spend).await["success"], true);
}

#[tokio::test]
async fn status_needs_the_sites_own_secret() {
    let (server, flow) = opened().await;
    let anonymous =
        Reply::of(server.get(&format!("/bot-defense/sessions/{}/status", flow.id))).await;
    assert_eq!(anonymous.error(), (401, "authentication_required"));
    for bearer in [secret_of("blog"), flow.nonce.clone()] {
        assert_eq!(
            server.status(&flow.id, &bearer).await.error(),
            (401, "invalid_token")
        );
    }
    let status = server.status(&flow.id, &secret_of("shop")).await;
    assert_eq!(
        (&status["verified"], &status["strategy"]),
        (&json!(false), &json!("auto"))
    );
}

#[tokio::test]
async fn test_mode_marks_its_tokens_which_end_with_it() {
    let server = Server::start(Policy::default().shop("test_mode = \"pass\"")).await;
    let visitor = server.visitor("203.0.113.7");
    let mut driven = Evidence::default();
    driven.environment.webdriver = true;
    let first = visitor.open().await.verify(&driven).await.token();
    let second = visitor.token().await;
    let claims: Value =
        serde_json::from_slice(&base64url::decode(first.split('.').nth(1).unwrap()).unwrap())
            .unwrap();
    assert_eq!(
        (&claims["test"], &server.spend(&first).await["test"]),
        (&json!(true), &json!(true))
    );

    server
        .reload(Policy::default().shop("test_mode = \"fail\""))
        .await;
    assert_eq!(
        server.spend(&second).await["error-codes"][0],
        "invalid-input-response"
    );
    assert_eq!(
        visitor
            .open()
            .await
            .finish(&Evidence::default())
            .await
            .error(),
        (400, "verification_failed")
    );
    assert_eq!(server.storage.count("bot_defense_daily_totals").await, 0);
}
