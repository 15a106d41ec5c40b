use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::response::IntoResponse;
use bot_defense_rules::proof::ProviderVerdict;
use bot_defense_rules::proof::ProviderVerdict::{Confirmed, Down, KeysRefused, Rejected};
use bot_defense_testkit::stand_ins::{HCaptcha, Health, Host, Turnstile};
use serde_json::json;

use super::*;
use crate::config::providers::captcha::CaptchaConfig;
use crate::integrations::providers::MAX_REPLY_BYTES;
use crate::testing::{IMPATIENT, Log, PATIENT, client, keys, table};

const SESSION: &str = "0b0c7a52-7f0e-4d0b-9c1e-3f5a2b6d8e90";
const PAGE: &str = "shop.example";
const VISITOR: &str = "203.0.113.9";
const BARE: &str = "provider = 'turnstile'\nsite_key = 'k'\nsecret = 's'";

fn config(toml: &str, changes: &str) -> CaptchaConfig {
    table(&format!("{toml}{PATIENT}"), changes)
}

fn provider_of(config: &CaptchaConfig) -> CaptchaProvider {
    CaptchaProvider {
        config: config.clone(),
        client: client(),
    }
}

async fn verify(config: &CaptchaConfig, token: &str) -> ProviderVerdict {
    verify_on(config, token, PAGE).await
}

async fn verify_on(config: &CaptchaConfig, token: &str, hostname: &str) -> ProviderVerdict {
    let answer = CaptchaAnswer {
        token,
        session_id: SESSION,
        hostname,
        address: VISITOR.parse().unwrap(),
    };
    provider_of(config).verify(answer).await
}

#[tokio::test]
async fn a_token_is_good_once_and_until_it_expires() {
    let (turnstile, hcaptcha) = (Turnstile::start().await, HCaptcha::start().await);
    let turnstile_tokens = [(); 2].map(|()| turnstile.solve(SESSION, PAGE));
    let hcaptcha_tokens = [(); 2].map(|()| hcaptcha.solve(PAGE));
    turnstile.expire(&turnstile_tokens[1]);
    hcaptcha.expire(&hcaptcha_tokens[1]);
    for (toml, [good, expired]) in [
        (turnstile.toml(), turnstile_tokens),
        (hcaptcha.toml(), hcaptcha_tokens),
    ] {
        let config = config(&toml, "");
        assert_eq!(config.problems(), []);
        assert_eq!(verify(&config, &good).await, Confirmed);
        assert_eq!(verify(&config, &good).await, Rejected);
        assert_eq!(verify(&config, &expired).await, Rejected);
        assert_eq!(verify(&config, "forged").await, Rejected);
    }
}

#[tokio::test]
async fn a_token_belongs_to_its_session_and_its_page() {
    let turnstile = Turnstile::start().await;
    let config = config(&turnstile.toml(), "");
    for (cdata, solved_on, page, verdict) in [
        ("another-session", PAGE, PAGE, Rejected),
        ("", PAGE, PAGE, Rejected),
        (SESSION, "farm.example", PAGE, Rejected),
        (SESSION, "SHOP.example", PAGE, Confirmed),
        (SESSION, "farm.example", "", Confirmed),
        (SESSION, "", PAGE, Confirmed),
    ] {
        let token = turnstile.solve(cdata, solved_on);
        let found = verify_on(&config, &token, page).await;
        assert_eq!(found, verdict, "{cdata} {solved_on} {page}");
    }
    turnstile.set_health(Health::json(200, json!({ "success": true })));
    assert_eq!(verify(&config, "no-cdata").await, Rejected);
}

#[tokio::test]
async fn hcaptcha_is_held_to_the_page_where_it_names_one() {
    let hcaptcha = HCaptcha::start().await;
    let config = config(&hcaptcha.toml(), "");
    for (solved_on, verdict) in [("farm.example", Rejected), ("not-provided", Confirmed)] {
        assert_eq!(verify(&config, &hcaptcha.solve(solved_on)).await, verdict);
    }
}

