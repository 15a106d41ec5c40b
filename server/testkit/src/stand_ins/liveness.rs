//! A liveness service. No such API is public, so this one is what `docs/providers.md` asks for.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Json;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::host::{Call, Host, deref_to_host};

/// A liveness service that reports its checks at `GET /checks/<id>`, as often as it is asked.
pub struct Liveness {
    host: Host,
    checks: Arc<Mutex<HashMap<String, Value>>>,
}

deref_to_host!(Liveness);

impl Liveness {
    /// Accepted as a bearer token or in `X-Api-Key`.
    pub const CREDENTIAL: &str = "stand-in-liveness-credential";

    pub async fn start() -> Self {
        let (host, checks) = Host::with_state(HashMap::new(), answer).await;
        Self { host, checks }
    }

    /// The body of `[sites.liveness]`.
    pub fn toml(&self) -> String {
        let (url, credential) = (self.url("/checks/{id}"), Self::CREDENTIAL);
        format!("url = {url:?}\ncredential = {credential:?}\n")
    }

    /// The id of a check that was run for `nonce` and found a live person.
    pub fn pass(&self, nonce: &str) -> String {
        self.record(json!({ "isLive": true, "confidence": 0.97, "nonce": nonce }))
    }

    /// The id of a check that was run for `nonce` and found none.
    pub fn fail(&self, nonce: &str) -> String {
        self.record(json!({ "isLive": false, "confidence": 0.12, "nonce": nonce }))
    }

    /// The id of a check that is reported as `reply`.
    pub fn record(&self, reply: Value) -> String {
        let mut checks = self.checks.lock().unwrap();
        let id = format!("c4ec0000-0000-4000-8000-{:012}", checks.len());
        checks.insert(id.clone(), reply);
        id
    }
}

fn answer(checks: &mut HashMap<String, Value>, call: &Call) -> Response {
    let refuse = |status, error| (status, Json(json!({ "error": error }))).into_response();
    let authorization = call.header("authorization");
    let bearer = authorization.and_then(|value| value.strip_prefix("Bearer "));
    if bearer.or(call.header("x-api-key")) != Some(Liveness::CREDENTIAL) {
        return refuse(StatusCode::UNAUTHORIZED, "unauthorized");
    }
    let id = call.path.strip_prefix("/checks/");
    match id.and_then(|id| checks.get(id)) {
        Some(check) if call.method == Method::GET => Json(check).into_response(),
        _ => refuse(StatusCode::NOT_FOUND, "not_found"),
    }
}
