//! Finds the sketches that are nearest to one, by measuring all of them with vector instructions.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i16x16, i32x8};

/// A stroke's place, turned by a secret rotation and rounded.
pub(super) type Sketch = [u8; 32];
/// A squared distance, and the slot that is so far away.
pub(super) type Neighbour = (u32, usize);

/// Slots that each hold a sketch or [`EMPTY`].
pub(super) struct Slots(Vec<Block>);

/// For each pair of axes, those two values of each of [`LANES`] sketches.
#[derive(Clone, Default)]
#[repr(align(32))]
struct Block([[i16; 2 * LANES]; 16]);

impl Slots {
    pub(super) fn new(count: usize) -> Self {
        Self(vec![Block::default(); count.div_ceil(LANES)])
    }

    pub(super) fn get(&self, slot: usize) -> Sketch {
        let Block(pairs) = &self.0[slot / LANES];
        std::array::from_fn(|axis| pairs[axis / 2][slot % LANES * 2 + axis % 2] as u8)
    }

    pub(super) fn set(&mut self, slot: usize, sketch: &Sketch) {
        let Block(pairs) = &mut self.0[slot / LANES];
        for (axis, &value) in sketch.iter().enumerate() {
            pairs[axis / 2][slot % LANES * 2 + axis % 2] = value.into();
        }
    }

    /// Up to `count`, the nearest first.
    pub(super) fn nearest(&self, sketch: &Sketch, count: usize) -> Vec<Neighbour> {
        dispatch!(Level::new(), simd => self.search(simd, sketch, count))
    }

    #[inline(always)]
    fn search<S: Simd>(&self, simd: S, sketch: &Sketch, count: usize) -> Vec<Neighbour> {
        let Block(mut sought) = Block::default();
        for (lanes, pair) in sought.iter_mut().zip(sketch.as_chunks::<2>().0) {
            lanes.as_chunks_mut().0.fill(pair.map(i16::from));
        }
        let (mut near, mut limit) = (Vec::with_capacity(count + 1), TOO_FAR);
        for (number, Block(pairs)) in self.0.iter().enumerate() {
            let mut distances = i32x8::splat(simd, 0);
            for (own, other) in sought.iter().zip(pairs) {
                let apart = i16x16::from_slice(simd, own) - i16x16::from_slice(simd, other);
                distances += apart.pairwise_dot_product(apart);
            }
            let mut nearer = distances.simd_lt(limit.cast_signed()).to_bitmask();
            while nearer != 0 {
                let lane = nearer.trailing_zeros() as usize;
                nearer &= nearer - 1;
                let found = (distances[lane].cast_unsigned(), number * LANES + lane);
                near.insert(
                    near.partition_point(|kept: &Neighbour| kept.0 <= found.0),
                    found,
                );
                near.truncate(count);
                limit = near.get(count - 1).map_or(limit, |last| last.0);
            }
        }
        near
    }
}

/// Far from every sketch.
pub(super) const EMPTY: Sketch = [0; 32];
/// Only an empty slot is this far.
const TOO_FAR: u32 = 200_000;
const LANES: usize = 8;

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_search_agrees_with_sorting_every_filled_slot() {
        let mut dice = StdRng::seed_from_u64(1);
        let mut random = || [(); 32].map(|()| dice.random_range(93..=163_u8));
        for filled in [0, 5, 16, 300] {
            let (mut slots, sought, mut expected) = (Slots::new(1000), random(), Vec::new());
            for slot in (0..filled).map(|number| number * 3) {
                let sketch = random();
                slots.set(slot, &sketch);
                assert_eq!(slots.get(slot), sketch);
                let apart = sketch.iter().zip(sought).map(|(a, b)| a.abs_diff(b));
                expected.push((apart.map(|by| u32::from(by).pow(2)).sum::<u32>(), slot));
            }
            expected.sort_unstable();
            expected.truncate(16);
            assert_eq!(slots.nearest(&sought, 16), expected);
        }
    }
}
