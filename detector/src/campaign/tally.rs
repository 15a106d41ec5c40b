//! How much of the recent traffic has some trait.

/// Counts that fade with each later visit, and with time.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    /// Hits and visits, over a long window that shows a small share.
    long: [f32; 2],
    /// The same over a short one, which shows soon that a campaign has stopped.
    short: [f32; 2],
}

impl Tally {
    /// `hit` is from 0 to 1.
    pub(super) fn add(&mut self, hit: f32) {
        for (counts, window) in [(&mut self.long, 1_500.0), (&mut self.short, 250.0)] {
            let kept = 1.0 - 1.0 / window;
            *counts = [counts[0] * kept + hit, counts[1] * kept + 1.0];
        }
    }

    pub(super) fn fade(&mut self, elapsed_ms: f32) {
        let kept = |half_life_ms: f32| (-elapsed_ms / half_life_ms).exp2();
        let (long, short) = (kept(3.0 * 3_600_000.0), kept(600_000.0));
        self.long = self.long.map(|count| count * long);
        self.short = self.short.map(|count| count * short);
    }

    pub(super) fn hits(&self) -> f32 {
        self.long[0]
    }

    pub(super) fn visits(&self) -> f32 {
        self.long[1]
    }

    /// A few first visits do not make a large share.
    pub(super) fn share(&self) -> f32 {
        self.long[0] / (self.long[1] + 20.0)
    }

    /// Whether there are enough hits, they are this share of the traffic, and they still come.
    pub(super) fn reaches(&self, hits: f32, share: f32) -> bool {
        let lately = self.short[0] / (self.short[1] + 1.0);
        self.hits() >= hits && lately >= share / 2.0 && self.share().max(lately / 2.0) >= share
    }
}
