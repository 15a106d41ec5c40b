//! Tokens: EdDSA JWTs that any library can check offline, and that the store lets be spent once.

mod spend;

use bot_defense_protocol::base64url;
use bot_defense_protocol::wire::Method;
use ed25519_dalek::Signer as _;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::keys::Signer;
use crate::sessions::Session;
pub use spend::{Spend, SpendError, Verification};

pub(crate) struct Claims<'a> {
    pub(crate) issuer: &'a str,
    pub(crate) session: &'a Session,
    pub(crate) method: Method,
    pub(crate) test: bool,
    pub(crate) issued_at: i64,
    pub(crate) expires_at: i64,
}

pub(crate) fn sign(signer: &Signer, claims: &Claims<'_>) -> String {
    let session = claims.session;
    let header = format!(r#"{{"alg":"EdDSA","kid":"{}","typ":"JWT"}}"#, signer.kid);
    let payload = Payload {
        iss: claims.issuer,
        aud: &session.site,
        sub: session.user_id.as_deref(),
        jti: &session.id,
        iat: claims.issued_at.div_euclid(1000),
        exp: claims.expires_at.div_euclid(1000),
        action: &session.action,
        hostname: &session.hostname,
        method: claims.method,
        confidence: session.progress.finding.rounded_confidence(),
        test: claims.test.then_some(true),
    };
    // Only a map with odd keys can fail to serialise.
    let payload = serde_json::to_vec(&payload).unwrap_or_default();
    let signed = [header.as_bytes(), &payload]
        .map(base64url::encode)
        .join(".");
    let signature = signer.key.sign(signed.as_bytes()).to_bytes();
    format!("{signed}.{}", base64url::encode(&signature))
}

/// A session keeps this in place of its token. Comparing it proves that the token is the very one
/// that was given, whichever key signed it, and costs less than checking the signature.
pub(crate) fn digest(token: &str) -> String {
    base64url::encode(&Sha256::digest(token))
}

#[derive(Serialize)]
struct Payload<'a> {
    iss: &'a str,
    aud: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<&'a str>,
    jti: &'a str,
    iat: i64,
    exp: i64,
    action: &'a str,
    hostname: &'a str,
    method: Method,
    confidence: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    test: Option<bool>,
}

/// What a token says of itself, good only for finding its session.
#[derive(Deserialize)]
struct Unverified {
    jti: uuid::Uuid,
    exp: i64,
}

impl Unverified {
    fn of(token: &str) -> Option<Self> {
        let payload = token
            .split('.')
            .nth(1)
            .filter(|_| token.len() <= LONGEST_TOKEN)?;
        serde_json::from_slice(&base64url::decode(payload)?).ok()
    }
}

const LONGEST_TOKEN: usize = 2048;
