//! The HashWX puzzles: their size, and their check.

use bot_defense_protocol::hashwx::{CHECKED, HashWxPuzzles, SHA256_HASHES_EACH};
use bot_defense_protocol::work::{MAX_DIFFICULTY, PUZZLE_COUNT, Puzzles};

const PUZZLES: HashWxPuzzles = HashWxPuzzles {
    seed: [7; 32],
    count: 66,
    difficulty: 20,
};

fn costing(difficulty: u32) -> HashWxPuzzles {
    HashWxPuzzles::costing(Puzzles {
        seed: [0; 32],
        count: PUZZLE_COUNT,
        difficulty,
    })
}

/// How many puzzles `answer` solves.
fn solved(puzzles: HashWxPuzzles, answer: &[u8]) -> usize {
    (0..puzzles.count.into())
        .filter(|&index| puzzles.passes_check(answer, [index; CHECKED]))
        .count()
}

#[test]
fn every_difficulty_keeps_its_cost_in_an_answer_of_at_most_16_kib() {
    for units in (1..2000).chain((2000..=MAX_DIFFICULTY).step_by(997)) {
        let HashWxPuzzles {
            count, difficulty, ..
        } = costing(units);
        let due = (u64::from(units * PUZZLE_COUNT)).div_ceil(SHA256_HASHES_EACH);
        let hashes = u64::from(count) * u64::from(difficulty);
        assert!((due..due + due / 60 + 64).contains(&hashes), "{units}");
        assert!((64..=4096).contains(&count), "{units}");
    }
    assert_eq!((costing(1).count, costing(1).difficulty), (64, 1));
}

#[test]
fn each_drawn_puzzle_must_be_solved() {
    let mut answer = PUZZLES.solve();
    assert_eq!(solved(PUZZLES, &answer), 66);
    // The counter before the first solution is none.
    assert_ne!(answer[4 * 65 + 3], 0);
    answer[4 * 65 + 3] -= 1;
    assert!(PUZZLES.passes_check(&answer, [0, 64, 66]));
    for draws in [[65, 0, 0], [0, 65, 0], [0, 0, 65 + 66]] {
        assert!(!PUZZLES.passes_check(&answer, draws), "{draws:?}");
    }
}

#[test]
fn an_answer_of_another_length_fails() {
    let answer = [PUZZLES.solve(), vec![0; 4]].concat();
    for length in (0..=answer.len()).filter(|&length| length != 4 * 66) {
        assert!(!PUZZLES.passes_check(&answer[..length], [0; CHECKED]));
    }
    let none = HashWxPuzzles {
        count: 0,
        ..PUZZLES
    };
    assert!(!none.passes_check(&[], [0; CHECKED]));
}

#[test]
fn a_solution_serves_no_other_puzzle_or_seed() {
    let answer = PUZZLES.solve();
    assert!(solved(PUZZLES, &answer[..4].repeat(66)) < 12);
    for at in [0, 31] {
        let mut other = PUZZLES;
        other.seed[at] ^= 2;
        assert!(solved(other, &answer) < 12);
    }
}

#[test]
fn solutions_count_towards_easier_and_towards_longer_work() {
    let answer = PUZZLES.solve();
    let easier = HashWxPuzzles {
        count: 64,
        difficulty: 7,
        ..PUZZLES
    };
    assert_eq!(solved(easier, &answer[..4 * 64]), 64);
    let longer = HashWxPuzzles {
        count: 70,
        ..PUZZLES
    };
    assert!(longer.solve().starts_with(&answer));
}
