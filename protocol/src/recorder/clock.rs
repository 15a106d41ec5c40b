//! Finds the step of the browser's clock from the event times themselves. Measuring it directly
//! would need a busy loop, and recorded traces could not take part.

/// Known steps, coarsest first, each with the error allowed in milliseconds. The coarse ones allow
/// for times that were also rounded to whole milliseconds.
const GRIDS: [(u32, f64); 4] = [
    (100_000, 1.01),
    (16_667, 1.01),
    (15_625, 1.01),
    (1_000, 0.01),
];
/// Fewer intervals than this can lie on a grid by chance.
const LEAST_INTERVALS: u32 = 8;
/// Over longer intervals, two neighbouring grids drift into each other.
const LONGEST_INTERVAL_MS: f64 = 2_000.0;

#[derive(Clone, Debug, Default)]
pub(super) struct StepFinder {
    previous_ms: Option<f64>,
    intervals: u32,
    on_grid: [u32; GRIDS.len()],
}

impl StepFinder {
    pub(super) fn observe(&mut self, at_ms: f64) {
        let Some(previous_ms) = self.previous_ms.replace(at_ms) else {
            return;
        };
        let interval = at_ms - previous_ms;
        if !(0.02..=LONGEST_INTERVAL_MS).contains(&interval) || self.intervals == u32::MAX {
            return;
        }
        self.intervals += 1;
        for (hits, (step_us, tolerance)) in self.on_grid.iter_mut().zip(GRIDS) {
            let step = f64::from(step_us) / 1000.0;
            let steps = (interval / step + 0.5).floor().max(1.0);
            *hits += u32::from((interval - steps * step).abs() <= tolerance);
        }
    }

    pub(super) fn step_us(&self) -> u32 {
        if self.intervals < LEAST_INTERVALS {
            return 0;
        }
        let needed = self.intervals - self.intervals / 20;
        let mut grids = self.on_grid.iter().zip(GRIDS);
        grids
            .find(|&(&hits, _)| hits >= needed)
            .map_or(0, |(_, (step_us, _))| step_us)
    }
}