#[tokio::test]
async fn test_keys_work_together_and_never_with_real_ones() {
    let (turnstile, hcaptcha) = (Turnstile::start().await, HCaptcha::start().await);
    let turnstile_keys = format!("secret = '{}'", Turnstile::TEST_SECRET);
    let (secret, site_key) = (HCaptcha::TEST_SECRET, HCaptcha::TEST_SITE_KEY);
    let hcaptcha_keys = format!("secret = '{secret}'\nsite_key = '{site_key}'");
    for (toml, test_keys, dummy) in [
        (turnstile.toml(), turnstile_keys, Turnstile::TEST_TOKEN),
        (hcaptcha.toml(), hcaptcha_keys, HCaptcha::TEST_TOKEN),
    ] {
        let testing = config(&toml, &test_keys);
        assert_eq!(verify(&testing, dummy).await, Confirmed);
        assert_eq!(verify(&testing, "other").await, Rejected);
        assert_eq!(verify(&config(&toml, ""), dummy).await, Rejected);
    }
}

#[tokio::test]
async fn the_address_is_sent_only_when_the_operator_says_so() {
    let hcaptcha = HCaptcha::start().await;
    for changes in ["", "send_address = true"] {
        let config = config(&hcaptcha.toml(), changes);
        assert_eq!(verify(&config, &hcaptcha.solve(PAGE)).await, Confirmed);
    }
    let calls = hcaptcha.calls();
    assert!(!format!("{:?}", calls[0]).contains(VISITOR));
    assert_eq!(calls[0].form()["sitekey"], HCaptcha::SITE_KEY);
    assert_eq!(calls[1].form()["remoteip"], VISITOR);
}

#[tokio::test]
async fn a_malformed_token_is_rejected_without_a_call() {
    let turnstile = Turnstile::start().await;
    let config = config(&turnstile.toml(), "");
    let long = "a".repeat(2049);
    for token in ["", " ", "a&secret=b", "<b>", "a\r\nb", "\0", "é", &long] {
        assert_eq!(verify(&config, token).await, Rejected);
    }
    assert!(turnstile.calls().is_empty());
    assert_eq!(verify(&config, &long[1..]).await, Rejected);
    assert_eq!(turnstile.calls().len(), 1);
}

#[tokio::test]
async fn a_token_that_draws_an_error_about_our_keys_is_not_an_outage() {
    let hcaptcha = HCaptcha::start().await;
    let config = config(&hcaptcha.toml(), "");
    assert_eq!(verify(&config, HCaptcha::FOREIGN_TOKEN).await, KeysRefused);
    assert_eq!(hcaptcha.calls()[1].form()["response"], UNAVAILABLE);
}

#[tokio::test]
async fn a_token_that_trips_the_provider_or_its_firewall_is_not_an_outage() {
    let log = Log::start();
    let fragile = Host::start(|call| match call.form()["response"].as_str() {
        UNAVAILABLE => r#"{"success":false}"#.into_response(),
        "internal" => r#"{"success":false,"error-codes":["internal-error"]}"#.into_response(),
        status => (status.parse::<StatusCode>().unwrap(), "<h1>No</h1>").into_response(),
    })
    .await;
    let toml = format!("{BARE}\nverify_url = '{}'\n", fragile.url("/"));
    let config = config(&toml, "send_address = true");
    for token in ["403", "429", "500", "internal"] {
        assert_eq!(verify(&config, token).await, Rejected, "{token}");
    }
    assert!(!fragile.calls()[1].body.contains(VISITOR), "the probe");
    log.assert_says("fails on one answer", 4, &[VISITOR, "is down"]);
}

#[tokio::test]
async fn a_passing_fault_costs_the_visitor_nothing() {
    let failed = AtomicBool::new(false);
    let flaky = Host::start(move |_| match failed.swap(true, Ordering::Relaxed) {
        false => StatusCode::BAD_GATEWAY.into_response(),
        true => json!({ "success": true, "cdata": SESSION })
            .to_string()
            .into_response(),
    })
    .await;
    let config = config(&format!("{BARE}\nverify_url = '{}'\n", flaky.url("/")), "");
    assert_eq!(verify(&config, "token").await, Confirmed);
}

