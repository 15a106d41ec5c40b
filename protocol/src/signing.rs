//! The bytes that a session's key signs, and the strict check of that signature.

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};

/// Starts the signed bytes, so that they can mean nothing in another protocol or version.
pub const LABEL: &str = "bot-defense/v1/liveness";

/// What ties a signature to one attempt of one session.
#[derive(Clone, Copy, Debug)]
pub struct Binding<'a> {
    /// The site's key.
    pub site: &'a str,
    /// The action that the session was opened with, or the empty string.
    pub action: &'a str,
    /// As the server sent it.
    pub session_id: &'a str,
    /// As the server sent it.
    pub nonce: &'a str,
    /// Counts from 1.
    pub attempt: u32,
}

impl Binding<'_> {
    /// The signed bytes of the step `name`, which sends `fields`. Each part has its length before
    /// it, so no byte can move from one part to the next.
    pub fn message(&self, name: &str, fields: &[&str]) -> Vec<u8> {
        let binding = [
            LABEL.as_bytes(),
            self.site.as_bytes(),
            self.action.as_bytes(),
            self.session_id.as_bytes(),
            self.nonce.as_bytes(),
            &self.attempt.to_be_bytes(),
            name.as_bytes(),
        ];
        let mut message = Vec::new();
        for part in binding
            .into_iter()
            .chain(fields.iter().map(|field| field.as_bytes()))
        {
            message.extend_from_slice(&(part.len() as u32).to_be_bytes());
            message.extend_from_slice(part);
        }
        message
    }
}

/// A session's private key. It lives in memory alone and its debug form hides the secret.
#[derive(Clone, Debug)]
pub struct SessionKey(SigningKey);

impl SessionKey {
    /// Makes the key from 32 random bytes.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// The public half, which opens the session.
    pub fn public_bytes(&self) -> [u8; 32] {
        self.0.verifying_key().to_bytes()
    }

    /// Signs the bytes from [`Binding::message`].
    pub fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }
}

/// A client's public key, known to be a curve point of large order.
#[derive(Clone, Copy, Debug)]
pub struct PublicKey(VerifyingKey);

impl PublicKey {
    /// Refuses a weak key, for which one signature fits almost any message.
    pub fn from_bytes(bytes: &[u8; 32]) -> Option<Self> {
        let key = VerifyingKey::from_bytes(bytes).ok()?;
        (!key.is_weak()).then_some(Self(key))
    }

    /// The strict check: malleable and small-order signatures are refused.
    pub fn has_signed(&self, message: &[u8], signature: &[u8; 64]) -> bool {
        self.0
            .verify_strict(message, &Signature::from_bytes(signature))
            .is_ok()
    }
}
