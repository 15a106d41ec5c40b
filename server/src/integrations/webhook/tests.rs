use bot_defense_testkit::stand_ins::{Health, WebhookReceiver};
use serde_json::json;
use standardwebhooks::Webhook;

use super::*;
use crate::config::webhook::Endpoint;
use crate::testing::{IMPATIENT, Log, PATIENT, client, keys, table};

const PING: &str = r#"{"type":"ping"}"#;
/// Tuesday, 14 November 2023, 22:13:20 UTC.
const NOW_MS: i64 = 1_700_000_000_000;
const RETRY: Delivery = Delivery::Retry { after_ms: None };

fn endpoint(receiver: &WebhookReceiver, changes: &str) -> Endpoint {
    table(&(receiver.toml() + PATIENT), changes)
}

async fn ping(endpoint: &Endpoint) -> Delivery {
    deliver(endpoint, &client(), "msg_1", PING, NOW_MS).await
}

fn secret_of(bytes: usize) -> String {
    format!("whsec_{}", STANDARD.encode(vec![0xfb; bytes]))
}

#[tokio::test]
async fn a_delivery_has_the_known_signature() {
    let receiver = WebhookReceiver::start().await;
    assert_eq!(ping(&endpoint(&receiver, "")).await, Delivery::Accepted);
    let event = ("msg_1".to_owned(), json!({ "type": "ping" }));
    assert_eq!(receiver.accepted(), [event]);
    let signature = "v1,uK3ZB/kWgMaIl2HEITna3uysqu/cjXmImcEsprhshQY=";
    let call = &receiver.calls()[0];
    assert_eq!(call.header("webhook-signature"), Some(signature));
}

#[tokio::test]
async fn the_published_library_verifies_with_either_secret_during_a_rotation() {
    let receiver = WebhookReceiver::start().await;
    let (old, new) = (WebhookReceiver::SECRET, secret_of(64));
    let rotating = format!("secret = '{new}'\nprevious_secret = '{old}'");
    // The library compares the timestamp with the real clock.
    let now_ms = jiff::Timestamp::now().as_millisecond();
    let body = r#"{"userId": "Åsa 🙂"}"#;
    let endpoint = endpoint(&receiver, &rotating);
    let delivery = deliver(&endpoint, &client(), "msg_2", body, now_ms).await;
    assert_eq!(delivery, Delivery::Accepted);

    let call = &receiver.calls()[0];
    let verifies = |secret, body: &str| {
        let library = Webhook::new(secret).unwrap();
        library.verify(body.as_bytes(), &call.headers).is_ok()
    };
    let stranger = secret_of(32);
    assert!(verifies(old, &call.body) && verifies(&new, &call.body));
    assert!(!verifies(&stranger, &call.body) && !verifies(old, PING));
}

#[tokio::test]
async fn only_2xx_is_accepted_and_only_410_is_final() {
    let receiver = WebhookReceiver::start().await;
    let patient = endpoint(&receiver, "");
    let wordy = Health::Canned(200, vec![], "x".repeat(100_000));
    for (health, delivery) in [
        (Health::Failing(202), Delivery::Accepted),
        (wordy, Delivery::Accepted),
        (Health::Failing(410), Delivery::Gone),
        (Health::Failing(302), RETRY),
        (Health::Failing(404), RETRY),
        (Health::Failing(500), RETRY),
        (Health::Down, RETRY),
    ] {
        receiver.set_health(health);
        assert_eq!(ping(&patient).await, delivery);
    }
    receiver.set_health(Health::Up);
    let wrong_secret = format!("secret = '{}'", secret_of(32));
    assert_eq!(ping(&endpoint(&receiver, &wrong_secret)).await, RETRY);
    receiver.set_health(Health::Hanging);
    assert_eq!(ping(&endpoint(&receiver, IMPATIENT)).await, RETRY);
}

#[tokio::test]
async fn retry_after_is_respected_up_to_an_hour() {
    let receiver = WebhookReceiver::start().await;
    let endpoint = endpoint(&receiver, "");
    for (header, after_ms) in [
        ("120", Some(120_000)),
        ("18446744073709551615", Some(3_600_000)),
        ("Tue, 14 Nov 2023 22:14:00 GMT", Some(40_000)),
        ("Tue, 14 Nov 2023 22:00:00 GMT", Some(0)),
        ("-5", None),
        ("soon", None),
    ] {
        let headers = vec![("retry-after", header.to_owned())];
        receiver.set_health(Health::Canned(429, headers, String::new()));
        assert_eq!(ping(&endpoint).await, Delivery::Retry { after_ms });
    }
}

#[tokio::test]
async fn a_failure_is_logged_without_the_urls_path() {
    let log = Log::start();
    let receiver = WebhookReceiver::start().await;
    let url = format!("url = '{}'", receiver.url("/hooks/hush-hush"));
    for health in [Health::Down, Health::Failing(500)] {
        receiver.set_health(health);
        assert_eq!(ping(&endpoint(&receiver, &url)).await, RETRY);
    }
    log.assert_says("not delivered", 2, &["hush", WebhookReceiver::SECRET]);
    assert!(!format!("{:?}", endpoint(&receiver, &url)).contains("hush"));
}

#[test]
fn the_back_off_doubles_from_a_second_to_an_hour() {
    let longest = [0, 1, 2, 3, 12, 13, u32::MAX].map(|failures| back_off_ms(failures, 1.0));
    let hour = 3_600_000;
    assert_eq!(longest, [1000, 1000, 2000, 4000, 2_048_000, hour, hour]);
    let spread = [f64::NAN, -1.0, 0.0, 0.5, 7.0].map(|jitter| back_off_ms(1, jitter));
    assert_eq!(spread, [750, 750, 750, 875, 1000]);
    assert_eq!(back_off_ms(99, 0.0), hour / 4 * 3);
}

#[test]
fn each_bad_setting_is_named() {
    let base = format!("url = 'https://a.example'\nsecret = '{}'", secret_of(24));
    let problems = |changes: &str| keys(table::<Endpoint>(&base, changes).problems());
    assert!(problems("").is_empty());
    assert_eq!(problems("url = 'mailto:a@a.example'"), ["url"]);
    let bare = secret_of(32).replace("whsec_", "");
    for bad in [secret_of(23), secret_of(65), bare, "whsec_!".to_owned()] {
        for key in ["secret", "previous_secret"] {
            assert_eq!(problems(&format!("{key} = '{bad}'")), [key]);
        }
    }
}
