//! The features of typing, from its two order-free lists.

use bot_defense_protocol::evidence::Keys;

use super::observation::{Observation, row};
use super::series::{Series, l_moments, moments, quantile, share};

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
        row: row(&[
            &count,
            &shape(&holds),
            &shape(&gaps),
            &relations,
            &tails(&holds),
            &tails(&gaps),
            &bursts(&gaps, &holds),
        ]),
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
pub(crate) fn thinned(sorted: &[u16]) -> Series {
    let kept = sorted.len().min(MOST_VALUES);
    let value = |rank| f32::from(sorted[(2 * rank + 1) * sorted.len() / (2 * kept)]);
    (0..kept).map(value).collect()
}

/// Where a distribution lies, how wide it is, and what its tails are like.
fn shape(sorted: &[f32]) -> [f32; 22] {
    let [least, low, lower, middle, upper, high, most] =
        [0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0].map(|fraction| quantile(sorted, fraction));
    let [_, log_deviation, log_skew, log_kurtosis] = moments(&logarithms(sorted));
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

/// The same for the bulk alone. A range has hard edges, and a hand's tails fade.
fn tails(sorted: &[f32]) -> [f32; 9] {
    let bulk = &sorted[..end_of_bulk(sorted)];
    let [centre, scale, skew, kurtosis] = l_moments(bulk);
    let [_, _, lower_skew, _] = l_moments(&bulk[..bulk.len().div_ceil(2)]);
    let [_, log_scale, log_skew, _] = l_moments(&logarithms(&sorted[1..]));
    [
        scale / centre,
        skew,
        kurtosis,
        lower_skew,
        (quantile(bulk, 1.0) - centre) / scale,
        (centre - quantile(bulk, 0.0)) / scale,
        quantile(bulk, 1.0) / centre,
        log_scale,
        log_skew,
    ]
}

/// A program has short waits and long pauses, and nothing in between. A person has every length.
fn bursts(gaps: &[f32], holds: &[f32]) -> [f32; 10] {
    let logs = logarithms(gaps);
    let (bulk, pauses) = logs.split_at(end_of_bulk(gaps));
    let middle = quantile(gaps, 0.5);
    let within =
        |low: f32, high: f32| share(gaps.iter().map(|ms| (low..high).contains(&(ms / middle))));
    let [_, gap_scale, ..] = l_moments(&gaps[..bulk.len()]);
    let [_, hold_scale, ..] = l_moments(&holds[..end_of_bulk(holds)]);
    [
        quantile(pauses, 0.0) - quantile(bulk, 1.0),
        quantile(pauses, 1.0) - quantile(pauses, 0.0),
        quantile(pauses, 0.5),
        pauses.len() as f32 / logs.len() as f32,
        within(0.0, 0.6),
        within(1.35, 1.8),
        within(1.8, 2.8),
        within(2.8, 6.0),
        gap_scale / hold_scale,
        quantile(gaps, 0.1) - quantile(holds, 0.5),
    ]
}

/// The first clear break above the middle of a list, or its end.
fn end_of_bulk(sorted: &[f32]) -> usize {
    let breaks = |&at: &usize| sorted[at] > 1.35 * sorted[at - 1] + 20.0;
    (sorted.len() / 2 + 1..sorted.len())
        .find(breaks)
        .unwrap_or(sorted.len())
}

fn logarithms(durations_ms: &[f32]) -> Series {
    durations_ms.iter().map(|ms| (ms + 5.0).ln()).collect()
}

const LEAST_PRESSES: usize = 6;
pub(crate) const MOST_VALUES: usize = 48;
