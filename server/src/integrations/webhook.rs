//! Sends one event to one receiver, signed as Standard Webhooks `v1`.

#[cfg(test)]
mod tests;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Client, StatusCode};
use sha2::Sha256;

use crate::base::outbound::{self, CallError};
use crate::config::webhook::Endpoint;

/// What became of one try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delivery {
    /// The receiver answered 2xx.
    Accepted,
    /// It answered 410, and wants no more events.
    Gone,
    /// Anything else. `after_ms` is its `Retry-After`, up to an hour.
    Retry { after_ms: Option<i64> },
}

/// Tries once. `id` has no dot and is the same on every try; `body` is JSON.
pub(crate) async fn deliver(
    endpoint: &Endpoint,
    client: &Client,
    id: &str,
    body: &str,
    now_ms: i64,
) -> Delivery {
    let timestamp = now_ms.div_euclid(1000);
    let request = client
        .post(endpoint.url.clone())
        .header(CONTENT_TYPE, "application/json")
        .header("webhook-id", id)
        .header("webhook-timestamp", timestamp)
        .header(
            "webhook-signature",
            signatures(endpoint, id, timestamp, body),
        )
        .body(body.to_owned());
    // The reply's body is read only so that the connection can be used again.
    let (cause, after_ms) = match outbound::call(request, endpoint.timeout, 16 * 1024).await {
        Ok(reply) if reply.status.is_success() => return Delivery::Accepted,
        Ok(reply) if reply.status == StatusCode::GONE => return Delivery::Gone,
        Ok(reply) => {
            let header = reply.headers.get(RETRY_AFTER);
            let after_ms = header.and_then(|value| delay_ms(value.to_str().ok()?, now_ms));
            (CallError::Status(reply.status), after_ms)
        }
        Err(error) => (error, None),
    };
    tracing::warn!(host = endpoint.url.host_str(), id, %cause, "a webhook was not delivered");
    Delivery::Retry { after_ms }
}

fn signatures(endpoint: &Endpoint, id: &str, timestamp: i64, body: &str) -> String {
    let signed = format!("{id}.{timestamp}.{body}");
    let sign = |mac: Hmac<Sha256>| {
        let tag = mac.chain_update(&signed).finalize().into_bytes();
        format!("v1,{}", STANDARD.encode(tag))
    };
    let macs = endpoint
        .keys()
        .filter_map(|key| Hmac::new_from_slice(&key).ok());
    macs.map(sign).collect::<Vec<_>>().join(" ")
}

/// The wait after `failures` failures in a row: a second, doubling up to an hour. `jitter`, from 0
/// to 1, places it within the last quarter of that, so that retries do not come in step.
pub(crate) fn back_off_ms(failures: u32, jitter: f64) -> i64 {
    let doublings = failures.saturating_sub(1).min(12);
    let full_ms = (1000_i64 << doublings).min(LONGEST_WAIT_MS);
    let quarter_ms = full_ms / 4;
    full_ms - quarter_ms + (quarter_ms as f64 * jitter.clamp(0.0, 1.0)) as i64
}

/// Reads a `Retry-After`, which is seconds or a date.
fn delay_ms(header: &str, now_ms: i64) -> Option<i64> {
    let delay_ms = match header.parse::<u64>() {
        Ok(seconds) => seconds.saturating_mul(1000).try_into().unwrap_or(i64::MAX),
        Err(_) => {
            let date = DateTimeParser::new().parse_timestamp(header).ok()?;
            date.as_millisecond().saturating_sub(now_ms)
        }
    };
    Some(delay_ms.clamp(0, LONGEST_WAIT_MS))
}

const LONGEST_WAIT_MS: i64 = 3_600_000;
