//! Proof of work: many small SHA-256 puzzles, so that the time to solve them all varies little.

use sha2::{Digest, Sha256};

/// The name that challenges give this algorithm.
pub const ALGORITHM: &str = "sha256-v1";
/// How many puzzles the server sets. The total time then has a standard deviation of an eighth.
pub const PUZZLE_COUNT: u32 = 64;
/// Up to this difficulty, a 32-bit counter is sure to hold a solution.
pub const MAX_DIFFICULTY: u32 = 1 << 24;

/// A set of puzzles. The server chooses every field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Puzzles {
    /// Binds the puzzles to one step of one attempt of one session.
    pub seed: [u8; 32],
    /// How many there are.
    pub count: u32,
    /// The expected number of hashes for each.
    pub difficulty: u32,
}

impl Puzzles {
    /// The first counter that solves puzzle `index`, among the `tries` counters from `from`.
    ///
    /// A solution at one difficulty is one at every lower difficulty, so when the difficulty rises
    /// for the same seed, a search can resume from the earlier solution.
    pub fn search(&self, index: u32, from: u32, tries: u32) -> Option<u32> {
        let largest = u32::MAX / self.difficulty.max(1);
        let mut input = [0; 40];
        input[..32].copy_from_slice(&self.seed);
        input[32..36].copy_from_slice(&index.to_be_bytes());
        (from..from.saturating_add(tries)).find(|counter| {
            input[36..].copy_from_slice(&counter.to_be_bytes());
            let hash = Sha256::digest(input);
            u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]]) <= largest
        })
    }

    /// Solves every puzzle: one big-endian 32-bit counter each.
    pub fn solve(&self) -> Vec<u8> {
        (0..self.count)
            .flat_map(|index| self.search(index, 0, u32::MAX).unwrap_or(0).to_be_bytes())
            .collect()
    }

    /// Whether `answer` solves every puzzle. Costs one hash a puzzle.
    pub fn is_solved_by(&self, answer: &[u8]) -> bool {
        let (counters, rest) = answer.as_chunks::<4>();
        rest.is_empty()
            && counters.len() == self.count as usize
            && (0..).zip(counters).all(|(index, &counter)| {
                self.search(index, u32::from_be_bytes(counter), 1).is_some()
            })
    }
}
