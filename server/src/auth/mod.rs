//! Names the signed-in user from a JWT of the site's own identity provider.

mod config;
mod jwks;
mod key;
#[cfg(test)]
mod tests;
mod token;

use std::sync::Arc;

pub(crate) use config::JwtConfig;
use jwks::Jwks;
use key::Key;
use token::Token;

/// Checks one site's JWTs. It holds that site's key cache, so keep it between requests.
#[derive(Debug)]
pub(crate) struct Authenticator {
    config: JwtConfig,
    keys: Keys,
}

/// Why a JWT names nobody.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum AuthError {
    /// The token is at fault. The reason quotes nothing from it.
    #[error("the JWT is not valid: {0}")]
    Invalid(&'static str),
    /// The token may be good, but its key cannot be fetched now.
    #[error("the identity provider's keys cannot be fetched")]
    KeysUnavailable,
}

#[derive(Debug)]
enum Keys {
    Fixed(Key),
    Fetched(Arc<Jwks>),
}

impl Authenticator {
    /// Makes no call: a JWKS is fetched when the first token needs it.
    pub(crate) fn new(config: &JwtConfig, client: &reqwest::Client) -> Result<Self, String> {
        let describe = |(key, problem): (&str, String)| format!("{key} {problem}");
        let problems: Vec<_> = config.problems().into_iter().map(describe).collect();
        if !problems.is_empty() {
            return Err(problems.join("; "));
        }
        let keys = match &config.jwks_url {
            Some(url) => Keys::Fetched(Jwks::new(url, client)),
            None => Keys::Fixed(config.fixed_key().map_err(describe)?),
        };
        Ok(Self {
            config: config.clone(),
            keys,
        })
    }

    /// The id of the user whom `bearer`, a JWT without the word "Bearer", names at `now_ms`.
    pub(crate) async fn user(&self, bearer: &str, now_ms: i64) -> Result<String, AuthError> {
        let token = Token::parse(bearer, &self.config.algorithms).map_err(AuthError::Invalid)?;
        let signed = match &self.keys {
            Keys::Fixed(key) => key.has_signed(&token),
            Keys::Fetched(jwks) => {
                let keys = jwks.keys_for(&token, now_ms).await?;
                keys.iter().any(|key| key.has_signed(&token))
            }
        };
        if !signed {
            return Err(AuthError::Invalid("its signature is wrong"));
        }
        token.user(&self.config, now_ms).map_err(AuthError::Invalid)
    }
}
