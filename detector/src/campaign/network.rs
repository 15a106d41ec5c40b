//! A small neural network that places copies of one stroke together, and people's strokes evenly apart.

use fearless_simd::{Level, dispatch};

use super::outline::{OUTLINE, Outline};

/// The number of values that go into each layer, and that come out of the last.
pub const WIDTHS: [usize; 4] = [OUTLINE, 96, 64, PLACE];
pub(super) const PLACE: usize = 32;
/// A point at a distance of 1 from the origin.
pub(super) type Place = [f32; PLACE];

/// For each layer, a row of weights for each input and then a row of biases.
#[derive(Clone, Debug)]
pub struct Network(pub [Vec<f32>; 3]);

impl Network {
    /// What goes into each layer, and what comes out of the last.
    pub fn activations(&self, outline: &Outline) -> [Vec<f32>; 4] {
        let rectified = |mut values: Vec<f32>| {
            values.iter_mut().for_each(|value| *value = value.max(0.0));
            values
        };
        dispatch!(Level::new(), _ => {
            let first = rectified(layer::<{ WIDTHS[1] }>(&self.0[0], outline));
            let second = rectified(layer::<{ WIDTHS[2] }>(&self.0[1], &first));
            let last = layer::<PLACE>(&self.0[2], &second);
            [outline.to_vec(), first, second, last]
        })
    }

    /// Reflects every place that it gives. The last layer is linear, so its rows can be reflected once.
    pub(super) fn reflect(&mut self, mirror: &Place) {
        for row in self.0[2].as_chunks_mut::<PLACE>().0 {
            let along: f32 = row.iter().zip(mirror).map(|(a, b)| a * b).sum();
            *row = std::array::from_fn(|axis| row[axis] - 2.0 * along * mirror[axis]);
        }
    }

    pub(super) fn place(&self, outline: &Outline) -> Place {
        let [.., last] = self.activations(outline);
        unit(std::array::from_fn(|axis| last[axis]))
    }
}

pub(super) fn unit(place: Place) -> Place {
    let length = place.iter().map(|value| value * value).sum::<f32>().sqrt();
    place.map(|value| value / length.max(1e-9))
}

/// Inlined, so that it is compiled for each processor's widest vectors.
#[inline(always)]
fn layer<const WIDTH: usize>(weights: &[f32], inputs: &[f32]) -> Vec<f32> {
    let mut sums = [0.0; WIDTH];
    let rows = weights.as_chunks::<WIDTH>().0;
    for (input, row) in inputs.iter().zip(rows) {
        for place in 0..WIDTH {
            sums[place] += input * row[place];
        }
    }
    let biases = &rows[inputs.len()];
    sums.iter()
        .zip(biases)
        .map(|(sum, bias)| sum + bias)
        .collect()
}
