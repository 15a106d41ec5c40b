//! Proof of work: what counts as an answer, and what one costs.

use bot_defense_protocol::wire::Work;
use bot_defense_protocol::work::{MAX_DIFFICULTY, PUZZLE_COUNT, Puzzles};
use rand::RngExt;
use sha2::{Digest, Sha256};

use crate::{cases, with_one_bit_flipped};

const PUZZLES: Puzzles = Puzzles {
    seed: [9; 32],
    count: PUZZLE_COUNT,
    difficulty: 256,
};

#[test]
fn each_counter_is_judged_by_the_documented_rule() {
    let mut solutions = 0;
    for (seed, mut random) in cases(2000) {
        let (index, counter): (u32, u32) = random.random();
        let puzzles = Puzzles {
            seed: random.random(),
            count: 1,
            difficulty: random.random_range(1..10),
        };
        let input = [
            &puzzles.seed[..],
            &index.to_be_bytes(),
            &counter.to_be_bytes(),
        ];
        let bound = (u32::MAX / puzzles.difficulty).to_be_bytes();
        let solves = Sha256::digest(input.concat())[..4] <= bound[..];
        assert_eq!(
            puzzles.search(index, counter, 1),
            solves.then_some(counter),
            "seed {seed}"
        );
        solutions += u32::from(solves);
    }
    assert!((400..900).contains(&solutions), "{solutions}");
}

#[test]
fn an_answer_needs_every_puzzle_solved_and_nothing_more() {
    let answer = PUZZLES.solve();
    assert!(PUZZLES.is_solved_by(&answer));
    for length in 0..answer.len() {
        assert!(!PUZZLES.is_solved_by(&answer[..length]), "{length}");
    }
    let one_more = Puzzles {
        count: PUZZLE_COUNT + 1,
        ..PUZZLES
    }
    .solve();
    for length in answer.len() + 1..=one_more.len() {
        assert!(!PUZZLES.is_solved_by(&one_more[..length]), "{length}");
    }
    for (index, counter) in counters(&answer).enumerate() {
        // The solver finds the first solution, so the counter before it is none.
        let mut wrong = answer.clone();
        wrong[index * 4..][..4].copy_from_slice(&counter.wrapping_sub(1).to_be_bytes());
        assert!(!PUZZLES.is_solved_by(&wrong), "{index}");
    }
}

#[test]
fn an_answer_fits_no_other_seed_order_or_higher_difficulty() {
    let mut answer = PUZZLES.solve();
    for seed in with_one_bit_flipped(&PUZZLES.seed) {
        let seed = seed.try_into().unwrap();
        assert!(!Puzzles { seed, ..PUZZLES }.is_solved_by(&answer));
    }
    for (difficulty, fits) in [
        (1, true),
        (255, true),
        (512, false),
        (MAX_DIFFICULTY, false),
    ] {
        assert_eq!(
            Puzzles {
                difficulty,
                ..PUZZLES
            }
            .is_solved_by(&answer),
            fits
        );
    }
    assert!(!PUZZLES.is_solved_by(&answer[..4].repeat(PUZZLE_COUNT as usize)));
    answer.rotate_left(4);
    assert!(!PUZZLES.is_solved_by(&answer));
}

#[test]
fn a_search_resumes_in_slices_and_from_an_easier_solution() {
    let harder = Puzzles {
        difficulty: 1024,
        ..PUZZLES
    };
    let (easy, hard) = (PUZZLES.solve(), harder.solve());
    for (index, (from, expected)) in (0..).zip(counters(&easy).zip(counters(&hard))) {
        let mut slices = (from..=expected).step_by(100);
        let found = slices.find_map(|from| harder.search(index, from, 100));
        assert_eq!(found, Some(expected));
    }
}

#[test]
fn the_cost_is_count_times_difficulty_give_or_take_an_eighth() {
    let cost = |(_, mut random): (u64, rand::rngs::StdRng)| {
        let answer = Puzzles {
            seed: random.random(),
            ..PUZZLES
        }
        .solve();
        let hashes: u32 = counters(&answer).map(|counter| counter + 1).sum();
        f64::from(hashes) / f64::from(PUZZLES.count * PUZZLES.difficulty)
    };
    let costs: Vec<_> = cases(100).map(cost).collect();
    let mean = costs.iter().sum::<f64>() / 100.0;
    let variance = costs.iter().map(|cost| (cost - mean).powi(2)).sum::<f64>() / 99.0;
    assert!((0.95..1.05).contains(&mean), "{mean}");
    assert!((0.10..0.15).contains(&variance.sqrt()), "{variance}");
}

#[test]
fn extreme_numbers_neither_panic_nor_wrap() {
    let free = Puzzles {
        count: 1,
        difficulty: 0,
        ..PUZZLES
    };
    assert_eq!(free.search(0, 5, 0), None);
    assert_eq!(
        free.search(u32::MAX, u32::MAX - 1, u32::MAX),
        Some(u32::MAX - 1)
    );
    assert!(!free.is_solved_by(&[0xff; 4]));
    assert!(
        !Puzzles {
            count: u32::MAX,
            ..free
        }
        .is_solved_by(&[0; 4])
    );
}

#[test]
fn an_unknown_algorithm_or_a_short_seed_gives_no_puzzles() {
    let work = Work::from(PUZZLES);
    assert_eq!(work.puzzles(), Some(PUZZLES));
    let (algorithm, seed) = ("sha256-v2".to_owned(), "AAAA".to_owned());
    assert_eq!(
        Work {
            algorithm,
            ..work.clone()
        }
        .puzzles(),
        None
    );
    assert_eq!(Work { seed, ..work }.puzzles(), None);
}

fn counters(answer: &[u8]) -> impl Iterator<Item = u32> {
    answer.as_chunks().0.iter().copied().map(u32::from_be_bytes)
}
