//! The features of strokes.

mod fit;
mod kinematics;
mod shape;
mod speed;

use super::observation::{Observation, row};
use super::strokes::Stroke;
use kinematics::Motion;

pub(super) fn observe(strokes: &[Stroke]) -> Vec<Observation> {
    let motions: Vec<Motion> = strokes.iter().map(Motion::of).collect();
    let manners: Vec<_> = motions.iter().map(Motion::manner).collect();
    let observe = |(index, (motion, stroke)): (usize, (&Motion, &Stroke))| {
        let before = (index + strokes.len() - 1) % strokes.len();
        // A generator repeats its manner from stroke to stroke more closely than a hand can.
        let mut change = [f32::NAN; 4];
        if before != index {
            change = std::array::from_fn(|i| (manners[index][i] - manners[before][i]).abs());
        }
        observation(motion, stroke, change)
    };
    motions
        .iter()
        .zip(strokes)
        .enumerate()
        .map(observe)
        .collect()
}

/// Each swipe stands alone: someone who scrolls may well repeat their manner.
pub(super) fn observe_swipes(strokes: &[Stroke]) -> Vec<Observation> {
    let observe = |stroke| {
        let motion = Motion::of(stroke);
        observation(&motion, stroke, motion.polynomial_fit())
    };
    strokes.iter().map(observe).collect()
}

fn observation(motion: &Motion, stroke: &Stroke, last: [f32; 4]) -> Observation {
    Observation {
        row: row(&[
            &motion.extent(stroke),
            &motion.speed_profile(),
            &motion.main_movement(),
            &motion.smoothness(),
            &motion.turning(),
            &motion.path(),
            &motion.ends(stroke),
            &motion.surge(),
            &motion.steering(),
            &motion.creeping(),
            &last,
        ]),
        weight: stroke.weight(),
    }
}
