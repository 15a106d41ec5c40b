//! What the browser SDK and the server must agree on, byte for byte.
//!
//! This crate does no I/O, reads no clock and draws no randomness, so the same code runs in the
//! browser, in the server and in `bot-defense score`. `docs/protocol.md` specifies the formats.

pub mod base64url;
pub mod evidence;
pub mod hashwx;
pub mod recorder;
pub mod signing;
#[cfg(feature = "wire")]
pub mod wire;
pub mod work;
