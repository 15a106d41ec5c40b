use bot_defense_testkit::stand_ins::{Health, IpQualityScore};
use serde_json::json;

use super::*;
use crate::config::providers::reputation::ReputationConfig;
use crate::testing::{IMPATIENT, Log, PATIENT, client, keys, table};

const VISITOR: &str = "203.0.113.9";

fn source(service: &IpQualityScore, changes: &str) -> impl ReputationSource + use<> {
    let config = table(&(service.toml() + PATIENT), changes);
    ipqualityscore::IpQualityScore::new(&config, &client())
}

fn address(text: &str) -> IpAddr {
    text.parse().unwrap()
}

#[tokio::test]
async fn a_rating_is_read_and_the_key_stays_out_of_the_url() {
    let service = IpQualityScore::start().await;
    service.rate(address(VISITOR), 88, &["active_vpn"]);
    service.rate(address("2001:db8::1"), 100, &["active_tor"]);
    service.rate(address("203.0.113.10"), 75, &["vpn", "tor"]);
    let source = source(&service, "strictness = 1");
    for (text, fraud_score, proxy, vpn, tor) in [
        (VISITOR, 88, true, true, false),
        ("::ffff:203.0.113.9", 88, true, true, false),
        ("2001:db8::1", 100, true, false, true),
        ("203.0.113.10", 75, true, false, false),
        ("100.128.0.1", 0, false, false, false),
    ] {
        let expected = Reputation {
            fraud_score,
            proxy,
            vpn,
            tor,
        };
        assert_eq!(source.look_up(address(text)).await, Some(expected));
    }
    let call = &service.calls()[0];
    assert_eq!(call.query["strictness"], "1");
    assert!(!format!("{} {:?}", call.path, call.query).contains(IpQualityScore::KEY));
}

#[tokio::test]
async fn a_plan_without_the_active_flags_still_rates_and_protects_nobody() {
    let (service, visitor) = (IpQualityScore::start().await, address(VISITOR));
    service.rate(visitor, 88, &["active_vpn", "active_tor"]);
    service.use_lesser_plan();
    let absent = json!({ "success": true, "fraud_score": 88, "proxy": true, "vpn": true });
    let mut withheld = absent.clone();
    withheld["active_vpn"] = "Premium required.".into();
    let expected = Reputation {
        fraud_score: 88,
        proxy: true,
        ..Reputation::default()
    };
    for health in [
        Health::Up,
        Health::json(200, absent),
        Health::json(200, withheld),
    ] {
        service.set_health(health);
        assert_eq!(source(&service, "").look_up(visitor).await, Some(expected));
    }
}

#[tokio::test]
async fn internal_addresses_are_never_sent() {
    let service = IpQualityScore::start().await;
    let source = source(&service, "");
    let internal = "127.0.0.1 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 0.0.0.0 \
                    224.0.0.1 255.255.255.255 ::1 :: fd00::1 fe80::1 ff02::1 ::ffff:10.1.2.3";
    for text in internal.split(' ') {
        assert_eq!(source.look_up(address(text)).await, None, "{text}");
    }
    assert!(service.calls().is_empty());
}

#[tokio::test]
async fn every_fault_means_unknown_and_an_outage_is_logged_once() {
    let log = Log::start();
    let service = IpQualityScore::start().await;
    let (source, visitor) = (source(&service, ""), address(VISITOR));
    let echo = format!("{VISITOR} {}", IpQualityScore::KEY);
    for health in [
        Health::json(
            200,
            json!({ "success": false, "message": echo, "fraud_score": 0 }),
        ),
        Health::json(200, json!({ "success": true })),
        Health::json(200, json!({ "success": true, "fraud_score": "N/A" })),
        Health::json(200, json!({ "success": true, "fraud_score": 101 })),
        Health::json(500, json!({ "success": true, "fraud_score": 1 })),
        Health::json(200, json!([])),
        Health::Failing(200),
        Health::Down,
    ] {
        service.set_health(health.clone());
        assert_eq!(source.look_up(visitor).await, None, "{health:?}");
    }
    service.set_health(Health::Up);
    assert!(source.look_up(visitor).await.is_some());
    log.assert_says("are failing", 1, &[VISITOR, IpQualityScore::KEY]);
    log.assert_says("work again", 1, &[]);
}

#[tokio::test]
async fn the_log_tells_a_bad_key_from_an_empty_account_and_a_slow_service() {
    let log = Log::start();
    let service = IpQualityScore::start().await;
    service.set_out_of_credits(true);
    for (changes, health, cause) in [
        ("key = 'mistyped'", Health::Up, "does not accept the key"),
        ("", Health::Up, "quota is used up"),
        (IMPATIENT, Health::Hanging, "did not answer in time"),
    ] {
        service.set_health(health);
        let source = source(&service, changes);
        assert_eq!(source.look_up(address(VISITOR)).await, None);
        log.assert_says(cause, 1, &[VISITOR, "mistyped"]);
    }
}

#[test]
fn the_cached_form_round_trips_and_other_bytes_are_refused() {
    for flags in 0..8 {
        let bytes = [2, 85, flags];
        assert_eq!(Reputation::from_bytes(&bytes).unwrap().to_bytes(), bytes);
    }
    let tor = Reputation {
        tor: true,
        ..Reputation::default()
    };
    assert_eq!(tor.to_bytes(), [2, 0, 4]);
    let others: [&[u8]; 5] = [&[], &[1, 0, 0], &[2, 101, 0], &[2, 0, 8], &[2, 0, 0, 0]];
    assert_eq!(others.map(Reputation::from_bytes), [None; 5]);
}

#[test]
fn defaults_are_sound_and_each_bad_setting_is_named() {
    let base = "provider = 'ipqualityscore'\nkey = 'k'";
    let config: ReputationConfig = table(base, "");
    assert_eq!(config.problems(), []);
    let written = "timeout = '500ms'\ncache_for = '1h'\nbad_score = 85\nstrictness = 0";
    assert_eq!(config, table(base, written));

    let changes = "key = ''\nurl = 'file:///x'\ncache_for = '0s'\nbad_score = 101\nstrictness = 4";
    let found = keys(table::<ReputationConfig>(base, changes).problems());
    let all = ["key", "url", "cache_for", "bad_score", "strictness"];
    assert_eq!(found, all);
}
