//! The session's key, which never leaves the module's memory.

use bot_defense_protocol::signing::{Binding, SessionKey};
use wasm_bindgen::prelude::wasm_bindgen;

/// A fresh Ed25519 key for one session.
#[wasm_bindgen]
pub struct Key(SessionKey);

#[wasm_bindgen]
impl Key {
    /// Makes a key, unless the browser has no source of randomness.
    pub fn generate() -> Option<Key> {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed).ok()?;
        Some(Self(SessionKey::from_seed(&seed)))
    }

    /// The half that opens the session.
    #[wasm_bindgen(js_name = publicBytes)]
    pub fn public_bytes(&self) -> Vec<u8> {
        self.0.public_bytes().to_vec()
    }

    /// Signs the `fields` of one `step`, bound to one attempt of one session.
    #[expect(clippy::too_many_arguments)]
    pub fn sign(
        &self,
        site: &str,
        action: &str,
        session_id: &str,
        nonce: &str,
        attempt: u32,
        step: &str,
        fields: Vec<String>,
    ) -> Vec<u8> {
        let binding = Binding {
            site,
            action,
            session_id,
            nonce,
            attempt,
        };
        let fields: Vec<&str> = fields.iter().map(String::as_str).collect();
        self.0.sign(&binding.message(step, &fields)).to_vec()
    }
}
