//! Knows a stroke that has been seen before, also after it was turned, bent and retimed.
//!
//! Some shapes are common among people, and which ones depends on the page and the device. So a
//! stroke is a copy only if its nearest neighbour is far nearer than its 16th.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::nearest::{EMPTY, NEIGHBOURS, Neighbour, SLOTS, Sketch, Slots};

/// Sketches of single strokes, each in a random slot, with no time, site or visit.
pub(super) struct Strokes {
    sketches: Slots,
    /// Whether a later stroke was a clear copy of it.
    copied: Vec<bool>,
    /// How many slots the sweep has cleared since time zero.
    swept: Option<i64>,
    dice: StdRng,
}

impl Strokes {
    pub(super) fn new(seed: [u8; 32]) -> Self {
        Self {
            sketches: Slots::new(),
            copied: vec![false; SLOTS],
            swept: None,
            dice: StdRng::from_seed(seed),
        }
    }

    /// Remembers a visit's strokes, and gives the weight of evidence that they are copies.
    pub(super) fn observe(&mut self, sketches: &[Sketch]) -> f32 {
        let (mut weight, mut new) = (0.0, Vec::new());
        for (sketch, near) in sketches.iter().zip(self.neighbours(sketches)) {
            let Some(&(far, _)) = near.get(NEIGHBOURS - 1) else {
                new.push(sketch);
                continue;
            };
            let blurred = |distance: u32| distance as f32 / (SCALE * SCALE) + BLUR;
            let far = blurred(far).min(FURTHEST);
            let contrast = |rank: usize| (far / blurred(near[rank].0)).ln() - USUAL_CONTRAST;
            // A person's stroke can be near any other by chance, and a library's is used again.
            let again = if self.copied[near[0].1] { 0.1 } else { -0.1 };
            weight += (0.7 * contrast(0) + 0.3 * contrast(2) + again).clamp(-0.5, 0.7);
            self.copied[near[0].1] |= contrast(0) > 0.7;
            // More copies would show nothing more, and would crowd out the far neighbour.
            if contrast(3) < 0.0 {
                new.push(sketch);
            }
        }
        new.into_iter().for_each(|sketch| self.insert(sketch));
        weight
    }

    /// Clears every slot in turn, once in [`KEEP_MS`].
    pub(super) fn sweep(&mut self, now_ms: i64) {
        let due = now_ms / (KEEP_MS / SLOTS as i64);
        let from = self.swept.replace(due).unwrap_or(due);
        for slot in (from..due).take(SLOTS) {
            let slot = slot.rem_euclid(SLOTS as i64) as usize;
            self.fill(slot, &EMPTY);
        }
    }

    /// Of each sketch, the nearest first.
    pub(super) fn neighbours(&self, sketches: &[Sketch]) -> Vec<Vec<Neighbour>> {
        self.sketches.nearest(sketches)
    }

    /// A stroke that was copied is seldom replaced, so a flood of new ones does not soon push it out.
    fn insert(&mut self, sketch: &Sketch) {
        let slots = [(); 4].map(|()| self.dice.random_range(0..SLOTS));
        let worth = |&slot: &usize| (self.sketches.get(slot) != EMPTY, self.copied[slot]);
        self.fill(slots.into_iter().min_by_key(worth).unwrap_or(0), sketch);
    }

    fn fill(&mut self, slot: usize, sketch: &Sketch) {
        self.sketches.set(slot, sketch);
        self.copied[slot] = false;
    }
}

/// Rounds a point that lies at a distance of 1 from the origin.
pub(super) fn sketch(place: &[f32; 32]) -> Sketch {
    place.map(|value| (128.5 + value * SCALE) as u8)
}

const KEEP_MS: i64 = 6 * 3_600_000;
const SCALE: f32 = 200.0;
/// The squared distance that recording alone puts between two copies.
const BLUR: f32 = 0.03;
/// A memory that is nearly empty has no near neighbours, which must not make every stroke a copy.
const FURTHEST: f32 = 0.93;
const USUAL_CONTRAST: f32 = 0.7;
