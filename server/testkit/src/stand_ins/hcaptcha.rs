//! hCaptcha's `siteverify`.

use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::host::{Call, Host, deref_to_host};
use super::widget::{self, Refusal, Tokens, failure, success};

const PATH: &str = "/siteverify";

/// hCaptcha, with one site and the vendor's test keys.
pub struct HCaptcha {
    host: Host,
    tokens: Arc<Mutex<Tokens>>,
}

deref_to_host!(HCaptcha);

impl HCaptcha {
    pub const SITE_KEY: &str = "57a9d111-0000-4000-8000-000000000001";
    pub const SECRET: &str = "0x57a9d11157a9d11157a9d11157a9d11157a9d111";
    pub const TEST_SITE_KEY: &str = "10000000-ffff-ffff-ffff-000000000001";
    pub const TEST_SECRET: &str = "0x0000000000000000000000000000000000000000";
    pub const TEST_TOKEN: &str = "10000000-aaaa-bbbb-cccc-000000000001";
    /// A token that was earned on a site of another account.
    pub const FOREIGN_TOKEN: &str = "P1_of.another.account";

    pub async fn start() -> Self {
        let (host, tokens) = Host::with_state(Tokens::default(), answer).await;
        Self { host, tokens }
    }

    /// The body of `[sites.captcha]`.
    pub fn toml(&self) -> String {
        widget::toml(self, "hcaptcha", PATH, [Self::SITE_KEY, Self::SECRET])
    }

    /// The token that a widget on `hostname` gives.
    pub fn solve(&self, hostname: &str) -> String {
        let facts = json!({ "hostname": hostname, "credit": false });
        self.tokens.lock().unwrap().issue("P1_", facts)
    }

    /// Lets a token's two minutes pass.
    pub fn expire(&self, token: &str) {
        self.tokens.lock().unwrap().expire(token);
    }
}

fn answer(tokens: &mut Tokens, call: &Call) -> Response {
    if call.path != PATH {
        return StatusCode::NOT_FOUND.into_response();
    }
    verify(tokens, call).map_or_else(|code| failure(StatusCode::OK, code), success)
}

fn verify(tokens: &mut Tokens, call: &Call) -> Result<Value, &'static str> {
    if call.method != Method::POST || !call.is_of_type("application/x-www-form-urlencoded") {
        return Err("bad-request");
    }
    let form = call.form();
    let field = |name| form.get(name).map(String::as_str);
    let secret = field("secret").ok_or("missing-input-secret")?;
    let token = field("response").ok_or("missing-input-response")?;
    if field("remoteip").is_some_and(|address| address.parse::<IpAddr>().is_err()) {
        return Err("invalid-remoteip");
    }
    // The vendor does not say that it looks at the keys for a token that it cannot read.
    let is_readable = token.starts_with("P1_") || token == HCaptcha::TEST_TOKEN;
    if !is_readable {
        return Err("invalid-input-response");
    }
    let own_site_key = match secret {
        HCaptcha::SECRET => HCaptcha::SITE_KEY,
        HCaptcha::TEST_SECRET => HCaptcha::TEST_SITE_KEY,
        _ => return Err("invalid-input-secret"),
    };
    if field("sitekey").is_some_and(|site_key| site_key != own_site_key) {
        return Err("sitekey-secret-mismatch");
    }
    match (secret, token) {
        (HCaptcha::TEST_SECRET, HCaptcha::TEST_TOKEN) => {
            Ok(json!({ "hostname": "dummy-key-pass" }))
        }
        (HCaptcha::TEST_SECRET, _) => Err("not-using-dummy-passcode"),
        (_, HCaptcha::TEST_TOKEN) => Err("not-using-dummy-secret"),
        (_, HCaptcha::FOREIGN_TOKEN) => Err("sitekey-secret-mismatch"),
        _ => tokens.spend(token, None).map_err(|refusal| match refusal {
            Refusal::Unknown => "invalid-input-response",
            Refusal::Spent => "already-seen-response",
            Refusal::Expired => "expired-input-response",
        }),
    }
}
