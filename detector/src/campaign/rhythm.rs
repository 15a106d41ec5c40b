//! Describes a visit's typing in eight numbers.

use std::array::from_fn;

use bot_defense_protocol::evidence::Keys;

use super::cloud::Point;
use crate::features::series::l_moments;
use crate::features::typing;

/// One visit's typing.
#[derive(Clone, Copy, Debug)]
pub struct Rhythm {
    /// Where it lies.
    pub point: Point,
    /// The variance that chance gives the point, as a multiple of that for 24 keys.
    pub noise: f32,
}

impl Rhythm {
    /// `None` if there is too little typing to pass on.
    pub fn of(keys: &Keys) -> Option<Self> {
        if !typing::is_substantial(keys) {
            return None;
        }
        // Both scales shorten long waits, so that one pause does not decide the shape.
        let lists = [
            shape(&keys.holds_ms, |ms| (ms.clamp(15.0, 400.0) + 10.0).ln()),
            shape(&keys.gaps_ms, |ms| -750.0 / (ms.min(3_000.0) + 150.0)),
        ];
        Some(Self {
            point: from_fn(|axis| lists[axis / 4][axis % 4]),
            noise: 24.0 / typing::presses(keys).min(64) as f32,
        })
    }
}

fn shape(sorted: &[u16], scale: fn(f32) -> f32) -> [f32; 4] {
    let values: Vec<f32> = sorted.iter().map(|&ms| scale(ms.into())).collect();
    let [level, spread, skew, tails] = l_moments(&values);
    let ratio = |value: f32| if spread > 1e-3 { value } else { 0.0 };
    [level, spread.max(0.01).ln(), ratio(skew), ratio(tails)]
}
