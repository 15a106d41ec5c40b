//! Seeded random draws.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma, StandardNormal};
use sha2::{Digest, Sha256};

/// A stream of random numbers.
pub struct Dice(StdRng);

impl Dice {
    /// Each purpose has its own stream, so that changing one leaves the others as they were.
    pub fn new(seed: u64, purpose: &str) -> Self {
        let digest = Sha256::new()
            .chain_update(seed.to_le_bytes())
            .chain_update(purpose);
        Self(StdRng::from_seed(digest.finalize().into()))
    }

    /// Evenly between the two.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    /// Between the two, with every ratio equally likely.
    pub fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    /// A whole number from zero to just below `count`.
    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    /// True with this probability.
    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    /// Like [`scale`](Self::scale) with this probability, and otherwise zero.
    pub fn sometimes(&mut self, probability: f64, low: f64, high: f64) -> f64 {
        f64::from(self.chance(probability)) * self.scale(low, high)
    }

    /// Normal about zero.
    pub fn normal(&mut self, deviation: f64) -> f64 {
        deviation * self.0.sample::<f64, _>(StandardNormal)
    }

    /// Gamma with a mean of one.
    pub fn gamma(&mut self, deviation: f64) -> f64 {
        let variance = deviation * deviation;
        Gamma::new(1.0 / variance, variance).map_or(1.0, |gamma| gamma.sample(&mut self.0))
    }

    /// One of `items`, which must not be empty.
    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
}
