//! Finds the sketches that are nearest to others, by measuring all of them with vector instructions.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i8x64, i16x32, i32x16, u32x16};

/// A stroke's place, turned by a secret rotation and rounded.
pub(super) type Sketch = [u8; 32];
/// A squared distance, and the slot that is so far away.
pub(super) type Neighbour = (u32, usize);

/// Slots that each hold a sketch or [`EMPTY`].
pub(super) struct Slots(Vec<Block>);

/// [`LANES`] sketches, each less 128.
#[derive(Clone)]
#[repr(align(64))]
struct Block {
    /// For each pair of axes, those two values of each sketch.
    pairs: [[i8; 2 * LANES]; PAIRS],
    /// Each sketch's squared length.
    squares: [i32; LANES],
}

/// The search for one sketch's neighbours.
struct Search<S: Simd> {
    /// Each pair of its values as one number, which takes a single load to put in every lane.
    pairs: [i32; PAIRS],
    square: i32,
    /// In ascending order, each a distance with its slot in the low bits.
    found: u32x16<S>,
}

impl Slots {
    pub(super) fn new() -> Self {
        let empty = Block {
            pairs: [[i8::MIN; 2 * LANES]; PAIRS],
            squares: [square(&EMPTY); LANES],
        };
        Self(vec![empty; SLOTS / LANES])
    }

    pub(super) fn get(&self, slot: usize) -> Sketch {
        let pairs = &self.0[slot / LANES].pairs;
        let value = |axis: usize| pairs[axis / 2][slot % LANES * 2 + axis % 2];
        std::array::from_fn(|axis| 128_u8.wrapping_add_signed(value(axis)))
    }

    pub(super) fn set(&mut self, slot: usize, sketch: &Sketch) {
        let block = &mut self.0[slot / LANES];
        for (axis, &value) in sketch.iter().enumerate() {
            block.pairs[axis / 2][slot % LANES * 2 + axis % 2] = centred(value);
        }
        block.squares[slot % LANES] = square(sketch);
    }

    /// Up to [`NEIGHBOURS`] for each sketch, the nearest first, that are nearer than `within`. A
    /// close limit makes the search quicker.
    pub(super) fn nearest(&self, sketches: &[Sketch], within: u32) -> Vec<Vec<Neighbour>> {
        dispatch!(Level::new(), simd => self.search(simd, sketches, within * SLOTS as u32))
    }

    /// Each block meets every sketch, since the slots overflow the nearest cache.
    #[inline(always)]
    fn search<S: Simd>(&self, simd: S, sketches: &[Sketch], none: u32) -> Vec<Vec<Neighbour>> {
        let mut searches = Vec::with_capacity(sketches.len());
        for sketch in sketches {
            searches.push(Search::new(simd, sketch, none));
        }
        for (number, block) in self.0.iter().enumerate() {
            let mut pairs = [i16x32::splat(simd, 0); PAIRS];
            for (at, two) in block.pairs.as_chunks::<2>().0.iter().enumerate() {
                let bytes = i8x64::from_slice(simd, two.as_flattened());
                (pairs[2 * at], pairs[2 * at + 1]) = simd.widen_i8x64(bytes);
            }
            let squares = i32x16::from_slice(simd, &block.squares);
            for search in &mut searches {
                // Four sums, so that no addition waits for the one before.
                let mut sums = [i32x16::splat(simd, 0); 4];
                for first in [0, 4, 8, 12] {
                    for (at, sum) in (first..).zip(&mut sums) {
                        let pair: i16x32<S> = i32x16::splat(simd, search.pairs[at]).bitcast();
                        *sum += pair.pairwise_dot_product(pairs[at]);
                    }
                }
                let products = sums[0] + sums[1] + sums[2] + sums[3];
                let distances = squares + search.square - products - products;
                search.keep_nearest(simd, distances, number * LANES);
            }
        }
        searches.iter().map(|own| own.neighbours(none)).collect()
    }
}

