//! The arithmetic of one counter. `apply.lua` makes the same changes inside Redis.
//!
//! A bucket opens at its first hit and takes hits for one window. Its hits are taken to be evenly
//! spread from its first to its last, which is exact for a burst and for a steady rate.

use bot_defense_rules::counter::{Op, Reading};
use bot_defense_rules::time::CLOCK_SKEW_MS;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Entry {
    pub(super) older: Bucket,
    pub(super) newer: Bucket,
    pub(super) hold_ms: i64,
}

/// Packed, since a server holds hundreds of thousands.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(Rust, packed(4))]
pub(super) struct Bucket {
    pub(super) count: u32,
    pub(super) first_ms: i64,
    pub(super) last_ms: i64,
}

/// Keeps every time within what Lua's numbers hold exactly.
pub(super) fn bounded(op: Op, now_ms: i64) -> Op {
    let latest = now_ms.saturating_add(MAX_SPAN_MS);
    let hold = op.hold_until_ms.filter(|&until| until > now_ms);
    Op {
        window_ms: op.window_ms.clamp(1, MAX_SPAN_MS),
        hold_until_ms: hold.map(|until| until.min(latest)),
        ..op
    }
}

impl Entry {
    pub(super) fn apply(&mut self, op: Op, now_ms: i64) -> Reading {
        let op = bounded(op, now_ms);
        self.follow_clock(now_ms);
        let start_ms = now_ms.saturating_sub(op.window_ms);
        let remembered = self.newer.last_ms > start_ms.saturating_sub(op.window_ms);
        let previous_at_ms = (self.newer.count > 0 && remembered).then_some(self.newer.last_ms);
        let refused = !self.fits(op.add, op.cap, start_ms);
        if !refused && op.add > 0 {
            self.add(op.add, start_ms, now_ms);
        }
        self.hold_ms = self.hold_ms.max(op.hold_until_ms.unwrap_or(0));
        Reading {
            count: self.count_after(start_ms),
            refused,
            retry_after_ms: if refused { self.wait(op, start_ms) } else { 0 },
            previous_at_ms,
            held_until_ms: if self.hold_ms > now_ms {
                self.hold_ms
            } else {
                0
            },
        }
    }

    /// After the clock is set back, hits would lie in the future and never age. They are moved back
    /// with it, as if the last had just come.
    fn follow_clock(&mut self, now_ms: i64) {
        let ahead_ms = self.newer.last_ms.saturating_sub(now_ms);
        if self.newer.count == 0 || ahead_ms <= CLOCK_SKEW_MS {
            return;
        }
        for bucket in [&mut self.older, &mut self.newer] {
            bucket.first_ms = bucket.first_ms.saturating_sub(ahead_ms);
            bucket.last_ms = bucket.last_ms.saturating_sub(ahead_ms);
        }
        self.hold_ms = self.hold_ms.saturating_sub(ahead_ms).max(0);
    }

    fn add(&mut self, count: u32, start_ms: i64, now_ms: i64) {
        if self.newer.count == 0 || self.newer.first_ms <= start_ms {
            self.older = self.newer;
            self.newer = Bucket {
                count: 0,
                first_ms: now_ms,
                last_ms: now_ms,
            };
        }
        self.newer.count = self.newer.count.saturating_add(count);
        // Concurrent requests and other replicas can arrive with an earlier time.
        self.newer.last_ms = self.newer.last_ms.max(now_ms);
    }

    fn fits(&self, add: u32, cap: Option<u32>, start_ms: i64) -> bool {
        cap.is_none_or(|cap| self.count_after(start_ms) + f64::from(add) <= f64::from(cap))
    }

    fn count_after(&self, start_ms: i64) -> f64 {
        self.older.count_after(start_ms) + self.newer.count_after(start_ms)
    }

    /// Bisects for the shortest wait. An op that can never fit is told to wait a whole window.
    fn wait(&self, op: Op, start_ms: i64) -> i64 {
        let until_empty = self.newer.last_ms.saturating_sub(start_ms);
        let (mut too_short, mut enough) = (0, op.window_ms.max(until_empty));
        while enough - too_short > 1 {
            let middle = too_short + (enough - too_short) / 2;
            if self.fits(op.add.max(1), op.cap, start_ms.saturating_add(middle)) {
                enough = middle;
            } else {
                too_short = middle;
            }
        }
        enough
    }
}

impl Bucket {
    fn count_after(&self, start_ms: i64) -> f64 {
        if self.count == 0 || start_ms >= self.last_ms {
            return 0.0;
        }
        if start_ms < self.first_ms {
            return f64::from(self.count);
        }
        let (left, span) = (self.last_ms - start_ms, self.last_ms - self.first_ms);
        (f64::from(self.count - 1) * left as f64 / span as f64).ceil()
    }
}

/// About 35 years.
pub(super) const MAX_SPAN_MS: i64 = 1 << 40;
