//! A small neural network that places copies of one stroke together, and people's strokes evenly apart.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};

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
        let (first, second, last) = self.layers(outline);
        [outline.to_vec(), first.into(), second.into(), last.into()]
    }

    /// Reflects every place that it gives. The last layer is linear, so its rows can be reflected once.
    pub(super) fn reflect(&mut self, mirror: &Place) {
        for row in self.0[2].as_chunks_mut::<PLACE>().0 {
            let along: f32 = row.iter().zip(mirror).map(|(a, b)| a * b).sum();
            *row = std::array::from_fn(|axis| row[axis] - 2.0 * along * mirror[axis]);
        }
    }

    pub(super) fn place(&self, outline: &Outline) -> Place {
        unit(self.layers(outline).2)
    }

    fn layers(&self, outline: &Outline) -> ([f32; WIDTHS[1]], [f32; WIDTHS[2]], Place) {
        let (mut first, mut second, mut last) = ([0.0; _], [0.0; _], [0.0; _]);
        let rectify = |values: &mut [f32]| values.iter_mut().for_each(|it| *it = it.max(0.0));
        dispatch!(Level::new(), simd => {
            layer::<_, { WIDTHS[1] / LANES }>(simd, &self.0[0], outline, &mut first);
            rectify(&mut first);
            layer::<_, { WIDTHS[2] / LANES }>(simd, &self.0[1], &first, &mut second);
            rectify(&mut second);
            layer::<_, { PLACE / LANES }>(simd, &self.0[2], &second, &mut last);
        });
        (first, second, last)
    }
}

pub(super) fn unit(place: Place) -> Place {
    let length = place.iter().map(|value| value * value).sum::<f32>().sqrt();
    place.map(|value| value / length.max(1e-9))
}

/// `VECTORS` hold the layer's width, so that its sums stay in registers.
#[inline(always)]
fn layer<S: Simd, const VECTORS: usize>(simd: S, weights: &[f32], inputs: &[f32], out: &mut [f32]) {
    let mut sums = [f32x16::splat(simd, 0.0); VECTORS];
    let rows = weights.as_chunks::<LANES>().0.as_chunks::<VECTORS>().0;
    // The biases are the weights of one more input.
    for (&input, row) in inputs.iter().chain(&[1.0]).zip(rows) {
        for (sum, weights) in sums.iter_mut().zip(row) {
            *sum += f32x16::from_slice(simd, weights) * input;
        }
    }
    out.copy_from_slice(sums.map(<[f32; LANES]>::from).as_flattened());
}

const LANES: usize = 16;
