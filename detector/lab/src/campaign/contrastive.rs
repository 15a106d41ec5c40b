//! Trains the network to pick a stroke's copy out of a batch of other strokes (the InfoNCE loss, with Adam).

use bot_defense_detector::campaign::training::{Network, Outline, WIDTHS};

use crate::dice::Dice;

/// Each item of `strokes` is two or more copies of one stroke.
pub(super) fn train(strokes: &[Vec<Outline>], steps: usize, dice: &mut Dice) -> Network {
    let mut network = Network([0, 1, 2].map(|layer| {
        let deviation = (1.0 / WIDTHS[layer] as f64).sqrt();
        let weights = 0..(WIDTHS[layer] + 1) * WIDTHS[layer + 1];
        weights.map(|_| dice.normal(deviation) as f32).collect()
    }));
    let zeros = network.0.clone().map(|layer| vec![0.0f32; layer.len()]);
    let (mut means, mut squares) = (zeros.clone(), zeros.clone());
    for step in 0..steps {
        let mut batch = Vec::new();
        for _ in 0..PAIRS {
            let copies = dice.pick(strokes);
            let first = dice.below(copies.len());
            let second = (first + 1 + dice.below(copies.len() - 1)) % copies.len();
            batch.extend([first, second].map(|copy| network.activations(&copies[copy])));
        }
        let mut gradients = zeros.clone();
        for (activations, error) in batch.iter().zip(errors(&batch)) {
            propagate(&network, activations, error.to_vec(), &mut gradients);
        }
        let rate = RATE * (1.0 - step as f32 / steps as f32) * (step as f32 / 100.0).min(1.0);
        let weights = network.0.iter_mut().flatten();
        let moments = (means.iter_mut().flatten()).zip(squares.iter_mut().flatten());
        for ((weight, gradient), (mean, square)) in
            weights.zip(gradients.iter().flatten()).zip(moments)
        {
            *mean += 0.1 * (gradient - *mean);
            *square += 0.01 * (gradient * gradient - *square);
            *weight -= rate * (*mean / (square.sqrt() + 1e-6) + DECAY * *weight);
        }
    }
    network
}

/// The loss's gradient at each output. Items `2n` and `2n + 1` are copies of one stroke.
fn errors(batch: &[[Vec<f32>; 4]]) -> Vec<Output> {
    let lengths: Vec<f32> = (batch.iter().map(|[.., last]| dot(last, last).sqrt())).collect();
    let places: Vec<Output> = (batch.iter().zip(&lengths))
        .map(|([.., last], length)| std::array::from_fn(|axis| last[axis] / length))
        .collect();
    let mut errors = vec![Output::default(); batch.len()];
    for own in (0..batch.len()).step_by(2) {
        let others = (1..batch.len()).step_by(2);
        let likeness = |other: usize| ((dot(&places[own], &places[other]) - 1.0) / WARMTH).exp();
        let likenesses: Vec<f32> = others.clone().map(likeness).collect();
        let total: f32 = likenesses.iter().sum();
        for (other, likeness) in others.zip(likenesses) {
            let surplus = likeness / total - f32::from(other == own + 1);
            if surplus.abs() > 1e-4 {
                add(&mut errors[own], surplus, &places[other]);
                add(&mut errors[other], surplus, &places[own]);
            }
        }
    }
    for ((error, place), length) in errors.iter_mut().zip(&places).zip(lengths) {
        let outwards = dot(error, place);
        add(error, -outwards, place);
        *error = error.map(|value| value / length);
    }
    errors
}

fn propagate(
    network: &Network,
    activations: &[Vec<f32>; 4],
    mut error: Vec<f32>,
    gradients: &mut [Vec<f32>; 3],
) {
    for layer in (0..3).rev() {
        let (inputs, width) = (&activations[layer], error.len());
        let rows = gradients[layer].chunks_exact_mut(width);
        for (&input, row) in inputs.iter().chain(&[1.0]).zip(rows) {
            if input != 0.0 {
                add(row, input, &error);
            }
        }
        let back = |(&input, row)| match layer > 0 && input > 0.0 {
            true => dot(row, &error),
            false => 0.0,
        };
        let rows = network.0[layer].chunks_exact(width);
        error = inputs.iter().zip(rows).map(back).collect();
    }
}

/// In eight sums, which the processor makes at once. Every width is a multiple of eight.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum()
}

fn add(sums: &mut [f32], factor: f32, values: &[f32]) {
    (sums.iter_mut().zip(values)).for_each(|(sum, value)| *sum += factor * value);
}

type Output = [f32; WIDTHS[3]];
const PAIRS: usize = 512;
/// The softmax's temperature.
const WARMTH: f32 = 0.05;
const RATE: f32 = 0.006;
const DECAY: f32 = 0.05;
