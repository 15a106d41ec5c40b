//! What the two CAPTCHA stand-ins share: the one-use tokens that their widgets give out.

use std::collections::HashMap;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::Host;

#[derive(Default)]
pub(super) struct Tokens(HashMap<String, Token>);

struct Token {
    /// The reply's fields that tell where the token was earned.
    facts: Value,
    refusal: Option<Refusal>,
    idempotency_key: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Refusal {
    Unknown,
    Spent,
    Expired,
}

impl Tokens {
    pub(super) fn issue(&mut self, prefix: &str, facts: Value) -> String {
        let text = format!("{prefix}{}.{}", self.0.len(), "aZ09-_".repeat(120));
        let token = Token {
            facts,
            refusal: None,
            idempotency_key: None,
        };
        self.0.insert(text.clone(), token);
        text
    }

    pub(super) fn expire(&mut self, text: &str) {
        self.0.get_mut(text).expect("an issued token").refusal = Some(Refusal::Expired);
    }

    pub(super) fn spend(&mut self, text: &str, key: Option<&str>) -> Result<Value, Refusal> {
        let token = self.0.get_mut(text).ok_or(Refusal::Unknown)?;
        let is_retry = key.is_some() && key == token.idempotency_key.as_deref();
        match token.refusal {
            Some(Refusal::Spent) if is_retry => {}
            Some(refusal) => return Err(refusal),
            None => token.idempotency_key = key.map(str::to_owned),
        }
        token.refusal = Some(Refusal::Spent);
        Ok(token.facts.clone())
    }
}

pub(super) fn success(mut facts: Value) -> Response {
    facts["success"] = true.into();
    facts["challenge_ts"] = "2026-01-01T12:00:00.000Z".into();
    Json(facts).into_response()
}

pub(super) fn failure(status: StatusCode, code: &str) -> Response {
    let body = json!({ "success": false, "error-codes": [code] });
    (status, Json(body)).into_response()
}

/// The script's URL is on the stand-in too, so that no browser fetches the vendor's. It is a 404.
pub(super) fn toml(host: &Host, provider: &str, path: &str, keys: [&str; 2]) -> String {
    let [site_key, secret] = keys;
    let (verify_url, script_url) = (host.url(path), host.url("/api.js"));
    format!(
        "provider = {provider:?}\nsite_key = {site_key:?}\nsecret = {secret:?}\n\
         verify_url = {verify_url:?}\nscript_url = {script_url:?}\n"
    )
}
