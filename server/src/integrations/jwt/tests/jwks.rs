use bot_defense_testkit::stand_ins::Health;
use futures_util::future::join_all;
use serde_json::json;

use super::*;
use crate::integrations::jwt::AuthError;
use crate::integrations::key_set::{FRESH_MS, REFETCH_MS, USABLE_MS};

const UNKNOWN: Result<String, AuthError> = Err(AuthError::Invalid("its key is unknown"));
const UNAVAILABLE: Result<String, AuthError> = Err(AuthError::KeysUnavailable);

/// An issuer whose keys were fetched at `NOW_MS`, and a token of its first key.
async fn warmed() -> (Issuer, Authenticator, String) {
    let issuer = Issuer::start().await;
    let auth = authenticator(&issuer.toml(), "");
    let token = issuer.mint("ada", NOW_MS + USABLE_MS);
    assert_eq!(auth.user(&token, NOW_MS).await, ada());
    (issuer, auth, token)
}

#[tokio::test]
async fn keys_are_cached_and_a_rotation_is_followed() {
    let (issuer, auth, old) = warmed().await;
    assert_eq!(auth.user(&old, NOW_MS + FRESH_MS - 1).await, ada());
    assert_eq!(issuer.calls().len(), 1);

    issuer.rotate();
    let (new, later_ms) = (issuer.mint("ada", NOW_MS), NOW_MS + REFETCH_MS);
    assert_eq!(auth.user(&new, later_ms).await, ada());
    assert_eq!(auth.user(&old, later_ms).await, ada());
    assert_eq!(issuer.calls().len(), 2);
}

#[tokio::test]
async fn a_removed_key_is_dropped_also_when_the_clock_was_set_back() {
    for later_ms in [NOW_MS + FRESH_MS, NOW_MS - FRESH_MS] {
        let (issuer, auth, old) = warmed().await;
        issuer.rotate();
        issuer.retire_old_keys();
        assert_eq!(auth.user(&old, later_ms).await, UNKNOWN);
    }
    let (issuer, auth, token) = warmed().await;
    issuer.set_health(Health::json(200, json!({ "keys": [] })));
    assert_eq!(auth.user(&token, NOW_MS + FRESH_MS).await, UNKNOWN);
}

#[tokio::test]
async fn made_up_key_ids_cause_one_fetch_an_interval() {
    let (issuer, auth, _) = warmed().await;
    let claims = Issuer::claims("ada", NOW_MS);
    for step in 0..30 {
        let header = json!({ "alg": "EdDSA", "kid": step.to_string(), "jku": issuer.url("/x") });
        let token = issuer.sign_with_header(&header, &claims);
        let now_ms = NOW_MS + step * REFETCH_MS / 10;
        assert_eq!(auth.user(&token, now_ms).await, UNKNOWN);
    }
    assert_eq!(issuer.calls().len(), 3);
    assert!(issuer.calls().iter().all(|call| call.path != "/x"));
}

#[tokio::test]
async fn simultaneous_requests_share_one_fetch() {
    let issuer = Issuer::start().await;
    let auth = authenticator(&issuer.toml(), "");
    let token = issuer.mint("ada", NOW_MS);
    // Their times lie far enough apart that the limit on refetches would let each one through.
    let requests = (0..50).map(|step| auth.user(&token, NOW_MS + step * REFETCH_MS));
    assert_eq!(join_all(requests).await, vec![ada(); 50]);
    assert_eq!(issuer.calls().len(), 1);
}

#[tokio::test]
async fn a_fetch_outlives_the_request_that_began_it_and_holds_up_no_known_key() {
    let (issuer, auth, old) = warmed().await;
    issuer.rotate();
    issuer.set_health(Health::Hanging);
    let (new, later_ms) = (issuer.mint("ada", NOW_MS), NOW_MS + FRESH_MS);
    tokio::select! {
        found = auth.user(&new, later_ms) => panic!("{found:?} came before the keys"),
        _ = issuer.wait_for_calls(2) => {}
    }
    assert_eq!(auth.user(&old, later_ms).await, ada());
    issuer.set_health(Health::Up);
    assert_eq!(auth.user(&new, later_ms).await, ada());
    assert_eq!(issuer.calls().len(), 2);
}

#[tokio::test]
async fn cached_keys_serve_through_an_outage_for_a_day() {
    for health in [
        Health::Down,
        Health::Failing(200),
        Health::json(200, json!({ "error": "maintenance" })),
        Health::json(500, json!({ "keys": [] })),
    ] {
        let (issuer, auth, old) = warmed().await;
        issuer.set_health(health);
        issuer.rotate();
        let end_ms = NOW_MS + USABLE_MS;
        let new = issuer.mint("ada", end_ms);
        assert_eq!(auth.user(&old, end_ms - 1).await, ada());
        assert_eq!(auth.user(&new, end_ms - 1).await, UNAVAILABLE);
        assert_eq!(auth.user(&old, end_ms).await, UNAVAILABLE);
        issuer.set_health(Health::Up);
        assert_eq!(auth.user(&new, end_ms + REFETCH_MS).await, ada());
    }
}

#[tokio::test]
async fn an_outage_from_the_start_is_not_the_tokens_fault() {
    let issuer = Issuer::start().await;
    issuer.set_health(Health::Failing(503));
    let auth = authenticator(&issuer.toml(), "");
    let token = issuer.mint("ada", NOW_MS);
    for now_ms in [NOW_MS, NOW_MS + REFETCH_MS - 1] {
        assert_eq!(auth.user(&token, now_ms).await, UNAVAILABLE);
    }
    assert_eq!(issuer.calls().len(), 1);
}

#[tokio::test]
async fn a_token_without_a_key_id_is_tried_on_the_published_keys() {
    let issuer = Issuer::start().await;
    issuer.rotate();
    let claims = Issuer::claims("ada", NOW_MS);
    let token = issuer.sign_with_header(&json!({ "alg": "EdDSA" }), &claims);
    let auth = authenticator(&issuer.toml(), "");
    assert_eq!(auth.user(&token, NOW_MS).await, ada());
}

#[tokio::test]
async fn unfit_keys_are_skipped_and_hide_no_other() {
    let issuer = Issuer::start().await;
    let algorithms = "algorithms = ['RS256', 'PS256', 'ES256', 'ES384', 'EdDSA']";
    let padded = "AAAA".repeat(50) + text(&openssl("RSA-1024")["jwk"]["n"]);
    for (name, field, value, expected) in [
        ("RS256", "use", json!("sig"), ada()),
        ("PS256", "alg", json!("PS256"), ada()),
        ("ES256", "key_ops", json!(["verify"]), ada()),
        ("ES384", "novel", json!({}), ada()),
        ("RS256", "use", json!("enc"), UNKNOWN),
        ("RS256", "alg", json!("PS256"), UNKNOWN),
        ("ES256", "key_ops", json!(["deriveKey"]), UNKNOWN),
        ("EdDSA", "x", json!("AAAA"), UNKNOWN),
        ("ES256", "x", json!(""), UNKNOWN),
        ("RSA-1024", "use", json!("sig"), UNKNOWN),
        ("RSA-1024", "n", json!(padded), UNKNOWN),
    ] {
        let mut fixture = openssl(name);
        fixture["jwk"][field] = value;
        let keys = json!({ "keys": [7, { "kty": "novel" }, fixture["jwk"]] });
        issuer.set_health(Health::json(200, keys));
        let auth = authenticator(&issuer.toml(), algorithms);
        let found = auth.user(text(&fixture["token"]), NOW_MS).await;
        assert_eq!(found, expected, "{name} {field}");
    }
}