impl<S: Simd> Search<S> {
    #[inline(always)]
    fn new(simd: S, sketch: &Sketch, none: u32) -> Self {
        let bytes = |axis: usize| i16::from(centred(sketch[axis])).to_ne_bytes();
        let pair = |at: usize| {
            let ([a, b], [c, d]) = (bytes(2 * at), bytes(2 * at + 1));
            i32::from_ne_bytes([a, b, c, d])
        };
        Self {
            pairs: std::array::from_fn(pair),
            square: square(sketch),
            found: u32x16::splat(simd, none),
        }
    }

    #[inline(always)]
    fn keep_nearest(&mut self, simd: S, distances: i32x16<S>, first_slot: usize) {
        let limit = self.found[NEIGHBOURS - 1] / SLOTS as u32;
        let mut nearer = distances.simd_lt(limit.cast_signed()).to_bitmask();
        while nearer != 0 {
            let lane = nearer.trailing_zeros() as usize;
            nearer &= nearer - 1;
            let new = distances[lane].cast_unsigned() * SLOTS as u32 + (first_slot + lane) as u32;
            // Each place keeps its own, or takes the later of the new one and the one before it.
            let before = u32x16::splat(simd, 0).slide::<{ NEIGHBOURS - 1 }>(self.found);
            self.found = self.found.min(before.max(u32x16::splat(simd, new)));
        }
    }

    fn neighbours(&self, none: u32) -> Vec<Neighbour> {
        let found = &self.found.as_slice()[..self.found.partition_point(|&found| found < none)];
        let unpack = |found: &u32| (found / SLOTS as u32, *found as usize % SLOTS);
        found.iter().map(unpack).collect()
    }
}

fn centred(value: u8) -> i8 {
    value.wrapping_sub(128).cast_signed()
}

fn square(sketch: &Sketch) -> i32 {
    let values = sketch.iter().map(|&value| i32::from(centred(value)));
    values.map(|value| value * value).sum()
}

pub(super) const SLOTS: usize = 4096;
pub(super) const NEIGHBOURS: usize = 16;
/// Far from every sketch.
pub(super) const EMPTY: Sketch = [0; 32];
/// Only an empty slot is at this distance or further.
pub(super) const ANYWHERE: u32 = 200_000;
const LANES: usize = 16;
const PAIRS: usize = 16;

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_search_agrees_with_sorting_every_filled_slot() {
        let mut dice = StdRng::seed_from_u64(1);
        let mut random = || [(); 32].map(|()| dice.random_range(93..=163_u8));
        for filled in [0, 5, 16, 300, SLOTS] {
            let (mut slots, sought) = (Slots::new(), [random(), random(), random()]);
            // Some are stored twice, so that their distances tie.
            let mut stored: Vec<_> = (0..filled).map(|at| (at * 7 % SLOTS, random())).collect();
            (stored.iter_mut().step_by(100)).for_each(|(_, sketch)| *sketch = sought[0]);
            for (slot, sketch) in &stored {
                assert_eq!(slots.get(*slot), EMPTY);
                slots.set(*slot, sketch);
                assert_eq!(slots.get(*slot), *sketch);
            }
            let by_sorting = |sought: Sketch, within: u32| {
                let measure = |(slot, sketch): &(usize, Sketch)| {
                    let apart = sketch.iter().zip(sought).map(|(a, b)| a.abs_diff(b));
                    (apart.map(|by| u32::from(by).pow(2)).sum::<u32>(), *slot)
                };
                let mut all: Vec<_> = stored.iter().map(measure).collect();
                all.retain(|&(distance, _)| distance < within);
                all.sort_unstable();
                all.truncate(NEIGHBOURS);
                all
            };
            for within in [ANYWHERE, 14_000] {
                let sorted = sought.map(|own| by_sorting(own, within));
                assert_eq!(slots.nearest(&sought, within), sorted);
            }
        }
    }
}
