//! Plane geometry for the generators.

use std::ops::{Add, Mul, Sub};

use crate::dice::Dice;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Point(pub(super) f64, pub(super) f64);

impl Point {
    pub(super) fn heading(radians: f64) -> Self {
        Self(radians.cos(), radians.sin())
    }

    pub(super) fn scattered(deviation: f64, dice: &mut Dice) -> Self {
        Self(dice.normal(deviation), dice.normal(deviation))
    }

    pub(super) fn length(self) -> f64 {
        (self.0 * self.0 + self.1 * self.1).sqrt()
    }

    pub(super) fn unit(self) -> Self {
        self * (1.0 / self.length().max(1e-9))
    }

    pub(super) fn round(self) -> Self {
        Self(self.0.round(), self.1.round())
    }

    /// Turned and stretched as `(1, 0)` must be to become `axis`.
    pub(super) fn onto(self, axis: Self) -> Self {
        Self(
            self.0 * axis.0 - self.1 * axis.1,
            self.0 * axis.1 + self.1 * axis.0,
        )
    }

    pub(super) fn towards(self, other: Self, part: f64) -> Self {
        self + (other - self) * part
    }
}

impl Add for Point {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Sub for Point {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }
}

impl Mul<f64> for Point {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor, self.1 * factor)
    }
}

/// Interpolates at a fractional index, and stops at the ends.
pub(super) fn at(path: &[Point], index: f64) -> Point {
    let index = index.clamp(0.0, (path.len() - 1) as f64);
    let next = (index as usize + 1).min(path.len() - 1);
    path[index as usize].towards(path[next], index.fract())
}

/// The share of a path's length that lies before each of its points.
pub(super) fn covered(path: &[Point]) -> Vec<f64> {
    let mut sums = vec![0.0];
    let mut total = 0.0;
    for pair in path.windows(2) {
        total += (pair[1] - pair[0]).length();
        sums.push(total);
    }
    sums.iter().map(|sum| sum / total.max(1e-9)).collect()
}

/// The points that lie at these shares of a path's length.
pub(super) fn along(path: &[Point], shares: impl Iterator<Item = f64>) -> Vec<Point> {
    let covered = covered(path);
    let point = |share: f64| {
        let next = covered.partition_point(|&part| part < share);
        let next = next.clamp(1, path.len() - 1);
        let part = (share - covered[next - 1]) / (covered[next] - covered[next - 1]).max(1e-9);
        path[next - 1].towards(path[next], part)
    };
    shares.map(point).collect()
}

/// From 0 to 1 in `steps` equal steps.
pub(super) fn fractions(steps: usize) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |step| step as f64 / steps as f64)
}
