//! Random secrets and ids.

use bot_defense_rules::hash;
use uuid::{Builder, Uuid};

/// `N` random bytes, as hex.
pub(crate) fn hex<const N: usize>() -> String {
    hash::hex(&rand::random::<[u8; N]>())
}

/// Of version 4.
pub(crate) fn uuid() -> Uuid {
    Builder::from_random_bytes(rand::random()).into_uuid()
}

pub(crate) fn secret() -> String {
    hex::<32>()
}
