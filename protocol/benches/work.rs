//! Times the check of an answer beside the signature check of the same request, and a native
//! solver on one core.

use std::cell::Cell;
use std::hint::black_box;
use std::time::Instant;

use bot_defense_protocol::hashwx::{CHECKED, HashWxPuzzles};
use bot_defense_protocol::signing::{PublicKey, SessionKey};
use bot_defense_protocol::work::{PUZZLE_COUNT, Puzzles};

fn main() {
    let puzzles = Puzzles {
        seed: [1; 32],
        count: PUZZLE_COUNT,
        difficulty: 8192,
    };
    let answer = puzzles.solve();
    let key = SessionKey::from_seed(&[2; 32]);
    let (public, message) = (key.public_bytes(), [3; MESSAGE_BYTES]);
    let signature = key.sign(&message);

    let work_us = microseconds(|| black_box(puzzles).is_solved_by(black_box(&answer)));
    let signature_us = microseconds(|| {
        let key = PublicKey::from_bytes(black_box(&public));
        key.is_some_and(|key| key.has_signed(black_box(&message), &signature))
    });
    let unsolved = Puzzles {
        difficulty: u32::MAX,
        ..puzzles
    };
    let search_us = microseconds(|| black_box(unsolved).search(0, 0, TRIES).is_none());
    let hashes_per_us = f64::from(TRIES) / search_us;
    let solve_ms = f64::from(puzzles.count * puzzles.difficulty) / hashes_per_us / 1e3;

    println!("median of {ROUNDS} calls; target: the work checked in under 150 µs");
    println!("checking {PUZZLE_COUNT} SHA-256 puzzles: {work_us:.1} µs");
    println!("checking {CHECKED} HashWX puzzles: {:.1} µs", hashwx_us());
    println!(
        "reading a key and strictly checking {MESSAGE_BYTES} signed bytes: {signature_us:.1} µs"
    );
    println!(
        "solving SHA-256: {hashes_per_us:.1} million hashes a second, so {solve_ms:.0} ms at difficulty {}",
        puzzles.difficulty
    );
}

/// Each call meets a new function, as the server does: the CPU would learn one function's branches.
fn hashwx_us() -> f64 {
    let round = Cell::new(0u64);
    microseconds(|| {
        let mut seed = [1; 32];
        seed[8..16].copy_from_slice(&round.replace(round.get() + 1).to_le_bytes());
        let puzzles = HashWxPuzzles {
            seed,
            count: 192,
            difficulty: 1,
        };
        black_box(puzzles).passes_check(black_box(&[0; 4 * 192]), [0, 64, 128])
    })
}

/// Each call is far shorter than a time slice, so other processes hardly move the median.
fn microseconds(succeeds: impl Fn() -> bool) -> f64 {
    let mut rounds = [(); ROUNDS].map(|()| {
        let started = Instant::now();
        assert!(succeeds());
        started.elapsed()
    });
    rounds.sort();
    rounds[ROUNDS / 2].as_secs_f64() * 1e6
}

const MESSAGE_BYTES: usize = 2048;
const ROUNDS: usize = 5001;
const TRIES: u32 = 2000;
