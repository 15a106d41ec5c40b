//! One key that checks signatures, and the algorithms that it may be used with.

use jsonwebtoken::crypto::JwtVerifier;
use jsonwebtoken::crypto::rust_crypto::DEFAULT_PROVIDER;
use jsonwebtoken::jwk::{Jwk, KeyOperations, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, DecodingKeyKind};

use super::token::Token;

const LEAST_SECRET_BYTES: usize = 32;
const LEAST_RSA_BYTES: usize = 2048 / 8;
/// What DER puts around a modulus of that size, with the shortest exponent.
const RSA_DER_FRAME_BYTES: usize = 12;

#[derive(Clone, Debug)]
pub(super) struct Key {
    key: DecodingKey,
    id: Option<String>,
    algorithms: Vec<Algorithm>,
}

impl Key {
    pub(super) fn from_secret(secret: &str) -> Result<Self, &'static str> {
        // Anyone could sign with a public key that was taken for a shared secret.
        if secret.contains("-----BEGIN") {
            return Err("holds a PEM key: a public one belongs in public_key");
        }
        let key = DecodingKey::from_secret(secret.as_bytes()).ok();
        key.and_then(Self::new).ok_or("must be at least 32 bytes")
    }

    pub(super) fn from_pem(pem: &str) -> Result<Self, &'static str> {
        if pem.contains("PRIVATE KEY") {
            return Err("holds a private key: give its public half");
        }
        DecodingKey::from_rsa_pem(pem.as_bytes())
            .or_else(|_| DecodingKey::from_ec_pem(pem.as_bytes()))
            .or_else(|_| DecodingKey::from_ed_pem(pem.as_bytes()))
            .ok()
            .and_then(Self::new)
            .ok_or("must be a PEM public key: RSA of 2048 bits or more, P-256, P-384 or Ed25519")
    }

    /// `None` for a key that is not meant for checking signatures, or not fit for it.
    pub(super) fn from_jwk(jwk: Jwk) -> Option<Self> {
        let mut key = Self::new(DecodingKey::from_jwk(&jwk).ok()?)?;
        let stated = jwk.common;
        if let Some(only) = stated.key_algorithm {
            key.algorithms.retain(|&algorithm| only == algorithm.into());
        }
        key.id = stated.key_id;
        let (purpose, operations) = (stated.public_key_use, stated.key_operations);
        // A shared secret that has been published is no secret.
        let usable = key.key.family() != AlgorithmFamily::Hmac
            && purpose.is_none_or(|purpose| purpose == PublicKeyUse::Signature)
            && operations.is_none_or(|operations| operations.contains(&KeyOperations::Verify));
        usable.then_some(key)
    }

    fn new(key: DecodingKey) -> Option<Self> {
        let family = key.family();
        let length = match key.kind() {
            DecodingKeyKind::SecretOrDer(der) if family == AlgorithmFamily::Rsa => {
                der.len().saturating_sub(RSA_DER_FRAME_BYTES)
            }
            DecodingKeyKind::SecretOrDer(bytes) => bytes.len(),
            DecodingKeyKind::RsaModulusExponent { n, .. } => {
                n.iter().skip_while(|&&byte| byte == 0).count()
            }
        };
        let sized = match family {
            AlgorithmFamily::Hmac => length >= LEAST_SECRET_BYTES,
            AlgorithmFamily::Rsa => length >= LEAST_RSA_BYTES,
            AlgorithmFamily::Ec => true,
            // The library panics on a shorter one.
            AlgorithmFamily::Ed => length == 32,
        };
        let mut algorithms = family.algorithms().to_vec();
        algorithms.retain(|&algorithm| sized && verifier(&key, algorithm).is_some());
        (!algorithms.is_empty()).then_some(Self {
            key,
            id: None,
            algorithms,
        })
    }

    pub(super) fn fits(&self, algorithm: Algorithm) -> bool {
        self.algorithms.contains(&algorithm)
    }

    /// Whether the token's header points to this key.
    pub(super) fn is_named_by(&self, token: &Token<'_>) -> bool {
        self.fits(token.algorithm) && (token.key_id.is_none() || token.key_id == self.id)
    }

    pub(super) fn has_signed(&self, token: &Token<'_>) -> bool {
        self.fits(token.algorithm)
            && verifier(&self.key, token.algorithm).is_some_and(|verifier| {
                let signed = token.signed.as_bytes();
                verifier.verify(signed, &token.signature).is_ok()
            })
    }
}

/// Names the provider: the library's default panics in a host service that links a second one.
fn verifier(key: &DecodingKey, algorithm: Algorithm) -> Option<Box<dyn JwtVerifier>> {
    (DEFAULT_PROVIDER.verifier_factory)(&algorithm, key).ok()
}
