//! A receiver of Standard Webhooks.

use std::sync::{Arc, Mutex};

use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::Value;
use standardwebhooks::Webhook;

use super::host::{Call, Host, deref_to_host};

const PATH: &str = "/events";

/// Accepts events whose signature the published `standardwebhooks` library reproduces. It takes
/// any timestamp, so that the sender may run on a pretend clock.
pub struct WebhookReceiver {
    host: Host,
    accepted: Arc<Mutex<Vec<(String, Value)>>>,
}

deref_to_host!(WebhookReceiver);

impl WebhookReceiver {
    pub const SECRET: &str = "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";

    pub async fn start() -> Self {
        let (host, accepted) = Host::with_state(Vec::new(), answer).await;
        Self { host, accepted }
    }

    /// The body of a webhook's table.
    pub fn toml(&self) -> String {
        format!("url = {:?}\nsecret = {:?}\n", self.url(PATH), Self::SECRET)
    }

    /// The id and body of each accepted delivery, oldest first, repeats included.
    pub fn accepted(&self) -> Vec<(String, Value)> {
        self.accepted.lock().unwrap().clone()
    }
}

fn answer(accepted: &mut Vec<(String, Value)>, call: &Call) -> Response {
    if call.path != PATH || call.method != Method::POST {
        return StatusCode::NOT_FOUND.into_response();
    }
    let Some(id) = signed_id(call) else {
        return StatusCode::UNAUTHORIZED.into_response();
    };
    match serde_json::from_str(&call.body) {
        Ok(event) if call.is_of_type("application/json") => {
            accepted.push((id.to_owned(), event));
            StatusCode::NO_CONTENT.into_response()
        }
        _ => StatusCode::BAD_REQUEST.into_response(),
    }
}

fn signed_id(call: &Call) -> Option<&str> {
    let id = call.header("webhook-id").filter(|id| !id.contains('.'))?;
    let timestamp = call.header("webhook-timestamp")?.parse().ok()?;
    let library = Webhook::new(WebhookReceiver::SECRET).ok()?;
    let expected = library.sign(id, timestamp, call.body.as_bytes()).ok()?;
    let mut signatures = call.header("webhook-signature")?.split(' ');
    signatures.any(|given| given == expected).then_some(id)
}
