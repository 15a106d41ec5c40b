//! The protocol crate, through its public names.
#![cfg(test)]

mod codec;
mod hashwx;
mod known_answers;
mod recorder;
mod signals;
mod signatures;
mod work;

use rand::SeedableRng;
use rand::rngs::StdRng;

/// One generator a case, beside the seed that a failure should name.
fn cases(count: u64) -> impl Iterator<Item = (u64, StdRng)> {
    (0..count).map(|seed| (seed, StdRng::seed_from_u64(seed)))
}

/// Every copy of `bytes` that differs from it in one bit.
fn with_one_bit_flipped(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len() * 8).map(|bit| {
        let mut edited = bytes.to_vec();
        edited[bit / 8] ^= 1 << (bit % 8);
        edited
    })
}
