//! The proof-of-work search.

use bot_defense_protocol::work::Puzzles;
use wasm_bindgen::prelude::wasm_bindgen;

/// The first counter that solves puzzle `index` among the `tries` from `from`, or `from + tries`.
///
/// The seed comes as eight big-endian words. With numbers alone in its signature, a worker can call
/// this on a bare instance of the module, without the generated bindings.
#[wasm_bindgen]
#[expect(clippy::too_many_arguments)]
pub fn search(
    s0: u32,
    s1: u32,
    s2: u32,
    s3: u32,
    s4: u32,
    s5: u32,
    s6: u32,
    s7: u32,
    difficulty: u32,
    index: u32,
    from: u32,
    tries: u32,
) -> u32 {
    let mut seed = [0; 32];
    let words = [s0, s1, s2, s3, s4, s5, s6, s7];
    for (bytes, word) in seed.as_chunks_mut().0.iter_mut().zip(words) {
        *bytes = word.to_be_bytes();
    }
    let puzzles = Puzzles {
        seed,
        count: index.saturating_add(1),
        difficulty,
    };
    puzzles
        .search(index, from, tries)
        .unwrap_or(from.saturating_add(tries))
}
