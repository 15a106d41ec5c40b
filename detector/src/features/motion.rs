//! The features of one stroke.

use super::series::{differences, largest, mean, median, persistence, regression, share};
use super::strokes::{Step, Stroke};
use super::{Observation, row};

pub(super) fn observe(stroke: &Stroke) -> Observation {
    let motion = Motion::of(stroke);
    Observation {
        row: row(&[
            &motion.extent(stroke),
            &motion.speed_profile(),
            &motion.main_movement(),
            &motion.smoothness(),
            &motion.turning(),
            &motion.path(),
            &motion.ends(stroke),
        ]),
        weight: stroke.weight(),
    }
}

/// A stroke of at least two steps, with the series that several features share.
struct Motion<'a> {
    steps: &'a [Step],
    speeds: Vec<f32>,
    /// The change of heading after each step but the last, in radians.
    turns: Vec<f32>,
    duration: f32,
    length: f32,
    interval: f32,
    fastest: usize,
    peak: f32,
}

impl<'a> Motion<'a> {
    fn of(stroke: &'a Stroke) -> Self {
        let steps = stroke.steps.as_slice();
        let speeds: Vec<f32> = steps.iter().map(Step::speed).collect();
        let peak = largest(speeds.iter().copied());
        let turn = |pair: &[Step]| angle((pair[0].dx, pair[0].dy), (pair[1].dx, pair[1].dy));
        Self {
            steps,
            turns: steps.windows(2).map(turn).collect(),
            duration: stroke.duration_ms(),
            length: stroke.length(),
            interval: median(steps.iter().map(|step| step.ms)),
            fastest: speeds.iter().position(|&v| v == peak).unwrap_or(0),
            peak,
            speeds,
        }
    }

    /// How the stroke was recorded and how big it is. The trainer balances people and bots over
    /// the first three, so that they give context and are no evidence by themselves.
    fn extent(&self, stroke: &Stroke) -> [f32; 6] {
        [
            self.interval,
            stroke.dwell_ms.unwrap_or(f32::NAN),
            self.length,
            self.duration,
            self.peak,
            self.peak / self.length.sqrt(),
        ]
    }

    fn speed_profile(&self) -> [f32; 10] {
        let average = self.length / self.duration;
        let time_below = |speed: f32| self.time_share(|step| step.speed() < speed);
        let [tenth, half, most, nearly_all] = [0.1, 0.5, 0.9, 0.98].map(|f| self.time_to_cover(f));
        [
            self.peak / average,
            median(self.speeds.iter().copied()) / self.peak,
            time_below(0.1 * self.peak),
            time_below(0.08),
            tenth / self.duration,
            half / self.duration,
            most / self.duration,
            (most - half) / (half - tenth),
            most - tenth,
            self.duration - nearly_all,
        ]
    }

    /// The ballistic part around the peak, and the corrections that surround it.
    fn main_movement(&self) -> [f32; 11] {
        let falls = |from: usize, to: usize| {
            self.speeds[to] < self.speeds[from] || self.speeds[to] > 0.5 * self.peak
        };
        let (mut first, mut last) = (self.fastest, self.fastest);
        while first > 0 && falls(first, first - 1) {
            first -= 1;
        }
        while last + 1 < self.steps.len() && falls(last, last + 1) {
            last += 1;
        }
        let main = &self.steps[first..=last];
        let length: f32 = main.iter().map(|step| step.length).sum();
        let rise = self.time_to_halve((0..self.fastest).rev());
        let fall = self.time_to_halve(self.fastest + 1..self.steps.len());
        let heading = displacement(main);
        let after = displacement(&self.steps[last + 1..]);
        let (count, second) = self.submovements();
        [
            length / self.length,
            rise,
            fall,
            fall / rise,
            length / self.peak,
            norm(heading) / length,
            angle(heading, after).abs(),
            norm(after),
            count,
            count / self.duration,
            second / self.peak,
        ]
    }

    /// Muscles make speed wander; added noise makes it zigzag; a formula leaves it clean.
    fn smoothness(&self) -> [f32; 11] {
        let changes = differences(&self.speeds);
        let jerks = differences(&changes);
        let logs: Vec<f32> = self.speeds.iter().map(|v| (v + 0.03).ln()).collect();
        let log_changes = differences(&logs);
        let log_jerks = differences(&log_changes);
        let roughness = |fast: bool| {
            let pairs = log_jerks.iter().zip(&self.speeds[1..]);
            let chosen = pairs.filter(|&(_, &speed)| (speed > 0.3 * self.peak) == fast);
            mean(chosen.map(|(jerk, _)| jerk.abs()))
        };
        [
            changes.iter().map(|change| change.abs()).sum::<f32>() / self.peak,
            largest(changes.iter().copied()) / self.peak,
            largest(changes.iter().map(|change| -change)) / self.peak,
            persistence(&changes),
            persistence(&log_changes),
            persistence(&jerks),
            share(changes.windows(2).map(|pair| pair[0] * pair[1] < 0.0)),
            median(log_changes.iter().map(|change| change.abs())),
            roughness(true),
            roughness(false),
            self.time_share(|step| step.ms > 1.9 * self.interval),
        ]
    }

