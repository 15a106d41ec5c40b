//! The speeds and turns of a stroke, and its size and ends.

use std::ops::RangeInclusive;

use crate::features::series::{Series, largest, median};
use crate::features::strokes::{Step, Stroke};

/// A stroke of at least two steps, with the series that several features share.
pub(super) struct Motion<'a> {
    pub(super) steps: &'a [Step],
    pub(super) speeds: Series,
    /// The change of heading after each step but the last, in radians.
    pub(super) turns: Series,
    pub(super) duration: f32,
    pub(super) length: f32,
    pub(super) interval: f32,
    pub(super) fastest: usize,
    pub(super) peak: f32,
    /// The steps of the ballistic movement around the peak.
    pub(super) main: RangeInclusive<usize>,
}

impl<'a> Motion<'a> {
    pub(super) fn of(stroke: &'a Stroke) -> Self {
        let steps = stroke.steps.as_slice();
        let speeds: Series = steps.iter().map(Step::speed).collect();
        let peak = largest(speeds.iter().copied());
        let turn = |pair: &[Step]| angle((pair[0].dx, pair[0].dy), (pair[1].dx, pair[1].dy));
        let fastest = speeds.iter().position(|&v| v == peak).unwrap_or(0);
        let falls = |from: usize, to: usize| speeds[to] < speeds[from] || speeds[to] > 0.5 * peak;
        let (mut first, mut last) = (fastest, fastest);
        while first > 0 && falls(first, first - 1) {
            first -= 1;
        }
        while last + 1 < steps.len() && falls(last, last + 1) {
            last += 1;
        }
        Self {
            steps,
            turns: steps.windows(2).map(turn).collect(),
            duration: stroke.duration_ms(),
            length: stroke.length(),
            interval: median(steps.iter().map(|step| step.ms)),
            fastest,
            main: first..=last,
            peak,
            speeds,
        }
    }

    /// How the stroke was recorded and how big it is.
    pub(super) fn extent(&self, stroke: &Stroke) -> [f32; 6] {
        [
            self.interval,
            stroke.dwell_ms.unwrap_or(f32::NAN),
            self.length,
            self.duration,
            self.peak,
            self.peak / self.length.sqrt(),
        ]
    }

    /// When the stroke is half done, how peaked and how direct it is, and how brisk for its size.
    pub(super) fn manner(&self) -> [f32; 4] {
        [
            self.time_to_cover(0.5) / self.duration,
            (self.peak * self.duration / self.length).ln(),
            (1.005 - norm(displacement(self.steps)) / self.length).ln(),
            (self.peak / self.length.powf(0.7)).ln(),
        ]
    }

    /// Setting off from rest, and the approach to the target.
    pub(super) fn ends(&self, stroke: &Stroke) -> [f32; 8] {
        let count = self.steps.len();
        let opening = displacement(&self.steps[..count.div_ceil(4)]);
        let closing = &self.steps[count - count.div_ceil(4)..];
        let chord = displacement(self.steps);
        [
            stroke.lead,
            self.speeds[0] / self.peak,
            self.speeds[count - 1],
            self.speeds[count - 1] / self.peak,
            self.time_to_cover(1.0 - 6.0 / self.length) - self.time_to_cover(0.75),
            self.duration - self.time_to_cover(1.0 - 6.0 / self.length),
            angle(opening, chord).abs(),
            angle(displacement(closing), chord).abs(),
        ]
    }

    pub(super) fn time_share(&self, counts: impl Fn(&Step) -> bool) -> f32 {
        let chosen = self.steps.iter().filter(|step| counts(step));
        chosen.map(|step| step.ms).sum::<f32>() / self.duration
    }

    pub(super) fn time_to_cover(&self, fraction: f32) -> f32 {
        let (mut left, mut time) = (fraction * self.length, 0.0);
        for step in self.steps {
            if left <= step.length {
                return time + step.ms * left / step.length;
            }
            left -= step.length;
            time += step.ms;
        }
        time
    }
}

pub(super) fn displacement(steps: &[Step]) -> (f32, f32) {
    (steps.iter()).fold((0.0, 0.0), |(x, y), step| (x + step.dx, y + step.dy))
}

pub(super) fn norm((x, y): (f32, f32)) -> f32 {
    (x * x + y * y).sqrt()
}

pub(super) fn angle(from: (f32, f32), to: (f32, f32)) -> f32 {
    // Adding zero turns -0 into 0, which atan2 would take for a half turn.
    (from.0 * to.1 - from.1 * to.0).atan2(from.0 * to.0 + from.1 * to.1 + 0.0)
}
