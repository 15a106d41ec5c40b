//! An agent that signs its requests by Web Bot Auth, and its key directory.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::host::{Call, Host, deref_to_host};

pub struct Agent {
    host: Host,
    key: Arc<Mutex<SigningKey>>,
}

deref_to_host!(Agent);

/// A signature before it is made. A test can change any part.
#[derive(Clone)]
pub struct Signing {
    pub label: String,
    /// Each covered component, with its value.
    pub covered: Vec<(String, String)>,
    pub parameters: String,
    pub signature_agent: String,
    pub key: SigningKey,
}

impl Agent {
    pub async fn start() -> Self {
        let (host, key) = Host::with_state(new_key(), publish).await;
        Self { host, key }
    }

    /// The line that says where its keys are.
    pub fn toml(&self) -> String {
        format!("directory = {:?}\n", self.url(""))
    }

    pub fn jwk(&self) -> Value {
        jwk(&self.key.lock().unwrap())
    }

    /// Replaces its only key.
    pub fn rotate(&self) {
        *self.key.lock().unwrap() = new_key();
    }

    /// For `POST https://<host><target>`, with a new nonce, and good for a minute.
    pub fn signing(&self, host: &str, target: &str, now_ms: i64) -> Signing {
        let (member, created) = (format!("{:?}", self.url("")), now_ms / 1000);
        let covered = [
            (r#""@method""#, "POST"),
            (r#""@authority""#, host),
            (r#""@request-target""#, target),
            (r#""signature-agent";key="sig1""#, &member),
        ];
        Signing {
            label: "sig1".to_owned(),
            covered: (covered.map(|(name, value)| (name.to_owned(), value.to_owned()))).into(),
            parameters: format!(
                r#";created={created};expires={};keyid={};nonce="{}";tag="web-bot-auth""#,
                created + 60,
                self.jwk()["kid"],
                next_number(),
            ),
            signature_agent: format!("sig1={member}"),
            key: self.key.lock().unwrap().clone(),
        }
    }
}

impl Signing {
    pub fn headers(&self) -> [(&'static str, String); 3] {
        let names: Vec<_> = self.covered.iter().map(|(name, _)| name.as_str()).collect();
        let input = format!("({}){}", names.join(" "), self.parameters);
        let lines = (self.covered.iter()).map(|(name, value)| format!("{name}: {value}\n"));
        let base = format!("{}\"@signature-params\": {input}", String::from_iter(lines));
        let signature = STANDARD.encode(self.key.sign(base.as_bytes()).to_bytes());
        [
            ("signature-agent", self.signature_agent.clone()),
            ("signature-input", format!("{}={input}", self.label)),
            ("signature", format!("{}=:{signature}:", self.label)),
        ]
    }
}

fn publish(key: &mut SigningKey, call: &Call) -> Response {
    if ![
        "/.well-known/http-message-signatures-directory",
        "/jwks.json",
    ]
    .contains(&&*call.path)
    {
        return StatusCode::NOT_FOUND.into_response();
    }
    let media_type = "application/http-message-signatures-directory+json";
    let keys = json!({ "keys": [jwk(key)] }).to_string();
    ([(header::CONTENT_TYPE, media_type)], keys).into_response()
}

fn jwk(key: &SigningKey) -> Value {
    let x = URL_SAFE_NO_PAD.encode(key.verifying_key());
    let bare = format!(r#"{{"crv":"Ed25519","kty":"OKP","x":"{x}"}}"#);
    let thumbprint = URL_SAFE_NO_PAD.encode(Sha256::digest(bare));
    json!({ "kty": "OKP", "crv": "Ed25519", "x": x, "kid": thumbprint, "use": "sig" })
}

fn new_key() -> SigningKey {
    SigningKey::from_bytes(&Sha256::digest(next_number().to_be_bytes()).into())
}

fn next_number() -> u32 {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    COUNT.fetch_add(1, Ordering::Relaxed)
}
