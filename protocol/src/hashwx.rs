//! Proof of work with HashWX, which a graphics card does not run much faster than a CPU.
//!
//! One hash takes the server tens of microseconds, so it checks only a few puzzles of an answer.

use bot_defense_hashwx::HashWx;

use crate::work::{PUZZLE_COUNT, Puzzles};

/// The name that challenges give this algorithm.
pub const ALGORITHM: &str = "hashwx-v1";
/// How many puzzles of an answer are checked.
pub const CHECKED: usize = 3;
/// A browser does about this many SHA-256 hashes in the time of one of these, compiling included.
pub const SHA256_HASHES_EACH: u64 = 16;

/// A set of puzzles. The server chooses every field, and so every function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HashWxPuzzles {
    /// Binds the puzzles to one step of one attempt of one session.
    pub seed: [u8; 32],
    /// How many there are.
    pub count: u32,
    /// The expected number of hashes for each.
    pub difficulty: u32,
}

impl HashWxPuzzles {
    /// The puzzles that take a browser about as long as `sha256` would.
    ///
    /// Heavy work gets more puzzles, not harder ones. That keeps a function to 65,536 hashes, as
    /// HashWX's author advises for browsers, until the answer would grow too long.
    pub fn costing(sha256: Puzzles) -> Self {
        let hashes = u64::from(sha256.count) * u64::from(sha256.difficulty);
        let hashes = hashes.div_ceil(SHA256_HASHES_EACH).max(1);
        let difficulty = (hashes.div_ceil(PUZZLE_COUNT.into()))
            .min(FULL_DIFFICULTY)
            .max(hashes.div_ceil(MOST_PUZZLES));
        Self {
            seed: sha256.seed,
            count: (hashes.div_ceil(difficulty) as u32).max(PUZZLE_COUNT),
            difficulty: difficulty.try_into().unwrap_or(u32::MAX),
        }
    }

    /// Solves every puzzle: one big-endian 32-bit counter each.
    ///
    /// A puzzle depends on neither `count` nor `difficulty`, so a search can resume when they change.
    pub fn solve(&self) -> Vec<u8> {
        let solve = |index| {
            let function = self.function(index);
            (0..u32::MAX).find(|&counter| self.solves(&function, index, counter))
        };
        (0..self.count)
            .flat_map(|index| solve(index).unwrap_or(0).to_be_bytes())
            .collect()
    }

    /// Whether `answer` has a counter for every puzzle, and solves those that `draws` pick.
    ///
    /// Whoever solves a share `f` of the puzzles passes with a chance of `f³`, and so pays more for
    /// each pass. That holds only if the solver cannot predict `draws`, and gets one try at them.
    pub fn passes_check(&self, answer: &[u8], draws: [u64; CHECKED]) -> bool {
        let (counters, rest) = answer.as_chunks::<4>();
        // Light work has one function for all its puzzles.
        let shared = (self.count <= PUZZLES_A_FUNCTION).then(|| self.function(0));
        let is_solved = |draw: u64| {
            let index = draw.checked_rem(self.count.into())? as u32;
            let counter = u32::from_be_bytes(*counters.get(index as usize)?);
            Some(match &shared {
                Some(function) => self.solves(function, index, counter),
                None => self.solves(&self.function(index), index, counter),
            })
        };
        rest.is_empty()
            && counters.len() == self.count as usize
            && draws.into_iter().all(|draw| is_solved(draw) == Some(true))
    }

    /// Checks every puzzle, which takes over ten times as long as [`Self::passes_check`].
    pub fn is_solved_by(&self, answer: &[u8]) -> bool {
        let of_function = |(first, counters): (u32, &[[u8; 4]])| {
            let function = self.function(first);
            let mut puzzles = (first..).zip(counters);
            puzzles.all(|(index, &own)| self.solves(&function, index, u32::from_be_bytes(own)))
        };
        let (each, counters) = (PUZZLES_A_FUNCTION as usize, answer.as_chunks().0);
        answer.len() == 4 * self.count as usize
            && (0..)
                .step_by(each)
                .zip(counters.chunks(each))
                .all(of_function)
    }

    /// The counter has no say in the function, so a solver cannot look for one that runs fast.
    fn function(&self, index: u32) -> HashWx {
        let mut seed = self.seed;
        let number = index / PUZZLES_A_FUNCTION;
        for (byte, change) in seed.iter_mut().zip(number.to_le_bytes()) {
            *byte ^= change;
        }
        HashWx::new(&seed)
    }

    fn solves(&self, function: &HashWx, index: u32, counter: u32) -> bool {
        let hash = function.hash((u64::from(index) << 32) | u64::from(counter));
        (hash >> 32) as u32 <= u32::MAX / self.difficulty.max(1)
    }
}

const PUZZLES_A_FUNCTION: u32 = 64;
const FULL_DIFFICULTY: u64 = 1024;
/// Their answer is 16 KiB.
const MOST_PUZZLES: u64 = 4096;
