//! Cloudflare Turnstile's `siteverify`.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{FutureExt, stream};
use serde_json::{Value, json};

use super::host::{Call, Host, deref_to_host};
use super::widget::{self, Refusal, Tokens, failure, success};

const PATH: &str = "/turnstile/v0/siteverify";

/// Turnstile, with one widget and the vendor's test secrets.
pub struct Turnstile {
    host: Host,
    tokens: Arc<Mutex<Tokens>>,
}

deref_to_host!(Turnstile);

impl Turnstile {
    pub const SITE_KEY: &str = "0x4AAAAAAAStandInSiteKey";
    pub const SECRET: &str = "0x4AAAAAAAStandInTurnstileSecret000";
    /// The vendor's secret that passes [`Self::TEST_TOKEN`].
    pub const TEST_SECRET: &str = "1x0000000000000000000000000000000AA";
    pub const TEST_TOKEN: &str = "XXXX.DUMMY.TOKEN.XXXX";

    pub async fn start() -> Self {
        let (host, tokens) = Host::with_state(Tokens::default(), answer).await;
        Self { host, tokens }
    }

    /// The body of `[sites.captcha]`.
    pub fn toml(&self) -> String {
        widget::toml(self, "turnstile", PATH, [Self::SITE_KEY, Self::SECRET])
    }

    /// The token that a widget on `hostname` gives, when rendered with `cdata`.
    pub fn solve(&self, cdata: &str, hostname: &str) -> String {
        let facts = json!({ "hostname": hostname, "cdata": cdata, "action": "" });
        self.tokens.lock().unwrap().issue("0.", facts)
    }

    /// Lets a token's five minutes pass.
    pub fn expire(&self, token: &str) {
        self.tokens.lock().unwrap().expire(token);
    }
}

fn answer(tokens: &mut Tokens, call: &Call) -> Response {
    if call.path != PATH {
        return StatusCode::NOT_FOUND.into_response();
    }
    if call.method != Method::POST {
        return StatusCode::METHOD_NOT_ALLOWED.into_response();
    }
    match verify(tokens, call) {
        Ok(mut facts) => {
            facts["error-codes"] = json!([]);
            success(facts)
        }
        Err(code @ ("bad-request" | "missing-input-secret" | "invalid-input-secret")) => {
            failure(StatusCode::BAD_REQUEST, code)
        }
        Err(code) => failure(StatusCode::OK, code),
    }
}

fn verify(tokens: &mut Tokens, call: &Call) -> Result<Value, &'static str> {
    let fields = fields(call).ok_or("bad-request")?;
    let field = |name| fields.get(name).filter(|text| !text.is_empty());
    let secret = field("secret").ok_or("missing-input-secret")?;
    let token = field("response").ok_or("missing-input-response")?;
    match (secret.as_str(), token.as_str()) {
        (Turnstile::SECRET, token) => {
            let key = field("idempotency_key").map(String::as_str);
            tokens.spend(token, key).map_err(|refusal| match refusal {
                Refusal::Unknown => "invalid-input-response",
                Refusal::Spent | Refusal::Expired => "timeout-or-duplicate",
            })
        }
        (Turnstile::TEST_SECRET, Turnstile::TEST_TOKEN) => Ok(json!({ "hostname": "example.com" })),
        ("2x0000000000000000000000000000000AA", Turnstile::TEST_TOKEN) => {
            Err("invalid-input-response")
        }
        ("3x0000000000000000000000000000000AA", Turnstile::TEST_TOKEN) => {
            Err("timeout-or-duplicate")
        }
        _ => Err("invalid-input-secret"),
    }
}

fn fields(call: &Call) -> Option<HashMap<String, String>> {
    if call.is_of_type("application/x-www-form-urlencoded") {
        return Some(call.form());
    }
    if call.is_of_type("application/json") {
        return serde_json::from_str(&call.body).ok();
    }
    let boundary = multer::parse_boundary(call.header("content-type")?).ok()?;
    let body = stream::iter([Ok::<_, Infallible>(call.body.clone())]);
    let mut parts = multer::Multipart::new(body, boundary);
    let read = async {
        let mut fields = HashMap::new();
        while let Some(part) = parts.next_field().await.ok()? {
            fields.insert(part.name()?.to_owned(), part.text().await.ok()?);
        }
        Some(fields)
    };
    // The whole body is in memory, so this never has to wait.
    read.now_or_never()?
}