#[tokio::test]
async fn unavailable_is_a_probe_and_never_passes() {
    let hcaptcha = HCaptcha::start().await;
    let config = config(&hcaptcha.toml(), "");
    assert_eq!(verify(&config, UNAVAILABLE).await, Rejected);
    assert_eq!(hcaptcha.calls()[0].form()["response"], UNAVAILABLE);
    hcaptcha.set_health(Health::json(200, json!({ "success": true })));
    assert_eq!(verify(&config, "anything").await, Confirmed);
    assert_eq!(verify(&config, UNAVAILABLE).await, Rejected);
    hcaptcha.set_health(Health::Down);
    assert_eq!(verify(&config, UNAVAILABLE).await, Down);
}

#[tokio::test]
async fn outages_are_down_and_logged_without_secrets_until_they_end() {
    let log = Log::start();
    let turnstile = Turnstile::start().await;
    let patient = config(&turnstile.toml(), "send_address = true");
    let token = turnstile.solve(SESSION, PAGE);
    let internal = json!({ "success": false, "error-codes": ["internal-error", VISITOR] });
    let outages = [
        Health::Down,
        Health::Failing(500),
        Health::Failing(429),
        Health::Failing(403),
        Health::Failing(200),
        Health::json(200, internal),
        Health::json(200, json!({ "success": Turnstile::SECRET })),
        Health::json(503, json!({ "success": true, "cdata": SESSION })),
        Health::Canned(200, vec![], " ".repeat(MAX_REPLY_BYTES + 1)),
    ];
    for health in outages.clone() {
        turnstile.set_health(health.clone());
        assert_eq!(verify(&patient, &token).await, Down, "{health:?}");
    }
    turnstile.set_health(Health::Slow(Duration::from_millis(20)));
    assert_eq!(verify(&patient, &token).await, Confirmed);
    turnstile.set_health(Health::Hanging);
    let impatient = config(&turnstile.toml(), IMPATIENT);
    assert_eq!(verify(&impatient, &token).await, Down);
    let private = [Turnstile::SECRET, VISITOR, &token];
    log.assert_says("a provider is down", outages.len() + 1, &private);
}

#[tokio::test]
async fn our_own_bad_keys_are_noticed_whether_or_not_the_probe_shows_them() {
    let log = Log::start();
    let (turnstile, hcaptcha) = (Turnstile::start().await, HCaptcha::start().await);
    let token = hcaptcha.solve(PAGE);
    for (toml, changes, verdict) in [
        (turnstile.toml(), "secret = 'mistyped'", Down),
        (hcaptcha.toml(), "secret = 'mistyped'", KeysRefused),
        (hcaptcha.toml(), "site_key = 'mistyped'", KeysRefused),
    ] {
        assert_eq!(verify(&config(&toml, changes), &token).await, verdict);
    }
    let refusal = json!({ "success": false, "error-codes": ["invalid-input-secret"] });
    hcaptcha.set_health(Health::json(200, refusal));
    assert_eq!(verify(&config(&hcaptcha.toml(), ""), &token).await, Down);
    log.assert_says("check site_key and secret", 4, &["mistyped"]);
}

#[test]
fn the_challenge_names_the_vendors_script_unless_one_is_set() {
    let cloudflare = "https://challenges.cloudflare.com/turnstile/v0/api.js";
    let own = "https://cdn.example/api.js";
    for (changes, provider, script_url) in [
        ("", "turnstile", cloudflare),
        ("provider = 'hcaptcha'", "hcaptcha", HCAPTCHA.script_url),
        (&format!("script_url = '{own}'"), "turnstile", own),
    ] {
        let expected = Challenge::Captcha {
            provider: provider.to_owned(),
            site_key: "k".to_owned(),
            script_url: script_url.to_owned(),
        };
        assert_eq!(
            provider_of(&table::<CaptchaConfig>(BARE, changes)).challenge(),
            expected
        );
    }
}

#[test]
fn each_bad_setting_is_named() {
    let changes = "site_key = ' '\nsecret = ''\nverify_url = 'https://a:b@c.example'\n\
                   script_url = 'javascript:alert(1)'\ntimeout = '0s'";
    let found = keys(table::<CaptchaConfig>(BARE, changes).problems());
    let all = ["site_key", "secret", "verify_url", "script_url", "timeout"];
    assert_eq!(found, all);
}
