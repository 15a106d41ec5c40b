//! The arithmetic of rate limits.

use crate::config::Rate;
use crate::counters::{Op, Reading};

/// An op that takes one from `rate`, or is refused.
pub(super) fn take(counter: Op, rate: Rate) -> Op {
    Op {
        add: 1,
        cap: Some(rate.count),
        ..counter
    }
}

/// Whether one more request would pass `rate`.
pub(super) fn is_used_up(uses: Reading, rate: Rate) -> bool {
    uses.count + 1.0 > f64::from(rate.count)
}

/// Every third request past a limit doubles the address's delay.
pub(super) fn delay_ms(rate: Rate, earlier_offences: f64) -> i64 {
    let window_ms = rate.per.millis();
    match (earlier_offences as u32 / 3).min(20) {
        0 => 0,
        doublings => (window_ms << doublings).min(LONGEST_DELAY_MS.max(window_ms)),
    }
}

/// People who have paid for a token, or who use a protected address, may share one with many others.
pub(super) const SHARED_ADDRESS_FACTOR: u32 = 10;
const LONGEST_DELAY_MS: i64 = 15 * 60_000;
