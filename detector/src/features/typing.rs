//! The features of typing, from its two order-free lists.

use bot_defense_protocol::evidence::Keys;

use super::series::{moments, quantile, share};
use super::{Observation, row};

pub(super) fn observe(keys: &Keys) -> Option<Observation> {
    let presses = presses(keys);
    if presses < LEAST_PRESSES || are_instant(keys) {
        return None;
    }
    let (holds, gaps) = (thinned(&keys.holds_ms), thinned(&keys.gaps_ms));
    let (hold, gap) = (quantile(&holds, 0.5), quantile(&gaps, 0.5));
    let spread = |sorted: &[f32]| quantile(sorted, 0.75) - quantile(sorted, 0.25) + 1.0;
    let relations = [
        hold / gap,
        quantile(&gaps, 0.0) / hold,
        quantile(&gaps, 0.0) - quantile(&holds, 0.0),
        quantile(&gaps, 0.1) - quantile(&holds, 0.9),
        spread(&gaps) / spread(&holds),
        (spread(&gaps) / gap) / (spread(&holds) / hold),
        share(gaps.iter().map(|&ms| ms < hold)),
        share(gaps.iter().map(|&ms| ms > 1_000.0)),
    ];
    let count = [holds.len() as f32];
    Some(Observation {
        row: row(&[&count, &shape(&holds), &shape(&gaps), &relations]),
        weight: presses.min(MOST_VALUES) as f32 / 5.0,
    })
}

/// Whether there is enough to pass on, and so to remember as a recording. Typing with few
/// different gaps, as from a fixed delay or a very coarse clock, looks the same for everyone.
pub(crate) fn is_substantial(keys: &Keys) -> bool {
    let apart = |pair: &&[u16]| pair[1].abs_diff(pair[0]) > 4;
    presses(keys) >= 10 && !are_instant(keys) && keys.gaps_ms.windows(2).filter(apart).count() >= 6
}

/// Most keys were let go sooner than a finger can.
pub(crate) fn are_instant(keys: &Keys) -> bool {
    let middle = keys.holds_ms.get(keys.holds_ms.len() / 2);
    middle.is_some_and(|&ms| ms < 12)
}

pub(crate) fn presses(keys: &Keys) -> usize {
    keys.holds_ms.len().min(keys.gaps_ms.len() + 1)
}

/// Evenly spaced ranks of a long list, so that its extremes are like those of a short one.
pub(crate) fn thinned(sorted: &[u16]) -> Vec<f32> {
    let kept = sorted.len().min(MOST_VALUES);
    let value = |rank| f32::from(sorted[(2 * rank + 1) * sorted.len() / (2 * kept)]);
    (0..kept).map(value).collect()
}

/// Where a distribution lies, how wide it is, and what its tails are like.
fn shape(sorted: &[f32]) -> [f32; 22] {
    let [least, low, lower, middle, upper, high, most] =
        [0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0].map(|fraction| quantile(sorted, fraction));
    let logs: Vec<f32> = sorted.iter().map(|ms| (ms + 5.0).ln()).collect();
    let [_, log_deviation, log_skew, log_kurtosis] = moments(&logs);
    let [centre, deviation, skew, _] = moments(&sorted[..sorted.len() * 17 / 20]);
    let spread = upper - lower + 2.0;
    [
        least,
        low,
        middle,
        high,
        most,
        spread,
        spread / middle,
        least / middle,
        low / middle,
        upper / middle,
        high / middle,
        most / middle,
        (upper - middle + 1.0) / spread,
        (high - low) / spread,
        (lower - least) / spread,
        (most - upper) / spread,
        log_deviation,
        log_skew,
        log_kurtosis,
        deviation / centre,
        skew,
        share(sorted.iter().map(|&ms| ms > 1.7 * middle)),
    ]
}

const LEAST_PRESSES: usize = 6;
pub(crate) const MOST_VALUES: usize = 48;
