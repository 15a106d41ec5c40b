use axum::response::IntoResponse;
use bot_defense_rules::proof::ProviderVerdict;
use bot_defense_rules::proof::ProviderVerdict::{Confirmed, Down, Rejected};
use bot_defense_testkit::stand_ins::{Health, Host, Liveness};
use serde_json::json;

use super::*;
use crate::config::providers::liveness::LivenessConfig;
use crate::testing::{IMPATIENT, Log, PATIENT, client, keys, table};

const NONCE: &str = "00112233445566778899aabbccddeeff";

fn config(service: &Liveness, changes: &str) -> LivenessConfig {
    let config: LivenessConfig = table(&(service.toml() + PATIENT), changes);
    assert_eq!(config.problems(), []);
    config
}

fn provider(config: &LivenessConfig) -> LivenessProvider {
    LivenessProvider {
        config: config.clone(),
        client: client(),
    }
}

async fn verify(config: &LivenessConfig, id: &str) -> ProviderVerdict {
    provider(config).verify(id, NONCE).await
}

#[tokio::test]
async fn only_a_passed_check_with_our_nonce_is_confirmed() {
    let service = Liveness::start().await;
    let config = config(&service, "");
    assert_eq!(verify(&config, &service.pass(NONCE)).await, Confirmed);
    for id in [
        service.fail(NONCE),
        service.pass("the nonce of another session"),
        service.record(json!({ "isLive": true })),
        service.record(json!({ "isLive": "false", "nonce": NONCE })),
        service.record(json!({ "status": "pending", "nonce": NONCE })),
        service.record(json!([])),
        "unknown".to_owned(),
    ] {
        assert_eq!(verify(&config, &id).await, Rejected, "{id}");
    }
    let unbound = service.pass("");
    assert_eq!(provider(&config).verify(&unbound, "").await, Rejected);
}

#[tokio::test]
async fn fields_and_the_credentials_header_can_be_mapped() {
    let service = Liveness::start().await;
    let mapping = "credential_header = 'X-Api-Key'\nverdict_field = 'runs.0.state'\n\
                   verdict_value = 'PASSED'\nnonce_field = '/meta/client.ref'\n\
                   confidence_field = 'score'\nmin_confidence = 80";
    let config = config(&service, mapping);
    for (state, score, verdict) in [
        (json!("PASSED"), json!(80), Confirmed),
        (json!("PASSED"), json!(79.9), Rejected),
        (json!("PASSED"), json!(null), Rejected),
        (json!("FAILED"), json!(99), Rejected),
        (json!(true), json!(99), Rejected),
    ] {
        let meta = json!({ "client.ref": NONCE });
        let reply = json!({ "runs": [{ "state": state }], "score": score, "meta": meta });
        let id = service.record(reply.clone());
        assert_eq!(verify(&config, &id).await, verdict, "{reply}");
    }
    let call = &service.calls()[0];
    assert_eq!(call.header("x-api-key"), Some(Liveness::CREDENTIAL));
    assert_eq!(call.header("authorization"), None);
}

#[tokio::test]
async fn an_id_cannot_change_the_url() {
    let service = Liveness::start().await;
    let config = config(&service, "");
    let long = "a".repeat(LONGEST_ID + 1);
    for id in [
        "", ".", "..", "../x", "a/b", "a\\b", "%2e", "a?b", "a#b", "a&b", "a b", "a\n", "é", &long,
    ] {
        assert_eq!(verify(&config, id).await, Rejected);
    }
    assert!(service.calls().is_empty());
}

#[tokio::test]
async fn an_id_that_trips_the_service_is_not_an_outage() {
    let fragile = Host::start(|call| match call.path.as_str() {
        "/docs" => "<h1>Manual</h1>".into_response(),
        "/theirs" => StatusCode::FORBIDDEN.into_response(),
        "/moved" => StatusCode::FOUND.into_response(),
        path if path.len() == "/".len() + 36 => StatusCode::NOT_FOUND.into_response(),
        _ => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    })
    .await;
    let config = table(PATIENT, &format!("url = '{}'", fragile.url("/{id}")));
    for id in ["docs", "theirs", "moved", "not-a-uuid", UNAVAILABLE] {
        assert_eq!(verify(&config, id).await, Rejected, "{id}");
    }
}

#[tokio::test]
async fn unavailable_never_passes() {
    let service = Liveness::start().await;
    service.set_health(Health::json(200, json!({ "isLive": true, "nonce": NONCE })));
    let config = config(&service, "");
    assert_eq!(verify(&config, "any").await, Confirmed);
    assert_eq!(verify(&config, UNAVAILABLE).await, Rejected);
}

#[tokio::test]
async fn outages_and_a_bad_credential_are_down() {
    let log = Log::start();
    let service = Liveness::start().await;
    let (patient, id) = (config(&service, ""), service.pass(NONCE));
    for health in [Health::Down, Health::Failing(502), Health::Failing(200)] {
        service.set_health(health);
        assert_eq!(verify(&patient, &id).await, Down);
        assert_eq!(verify(&patient, UNAVAILABLE).await, Down);
    }
    service.set_health(Health::Hanging);
    assert_eq!(verify(&config(&service, IMPATIENT), &id).await, Down);
    service.set_health(Health::Up);
    let mistaken = config(&service, "credential = 'mistyped'");
    assert_eq!(verify(&mistaken, &id).await, Down);
    assert_eq!(verify(&patient, &id).await, Confirmed);
    let private = [Liveness::CREDENTIAL, "mistyped", &id];
    log.assert_says("a provider is down", 8, &private);
}

#[test]
fn each_bad_setting_is_named() {
    let base = "url = 'https://live.example/check?id={id}'";
    assert_eq!(table::<LivenessConfig>(base, "").problems(), []);
    for (changes, key) in [
        ("url = ''", "url"),
        ("url = 'https://live.example/checks'", "url"),
        ("url = 'https://live.example/#{id}'", "url"),
        ("url = 'https://{id}.example/{id}'", "url"),
        ("url = 'ftp://live.example/{id}'", "url"),
        ("credential = \"a\\nb\"", "credential"),
        ("credential_header = 'X-Key'", "credential_header"),
        (
            "credential = 'c'\ncredential_header = 'X Key'",
            "credential_header",
        ),
        ("verdict_field = 'a..b'", "verdict_field"),
        ("nonce_field = ''", "nonce_field"),
        ("confidence_field = 'c'", "min_confidence"),
        ("min_confidence = 0.5", "min_confidence"),
        (
            "confidence_field = 'c'\nmin_confidence = nan",
            "min_confidence",
        ),
        ("timeout = '2m'", "timeout"),
    ] {
        let found = keys(table::<LivenessConfig>(base, changes).problems());
        assert_eq!(found, [key], "{changes}");
    }
}