    /// Hands slow down to turn, and hold their heading at speed.
    fn turning(&self) -> [f32; 11] {
        let reach = |pair: &[Step]| pair[0].length.min(pair[1].length);
        let corners = || self.steps.windows(2).map(reach).zip(&self.turns);
        let turn_within = |low: f32, high: f32| {
            let chosen = corners().filter(|(reach, _)| (low..high).contains(reach));
            mean(chosen.map(|(_, turn)| turn.abs()))
        };
        let sideways: Vec<f32> = corners().map(|(reach, turn)| reach * turn).collect();
        let wobble = differences(&sideways);
        let total_reach: f32 = corners().map(|(reach, _)| reach).sum();
        let bending: f32 = sideways.iter().map(|pixels| pixels.abs()).sum();
        let curvature_by_speed: Vec<(f32, f32)> = (corners().zip(self.speeds.windows(2)))
            .map(|((reach, turn), v)| ((v[0] + v[1]).ln(), ((turn.abs() + 0.02) / reach).ln()))
            .collect();
        let [power_law, power_law_fit] = regression(&curvature_by_speed);
        [
            turn_within(0.0, 4.0),
            turn_within(4.0, 14.0),
            turn_within(14.0, f32::MAX),
            bending / total_reach,
            sideways.iter().sum::<f32>().abs() / bending,
            persistence(&sideways),
            median(wobble.iter().map(|pixels| pixels.abs())),
            largest(wobble.iter().map(|pixels| pixels.abs())) / (self.peak * self.interval),
            share(self.turns.iter().map(|turn| turn.abs() > 1.5)),
            power_law,
            power_law_fit,
        ]
    }

    /// The path against the straight line from its start to its end.
    fn path(&self) -> [f32; 7] {
        let chord = displacement(self.steps);
        let span = norm(chord);
        let (mut along, mut across, mut furthest, mut widest) = (0.0, 0.0, 0.0f32, 0.0f32);
        let mut outline = Vec::with_capacity(self.steps.len());
        for step in self.steps {
            along += (step.dx * chord.0 + step.dy * chord.1) / (span * span);
            across += (step.dy * chord.0 - step.dx * chord.1) / (span * span);
            furthest = furthest.max(along);
            widest = widest.max(across.abs());
            outline.push((along, across));
        }
        let off_curve = distance_from_cubic(&outline);
        let on_axis = |step: &&Step| step.dx == 0.0 || step.dy == 0.0;
        let sizeable = self.steps.iter().filter(|step| step.length >= 3.0);
        [
            span / self.length,
            widest,
            furthest - 1.0,
            off_curve,
            off_curve * span,
            share(sizeable.map(|step| on_axis(&step))),
            share(self.steps.iter().map(|step| step.length < 2.5)),
        ]
    }

    /// Setting off from rest, and the approach to the target.
    fn ends(&self, stroke: &Stroke) -> [f32; 8] {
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

    fn time_share(&self, counts: impl Fn(&Step) -> bool) -> f32 {
        let chosen = self.steps.iter().filter(|step| counts(step));
        chosen.map(|step| step.ms).sum::<f32>() / self.duration
    }

    fn time_to_cover(&self, fraction: f32) -> f32 {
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

    /// From the peak, through the steps of `outwards`, until the speed is half of it.
    fn time_to_halve(&self, outwards: impl Iterator<Item = usize>) -> f32 {
        let (mut time, mut from) = (0.0, self.fastest);
        for to in outwards {
            let between = (self.steps[from].ms + self.steps[to].ms) / 2.0;
            let (high, low) = (self.speeds[from], self.speeds[to]);
            if low <= self.peak / 2.0 {
                return time + between * (high - self.peak / 2.0) / (high - low);
            }
            time += between;
            from = to;
        }
        f32::NAN
    }

    /// How many times the speed surges again after a clear dip, and the second highest surge.
    fn submovements(&self) -> (f32, f32) {
        let (mut count, mut second) = (0.0, 0.0f32);
        let (mut top, mut bottom) = (0.0f32, 0.0f32);
        for speed in self.speeds.iter().copied().chain([0.0]) {
            top = top.max(speed);
            if top > 1.7 * bottom + 0.05 && speed < top / 1.7 {
                count += 1.0;
                second = second.max(if top < self.peak { top } else { 0.0 });
                (top, bottom) = (speed, speed);
            } else if speed < bottom {
                (top, bottom) = (speed, speed);
            }
        }
        (count, second)
    }
}

/// How far a path strays from the best single arc or S-bend between its ends.
fn distance_from_cubic(outline: &[(f32, f32)]) -> f32 {
    if outline.len() < 5 {
        return f32::NAN;
    }
    let bends = |along: f32| {
        let arc = along * (1.0 - along);
        (arc, arc * (2.0 * along - 1.0))
    };
    let (mut aa, mut ab, mut bb, mut ay, mut by) = (1e-6, 0.0, 1e-6, 0.0, 0.0);
    for &(along, across) in outline {
        let (a, b) = bends(along);
        (aa, ab, bb) = (aa + a * a, ab + a * b, bb + b * b);
        (ay, by) = (ay + a * across, by + b * across);
    }
    let determinant = aa * bb - ab * ab;
    let arc = (ay * bb - by * ab) / determinant;
    let bend = (by * aa - ay * ab) / determinant;
    mean(outline.iter().map(|&(along, across)| {
        let (a, b) = bends(along);
        (across - arc * a - bend * b).abs()
    }))
}

fn displacement(steps: &[Step]) -> (f32, f32) {
    (steps.iter()).fold((0.0, 0.0), |(x, y), step| (x + step.dx, y + step.dy))
}

fn norm((x, y): (f32, f32)) -> f32 {
    (x * x + y * y).sqrt()
}

fn angle(from: (f32, f32), to: (f32, f32)) -> f32 {
    // Adding zero turns -0 into 0, which atan2 would take for a half turn.
    (from.0 * to.1 - from.1 * to.0).atan2(from.0 * to.0 + from.1 * to.1 + 0.0)
}
