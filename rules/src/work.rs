//! A session's puzzles, in the algorithm that it was opened with, and the check of their answer.

use bot_defense_protocol::hashwx::{CHECKED, HashWxPuzzles};
use bot_defense_protocol::wire::Work;
use bot_defense_protocol::work::Puzzles;

use crate::hash::Hasher;

#[derive(Clone, Copy, Debug)]
pub enum SessionPuzzles {
    Sha256(Puzzles),
    HashWx(HashWxPuzzles),
}

impl SessionPuzzles {
    /// A HashWX answer is only sampled, so a failure must spend the attempt, and with it the seed.
    pub(crate) fn accept(&self, answer: &[u8], secret: &Hasher) -> bool {
        match self {
            Self::Sha256(puzzles) => puzzles.is_solved_by(answer),
            Self::HashWx(puzzles) => puzzles.passes_check(answer, draws(puzzles, secret)),
        }
    }

    pub(crate) fn is_solved_by(&self, answer: &[u8]) -> bool {
        match self {
            Self::Sha256(puzzles) => puzzles.is_solved_by(answer),
            Self::HashWx(puzzles) => puzzles.is_solved_by(answer),
        }
    }
}

impl From<SessionPuzzles> for Work {
    fn from(puzzles: SessionPuzzles) -> Self {
        match puzzles {
            SessionPuzzles::Sha256(puzzles) => puzzles.into(),
            SessionPuzzles::HashWx(puzzles) => puzzles.into(),
        }
    }
}

/// From the server's secret and the seed alone. With fresh randomness, or with the answer mixed in,
/// copies sent to several replicas at once would each get a new draw.
fn draws(puzzles: &HashWxPuzzles, secret: &Hasher) -> [u64; CHECKED] {
    let bytes = secret.full(&[b"checked puzzles", &puzzles.seed]);
    std::array::from_fn(|at| u64::from_be_bytes(bytes.as_chunks().0[at]))
}

#[cfg(test)]
mod tests {
    use super::*;

    const COUNT: u32 = 8;

    /// The right answer, and one that is wrong for every puzzle.
    fn case(number: u8) -> (HashWxPuzzles, Vec<u8>, Vec<u8>) {
        let puzzles = HashWxPuzzles {
            seed: [number; 32],
            count: COUNT,
            difficulty: 2,
        };
        let miss = |index: u32| {
            let mut counters = (0u32..).map(u32::to_be_bytes);
            counters.find(|counter| {
                !puzzles.passes_check(&counter.repeat(COUNT as usize), [index.into(); CHECKED])
            })
        };
        let wrong = (0..COUNT).filter_map(miss).flatten().collect();
        (puzzles, puzzles.solve(), wrong)
    }

    #[test]
    fn skipping_puzzles_raises_the_work_for_each_pass() {
        let secrets = (0..8).map(|key| Hasher::new(&[key]));
        let (secrets, cases): (Vec<_>, Vec<_>) = (secrets.collect(), (0..100).map(case).collect());
        let tries = (secrets.len() * cases.len()) as f64;
        for solved in 0..=COUNT as usize {
            let mut passes = 0.0;
            for (puzzles, right, wrong) in &cases {
                let answer = [&right[..4 * solved], &wrong[4 * solved..]].concat();
                let accepts =
                    |secret: &&_| SessionPuzzles::HashWx(*puzzles).accept(&answer, secret);
                passes += secrets.iter().filter(accepts).count() as f64;
            }
            let (share, passed) = (solved as f64 / f64::from(COUNT), passes / tries);
            assert!(passed <= share, "{passed} pass for {share} of the work");
            assert!((passed - share.powi(3)).abs() < 0.05, "{passed}, {share}");
        }
    }

    #[test]
    fn the_checked_puzzles_depend_on_the_secret_and_not_on_the_answer() {
        let (puzzles, right, wrong) = case(0);
        let checked = |key: u8, others: &[u8]| {
            let is_checked = |&index: &usize| {
                let mut answer = others.to_vec();
                answer[4 * index..][..4].copy_from_slice(&wrong[4 * index..][..4]);
                !SessionPuzzles::HashWx(puzzles).accept(&answer, &Hasher::new(&[key]))
            };
            (0..COUNT as usize).filter(is_checked).collect::<Vec<_>>()
        };
        let harder = HashWxPuzzles {
            difficulty: 64,
            ..puzzles
        };
        assert_ne!(harder.solve(), right);
        assert_eq!(checked(1, &right), checked(1, &harder.solve()));
        assert_ne!(checked(1, &right), checked(2, &right));
    }
}
