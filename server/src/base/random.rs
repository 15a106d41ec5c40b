//! Random secrets.

use bot_defense_rules::hash;

/// `N` random bytes, as hex.
pub(crate) fn hex<const N: usize>() -> String {
    hash::hex(&rand::random::<[u8; N]>())
}

pub(crate) fn secret() -> String {
    hex::<32>()
}
