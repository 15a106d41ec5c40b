//! The rows of numbers that a model judges.

use super::series;
use crate::bytes::LARGEST_NUMBER;

/// The length of a row. Places that a channel does not use hold zero.
pub const WIDTH: usize = 90;
/// The features of one stroke, or of all the typing.
pub type Row = [f32; WIDTH];
/// Stands for a feature that cannot be measured. It is below every real value.
const ABSENT: f32 = -9.0;

/// Places in a row that the trainer balances people and bots over.
pub mod column {
    /// A stroke's usual time between samples.
    pub const INTERVAL: usize = 0;
    /// From its last move to its click; negative without a click.
    pub const DWELL: usize = 1;
    /// The length of its path.
    pub const LENGTH: usize = 2;
    /// The share of that length in its main movement.
    pub const MAIN_SHARE: usize = 16;
    /// The distance between its ends, as a share of its length.
    pub const DIRECTNESS: usize = 49;
    /// The speed of its first step, as a share of its highest.
    pub const START_SPEED: usize = 57;
    /// The same for its last step.
    pub const END_SPEED: usize = 59;
    /// The number of steps in a swipe.
    pub const STEPS: usize = 86;
    /// The number of keys typed.
    pub const KEYS: usize = 0;
}

/// One thing to judge.
#[derive(Clone, Debug)]
pub struct Observation {
    /// Its features.
    pub row: Row,
    /// How much evidence it is: 1 for an ordinary stroke or a few keys.
    pub weight: f32,
}

/// The median of each feature.
pub(crate) fn typical(observations: &[Observation]) -> Option<Row> {
    let mut column = Vec::with_capacity(observations.len());
    (!observations.is_empty()).then(|| {
        std::array::from_fn(|feature| {
            column.clear();
            column.extend(observations.iter().map(|seen| seen.row[feature]));
            series::median_in_place(&mut column)
        })
    })
}

/// Joins groups of features. A ratio of nothing to nothing becomes [`ABSENT`].
pub(super) fn row(groups: &[&[f32]]) -> Row {
    let mut row = [0.0; WIDTH];
    let mut filled = 0;
    for group in groups {
        row[filled..][..group.len()].copy_from_slice(group);
        filled += group.len();
    }
    row.map(|value| {
        if value.is_finite() {
            value.clamp(-LARGEST_NUMBER, LARGEST_NUMBER)
        } else {
            ABSENT
        }
    })
}
