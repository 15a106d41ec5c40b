//! An identity provider: it mints JWTs and publishes their keys.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};

use super::host::{Call, Host, deref_to_host};

const PATH: &str = "/.well-known/jwks.json";

/// An identity provider that signs with EdDSA.
pub struct Issuer {
    host: Host,
    /// The published keys, by number. The last one signs.
    keys: Arc<Mutex<Range<u8>>>,
}

deref_to_host!(Issuer);

impl Issuer {
    pub const ISSUER: &str = "https://id.shop.example";
    pub const AUDIENCE: &str = "bot-defense";

    pub async fn start() -> Self {
        let (host, keys) = Host::with_state(0..1, answer).await;
        Self { host, keys }
    }

    /// The body of `[sites.jwt]`.
    pub fn toml(&self) -> String {
        let (url, issuer, audience) = (self.url(PATH), Self::ISSUER, Self::AUDIENCE);
        format!(
            "jwks_url = {url:?}\nalgorithms = [\"EdDSA\"]\n\
             issuer = {issuer:?}\naudience = {audience:?}\n"
        )
    }

    /// Good claims for `user`, from `now_ms` for an hour.
    pub fn claims(user: &str, now_ms: i64) -> Value {
        let now = now_ms / 1000;
        json!({
            "iss": Self::ISSUER, "aud": Self::AUDIENCE, "sub": user, "iat": now, "exp": now + 3600,
        })
    }

    /// A good token for `user`.
    pub fn mint(&self, user: &str, now_ms: i64) -> String {
        self.sign(&Self::claims(user, now_ms))
    }

    /// Signs any claims with the newest key.
    pub fn sign(&self, claims: &Value) -> String {
        let header = json!({ "alg": "EdDSA", "typ": "JWT", "kid": key_id(self.newest()) });
        self.sign_with_header(&header, claims)
    }

    /// Signs with the newest key, whatever `header` says.
    pub fn sign_with_header(&self, header: &Value, claims: &Value) -> String {
        let signed = format!("{}.{}", part(header), part(claims));
        let signature = key(self.newest()).sign(signed.as_bytes()).to_bytes();
        format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature))
    }

    /// A token with the algorithm `none`.
    pub fn unsigned(claims: &Value) -> String {
        format!("{}.{}.", part(&json!({ "alg": "none" })), part(claims))
    }

    /// Publishes a new key beside the old ones, and signs with it from now on.
    pub fn rotate(&self) {
        self.keys.lock().unwrap().end += 1;
    }

    /// Stops publishing every key but the newest.
    pub fn retire_old_keys(&self) {
        let mut keys = self.keys.lock().unwrap();
        keys.start = keys.end - 1;
    }

    /// The document that it publishes.
    pub fn jwks(&self) -> Value {
        jwks(self.keys.lock().unwrap().clone())
    }

    fn newest(&self) -> u8 {
        self.keys.lock().unwrap().end - 1
    }
}

fn answer(keys: &mut Range<u8>, call: &Call) -> Response {
    if call.path != PATH {
        return StatusCode::NOT_FOUND.into_response();
    }
    Json(jwks(keys.clone())).into_response()
}

fn jwks(keys: Range<u8>) -> Value {
    let jwk = |number| {
        json!({
            "kty": "OKP", "crv": "Ed25519", "use": "sig", "alg": "EdDSA", "kid": key_id(number),
            "x": URL_SAFE_NO_PAD.encode(key(number).verifying_key()),
        })
    };
    json!({ "keys": keys.map(jwk).collect::<Vec<_>>() })
}

fn key(number: u8) -> SigningKey {
    SigningKey::from_bytes(&[number; 32])
}

fn key_id(number: u8) -> String {
    format!("key-{number}")
}

fn part(json: &Value) -> String {
    URL_SAFE_NO_PAD.encode(json.to_string())
}
