//! Statistics of short series. One that is undefined for its input is NaN.

use smallvec::SmallVec;

/// Nearly all are short enough to stay off the heap.
pub(crate) type Series<T = f32> = SmallVec<[T; 32]>;

pub(crate) fn mean(values: impl IntoIterator<Item = f32>) -> f32 {
    let add = |(sum, count), value| (sum + value, count + 1.0);
    let (sum, count) = values.into_iter().fold((0.0, 0.0), add);
    sum / count
}

pub(crate) fn share(flags: impl IntoIterator<Item = bool>) -> f32 {
    mean(flags.into_iter().map(f32::from))
}

pub(crate) fn largest(values: impl IntoIterator<Item = f32>) -> f32 {
    values.into_iter().fold(f32::NAN, f32::max)
}

pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    median_in_place(&mut values.into_iter().collect::<Series>())
}

pub(crate) fn median_in_place(values: &mut [f32]) -> f32 {
    if values.is_empty() {
        return f32::NAN;
    }
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f32::total_cmp).1
}

/// Interpolates in an ascending list.
pub(crate) fn quantile(sorted: &[f32], fraction: f32) -> f32 {
    let place = fraction * sorted.len().saturating_sub(1) as f32;
    let below = sorted.get(place as usize).copied().unwrap_or(f32::NAN);
    let above = sorted.get(place as usize + 1).copied().unwrap_or(below);
    below + (above - below) * place.fract()
}

/// The mean, standard deviation, skewness and kurtosis.
pub(crate) fn moments(values: &[f32]) -> [f32; 4] {
    let centre = mean(values.iter().copied());
    let central = |power| mean(values.iter().map(|value| (value - centre).powi(power)));
    let deviation = central(2).sqrt();
    let standard = |power| central(power) / deviation.powi(power);
    [centre, deviation, standard(3), standard(4)]
}

/// The mean, L-scale, L-skewness and L-kurtosis of an ascending list. In a short list they are
/// steadier than [`moments`].
pub(crate) fn l_moments(sorted: &[f32]) -> [f32; 4] {
    let count = sorted.len() as f32;
    let mut sums = [0.0; 4];
    for (rank, value) in sorted.iter().enumerate() {
        let mut weight = 1.0 / count;
        for (order, sum) in sums.iter_mut().enumerate() {
            *sum += weight * (value - sorted[0]);
            weight *= (rank as f32 - order as f32) / (count - 1.0 - order as f32);
        }
    }
    let [a, b, c, d] = sums;
    let scale = 2.0 * b - a;
    let (third, fourth) = (6.0 * (c - b) + a, 20.0 * d - 30.0 * c + 12.0 * b - a);
    [
        a + quantile(sorted, 0.0),
        scale,
        third / scale,
        fourth / scale,
    ]
}

/// The slope of the second value on the first, and their correlation.
pub(crate) fn regression(pairs: &[(f32, f32)]) -> [f32; 2] {
    if pairs.len() < 3 {
        return [f32::NAN; 2];
    }
    let x_mean = mean(pairs.iter().map(|pair| pair.0));
    let y_mean = mean(pairs.iter().map(|pair| pair.1));
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for (x, y) in pairs.iter().map(|(x, y)| (x - x_mean, y - y_mean)) {
        xx += x * x;
        xy += x * y;
        yy += y * y;
    }
    [(xy / xx).clamp(-8.0, 8.0), xy / (xx * yy).sqrt()]
}

/// Near 1 for a series that drifts, and negative for one that zigzags about zero.
pub(crate) fn persistence(values: &[f32]) -> f32 {
    if values.len() < 3 {
        return f32::NAN;
    }
    let lagged: f32 = values.windows(2).map(|pair| pair[0] * pair[1]).sum();
    lagged / values.iter().map(|value| value * value).sum::<f32>()
}

pub(crate) fn differences(values: &[f32]) -> Series {
    values.windows(2).map(|pair| pair[1] - pair[0]).collect()
}
