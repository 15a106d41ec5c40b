//! Where a stroke goes.

use super::kinematics::{Motion, angle, displacement, norm};
use crate::features::series::{
    Series, differences, largest, mean, median, persistence, regression, share,
};
use crate::features::strokes::Step;

impl Motion<'_> {
    /// Hands slow down to turn, and hold their heading at speed.
    pub(super) fn turning(&self) -> [f32; 11] {
        let reach = |pair: &[Step]| pair[0].length.min(pair[1].length);
        let corners = || self.steps.windows(2).map(reach).zip(&self.turns);
        let turn_within = |low: f32, high: f32| {
            let chosen = corners().filter(|(reach, _)| (low..high).contains(reach));
            mean(chosen.map(|(_, turn)| turn.abs()))
        };
        let sideways: Series = corners().map(|(reach, turn)| reach * turn).collect();
        let wobble = differences(&sideways);
        let total_reach: f32 = corners().map(|(reach, _)| reach).sum();
        let bending: f32 = sideways.iter().map(|pixels| pixels.abs()).sum();
        let curvature_by_speed: Series<(f32, f32)> = (corners().zip(self.speeds.windows(2)))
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
    pub(super) fn path(&self) -> [f32; 7] {
        let chord = displacement(self.steps);
        let span = norm(chord);
        let (mut along, mut across, mut furthest, mut widest) = (0.0, 0.0, 0.0f32, 0.0f32);
        let mut outline = Series::<_>::new();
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

    /// A hand's errors lie mostly along its way, and it changes course between surges.
    pub(super) fn steering(&self) -> [f32; 7] {
        let velocity = |step: &Step| (step.dx / step.ms, step.dy / step.ms);
        let (mut along, mut across) = (0.0, 0.0);
        for trio in self.steps.windows(3) {
            let [a, b, c] = [0, 1, 2].map(|index| velocity(&trio[index]));
            let jerk = (a.0 - 2.0 * b.0 + c.0, a.1 - 2.0 * b.1 + c.1);
            along += (jerk.0 * b.0 + jerk.1 * b.1).abs() / norm(b);
            across += (jerk.0 * b.1 - jerk.1 * b.0).abs() / norm(b);
        }
        let main = &self.steps[self.main.clone()];
        let (out, home) = main.split_at(main.len() / 2);
        let clear = self.steps.windows(2).zip(&self.turns);
        let clear = clear.filter(|(pair, _)| pair[0].length.min(pair[1].length) >= 6.0);
        let turns: Series = clear.map(|(_, &turn)| turn).collect();
        let (x, y) = displacement(main);
        [
            across / along,
            angle(displacement(out), displacement(home)).abs(),
            angle((x, y), displacement(self.steps)).abs(),
            x.abs().min(y.abs()) / x.abs().max(y.abs()),
            persistence(&turns),
            median(differences(&turns).iter().map(|change| change.abs())),
            largest(turns.iter().map(|turn| turn.abs())),
        ]
    }

    /// Friction makes a slow hand stick, and keep to one direction. Added noise dithers.
    pub(super) fn creeping(&self) -> [f32; 7] {
        let slow = || self.steps.iter().filter(|step| step.length < 5.0);
        let reversals = |axis: fn(&Step) -> f32| {
            let (mut heading, mut all, mut tiny) = (0.0, 0.0, 0.0);
            for shift in self.steps.iter().map(axis).filter(|&shift| shift != 0.0) {
                all += f32::from(shift * heading < 0.0);
                tiny += f32::from((-4.0..0.0).contains(&(shift * heading)));
                heading = shift;
            }
            (all, tiny)
        };
        let (x, y) = (reversals(|step| step.dx), reversals(|step| step.dy));
        let stalls = |step: &&Step| step.ms > 1.9 * self.interval;
        let restarts = self.steps.windows(2).filter(|pair| stalls(&&pair[0]));
        [
            (x.0 + y.0) / self.duration,
            (x.1 + y.1) / slow().count() as f32,
            share(slow().map(|step| step.dx == 0.0 || step.dy == 0.0)),
            largest(self.steps.iter().map(|step| step.ms)) - self.interval,
            mean(self.steps.iter().filter(stalls).map(|step| step.length)),
            mean(restarts.map(|pair| pair[1].speed())),
            median(slow().map(Step::speed)),
        ]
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
