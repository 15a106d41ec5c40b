//! Knows a recording again, also when it has been moved, scaled or shaken.
//!
//! Each part of a recording becomes a short list of numbers, and then 256 bits: for each bit, a
//! secret projection of the list is cut into stripes, and only the stripe's parity is kept. Lists
//! that nearly agree share most bits. Lists further apart than a stripe share half, however similar
//! they are otherwise, so the sketches of two visits by one person are unrelated.

mod memory;
mod outline;

use std::fmt;

use bot_defense_protocol::evidence::Evidence;
use fearless_simd::{Level, dispatch};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

pub use memory::ReplayMemory;

use crate::bytes::Reader;
use outline::{DIMENSIONS, Outline, PARTS};

/// Makes sketches. Those made with different keys never match.
#[derive(Clone)]
pub struct Sketcher {
    /// For each block of bits, a row of weights for each dimension, and then the stripes' offsets.
    weights: Vec<[f32; BLOCK]>,
    /// Laid over each part's bits, so that one part never matches another.
    masks: [Code; PARTS],
}

impl Sketcher {
    /// Replicas that share sketches must share the key.
    pub fn new(key: &[u8; 32]) -> Self {
        let mut stream = keystream(key);
        let mut byte = || stream.next().unwrap_or(0);
        let masks =
            [(); PARTS].map(|()| [(); 4].map(|()| u64::from_le_bytes([(); 8].map(|()| byte()))));
        let mut uniform = || f32::from(u16::from_le_bytes([byte(), byte()])) / 32_768.0 - 1.0;
        // With a variance of 1 / DIMENSIONS, a projection moves as far as the root mean square.
        let scale = (3.0 / DIMENSIONS as f32).sqrt();
        let mut rows: Vec<_> = (0..DIMENSIONS)
            .map(|_| [(); BITS].map(|()| uniform() * scale))
            .collect();
        rows.push([(); BITS].map(|()| uniform()));
        let block = |index| {
            rows.iter()
                .map(move |row| row.as_chunks::<BLOCK>().0[index])
        };
        let weights = (0..BITS / BLOCK).flat_map(block).collect();
        Self { weights, masks }
    }

    /// `None` when the evidence is too thin to pass: that looks the same for everyone.
    pub fn sketch(&self, evidence: &Evidence) -> Option<Sketch> {
        let parts = outline::parts(evidence).into_iter().zip(self.masks);
        let code = |outline, mask| dispatch!(Level::new(), _ => self.code(&outline, mask));
        let codes = parts.filter_map(|(outline, mask)| Some(code(outline?, mask)));
        let codes: Vec<Code> = codes.collect();
        (!codes.is_empty()).then_some(Sketch { codes })
    }

    /// Inlined, so that it is compiled for each processor's widest vectors.
    #[inline(always)]
    fn code(&self, outline: &Outline, mask: Code) -> Code {
        let mut code = mask;
        let blocks = self.weights.as_chunks::<{ DIMENSIONS + 1 }>().0;
        for (word, [rows @ .., offsets]) in code.iter_mut().zip(blocks) {
            let mut projections = [0.0; BLOCK];
            for (value, weights) in outline.iter().zip(rows) {
                for bit in 0..BLOCK {
                    projections[bit] += value * weights[bit];
                }
            }
            for bit in 0..BLOCK {
                let stripe = (projections[bit] + offsets[bit]).floor();
                *word ^= u64::from(stripe > 2.0 * (stripe / 2.0).floor()) << bit;
            }
        }
        code
    }
}

impl fmt::Debug for Sketcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sketcher").finish_non_exhaustive()
    }
}

/// What is remembered of one recording.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sketch {
    codes: Vec<Code>,
}

impl Sketch {
    /// A versioned form of at most 130 bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let words = self.codes.iter().flatten();
        let mut out = vec![VERSION, self.codes.len() as u8];
        out.extend(words.flat_map(|word| word.to_le_bytes()));
        out
    }

    /// `None` if the bytes are damaged or of another version.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut input = Reader(bytes.strip_prefix(&[VERSION])?);
        let count = usize::from(input.byte()?);
        if !(1..=PARTS).contains(&count) {
            return None;
        }
        let mut codes = vec![Code::default(); count];
        for word in codes.iter_mut().flatten() {
            *word = u64::from_le_bytes(input.array()?);
        }
        input.finish(Self { codes })
    }
}

/// HMAC-SHA-256 of a counter.
fn keystream(key: &[u8; 32]) -> impl Iterator<Item = u8> {
    let mut padded = [0; 64];
    padded[..key.len()].copy_from_slice(key);
    let keyed = Hmac::<Sha256>::new(&padded.into()).chain_update(b"bot-defense/v1/sketch");
    (0u32..).flat_map(move |counter| {
        let block = keyed.clone().chain_update(counter.to_be_bytes());
        block.finalize().into_bytes()
    })
}

type Code = [u64; BITS / 64];
const BITS: usize = 256;
/// The bits of one word of a code.
const BLOCK: usize = 64;
const VERSION: u8 = 2;
