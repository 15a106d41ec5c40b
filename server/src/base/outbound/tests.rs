use std::convert::Infallible;

use axum::body::Body;
use axum::response::IntoResponse;
use bot_defense_rules::span::Span;
use bot_defense_testkit::stand_ins::{Health, Host};
use futures_util::{StreamExt, stream};
use serde_json::Value;

use super::*;
use crate::testing;

const MINUTE: Span = Span::from_secs(60);

async fn host_saying(text: &'static str) -> Host {
    Host::start(move |_| text.into_response()).await
}

async fn get(host: &Host, timeout: Span, limit: usize) -> Result<Reply, CallError> {
    let url = host.url("/hush-hush?ip=203.0.113.9");
    call(testing::client().get(url), timeout, limit).await
}

#[tokio::test]
async fn a_machine_without_ca_certificates_gets_a_working_client() {
    let host = host_saying("hello").await;
    let client = client_trusting(Arc::new(RootCertStore::empty())).unwrap();
    let reply = call(client.get(host.url("/")), MINUTE, 5).await.unwrap();
    assert_eq!(reply.body.unwrap(), b"hello");
}

#[tokio::test]
async fn redirects_are_not_followed() {
    let (host, elsewhere) = (host_saying("").await, host_saying("").await);
    let location = vec![("location", elsewhere.url("/"))];
    host.set_health(Health::Canned(307, location, String::new()));
    assert_eq!(get(&host, MINUTE, 100).await.unwrap().status, 307);
    assert!(elsewhere.calls().is_empty());
}

#[tokio::test]
async fn a_body_is_read_up_to_the_limit_even_when_it_never_ends() {
    let host = host_saying("hello").await;
    let body = get(&host, MINUTE, 4).await.unwrap().body;
    assert_eq!(body, Err(CallError::TooLong(4)));

    let chunks = || stream::repeat(Ok::<_, Infallible>("again and "));
    let endless = Host::start(move |_| Body::from_stream(chunks()).into_response()).await;
    let body = get(&endless, MINUTE, 1000).await.unwrap().body;
    assert_eq!(body, Err(CallError::TooLong(1000)));
}

#[tokio::test]
async fn the_time_limit_covers_a_body_that_stalls() {
    let chunks = || stream::iter([Ok::<_, Infallible>("{")]).chain(stream::pending());
    let host = Host::start(move |_| Body::from_stream(chunks()).into_response()).await;
    let reply = get(&host, Span::from_millis(200), 100).await;
    assert_eq!(reply.and_then(|reply| reply.body), Err(CallError::TimedOut));
}

#[tokio::test]
async fn errors_quote_neither_the_url_nor_the_reply() {
    let host = host_saying("\"hush-hush\"").await;
    let unreadable = get(&host, MINUTE, 100).await.unwrap().json::<bool>();
    host.set_health(Health::Down);
    let unreachable = get(&host, MINUTE, 100).await;
    for error in [unreadable.unwrap_err(), unreachable.unwrap_err()] {
        let text = format!("{error} {error:?}");
        assert!(!text.contains("hush") && !text.contains("203.0"), "{text}");
    }
}

#[tokio::test]
async fn json_may_start_with_a_byte_order_mark() {
    let host = host_saying("\u{feff}true").await;
    let reply = get(&host, MINUTE, 100).await.unwrap();
    assert_eq!(reply.json(), Ok(Value::Bool(true)));
}
