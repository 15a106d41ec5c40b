//! Tokens: EdDSA JWTs that any library can check offline, and that the store lets be spent once.

mod spend;

use bot_defense_protocol::base64url;
use bot_defense_protocol::wire::Method;
use ed25519_dalek::Signer as _;
use serde::Deserialize;
use serde_json::json;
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
    let header = json!({ "alg": "EdDSA", "typ": "JWT", "kid": signer.kid });
    let mut payload = json!({
        "iss": claims.issuer,
        "aud": session.site,
        "jti": session.id,
        "iat": claims.issued_at.div_euclid(1000),
        "exp": claims.expires_at.div_euclid(1000),
        "action": session.action,
        "hostname": session.hostname,
        "method": claims.method,
        "confidence": session.progress.finding.rounded_confidence(),
    });
    if let Some(user) = &session.user_id {
        payload["sub"] = user.as_str().into();
    }
    if claims.test {
        payload["test"] = true.into();
    }
    let signed = [header, payload].map(|part| base64url::encode(part.to_string().as_bytes()));
    let signed = signed.join(".");
    let signature = signer.key.sign(signed.as_bytes()).to_bytes();
    format!("{signed}.{}", base64url::encode(&signature))
}

/// A session keeps this in place of its token. Comparing it proves that the token is the very one
/// that was given, whichever key signed it, and costs less than checking the signature.
pub(crate) fn digest(token: &str) -> String {
    base64url::encode(&Sha256::digest(token))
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
