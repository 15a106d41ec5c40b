//! How much of a stroke a simple formula explains.

use super::kinematics::Motion;
use crate::features::series::{Series, mean, persistence};
use crate::features::strokes::Step;

impl Motion<'_> {
    /// The number of steps, and what polynomials leave over of the path and of the progress along
    /// it. A formula leaves nothing or white noise, and a hand leaves slow waves.
    pub(super) fn polynomial_fit(&self) -> [f32; 4] {
        let count = self.steps.len() as f32;
        if self.steps.len() <= DEGREE + 1 {
            return [count, f32::NAN, f32::NAN, f32::NAN];
        }
        let running = |part: fn(&Step) -> f32| {
            let mut sums = Series::from_slice(&[0.0]);
            for step in self.steps {
                sums.push(sums[sums.len() - 1] + part(step));
            }
            sums
        };
        let covered = running(|step| step.length);
        let [x, y] = residuals(&covered, [running(|s| s.dx), running(|s| s.dy)]);
        let [progress] = residuals(&running(|step| step.ms), [covered]);
        let power = |values: &[f32]| mean(values.iter().map(|value| value * value));
        [
            count,
            (power(&x) + power(&y)).sqrt(),
            power(&progress).sqrt() / self.length,
            persistence(&progress),
        ]
    }
}

/// What is left of each series after its least-squares polynomial in the ascending `along`.
fn residuals<const N: usize>(along: &[f32], mut series: [Series; N]) -> [Series; N] {
    let end = along[along.len() - 1];
    let mut basis: Vec<Series> = Vec::with_capacity(DEGREE + 1);
    let mut next: Series = along.iter().map(|_| 1.0).collect();
    for _ in 0..=DEGREE {
        basis.iter().for_each(|axis| project_out(&mut next, axis));
        (series.iter_mut()).for_each(|values| project_out(values, &next));
        let raised = next.iter().zip(along).map(|(value, at)| value * at / end);
        let raised = raised.collect();
        basis.push(std::mem::replace(&mut next, raised));
    }
    series
}

fn project_out(values: &mut [f32], axis: &[f32]) {
    let dot = |other: &[f32]| other.iter().zip(axis).map(|(a, b)| a * b).sum::<f32>();
    let share = dot(values) / dot(axis);
    for (value, along) in values.iter_mut().zip(axis) {
        *value -= share * along;
    }
}

const DEGREE: usize = 4;
