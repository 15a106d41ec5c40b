mod claims;
mod jwks;
mod keys;

use bot_defense_testkit::stand_ins::Issuer;
use serde_json::Value;

use super::AuthError;
use super::*;
use crate::testing::{client, table};

const NOW_MS: i64 = 1_700_000_000_000;

fn authenticator(toml: &str, changes: &str) -> Authenticator {
    Authenticator::new(&table(toml, changes), &client()).unwrap()
}

fn ada() -> Result<String, AuthError> {
    Ok("ada".to_owned())
}

fn invalid(reason: &'static str) -> Result<String, AuthError> {
    Err(AuthError::Invalid(reason))
}

/// A public key as `pem` and `jwk`, and a `token` for Ada that OpenSSL signed with it.
fn openssl(name: &str) -> Value {
    serde_json::from_str::<Value>(include_str!("openssl.json")).unwrap()[name].take()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}
