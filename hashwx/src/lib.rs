//! An interpreter of HashWX 1.0: a family of hash functions, each a random program that a CPU runs well
//! and a graphics card badly. It is for proof of work, and is not a cryptographic hash.
//!
//! HashWX is tevador's design. This crate was written from its specification alone
//! (`doc/specification.md` in <https://github.com/tevador/hashwx>), whose sections the comments name.

mod machine;
mod program;
mod siphash;
mod tables;

use program::Program;
use siphash::{Generator, Key};

/// One function of the family.
#[derive(Clone)]
pub struct HashWx {
    programs: [Program; 32],
    key: Key,
}

impl HashWx {
    /// Generates the function. Every seed gives one.
    pub fn new(seed: &[u8; 32]) -> Self {
        let word = |at: usize| u64::from_le_bytes(seed.as_chunks().0[at]);
        let mut generator = Generator::new([word(0), word(1)], u64::MAX);
        Self {
            programs: std::array::from_fn(|_| Program::generate(generator.take())),
            key: [word(2), word(3)],
        }
    }

    /// Every hash runs the same number of instructions, whatever the seed and the nonce.
    pub fn hash(&self, nonce: u64) -> u64 {
        machine::run(&self.programs, Generator::new(self.key, nonce).take())
    }
}
