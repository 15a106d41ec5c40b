//! How speed changes within a stroke.

use super::kinematics::{Motion, angle, displacement, norm};
use crate::features::series::{
    Series, differences, largest, mean, median, persistence, regression, share,
};
use crate::features::strokes::Step;

impl Motion<'_> {
    pub(super) fn speed_profile(&self) -> [f32; 10] {
        let average = self.length / self.duration;
        let time_below = |speed: f32| self.time_share(|step| step.speed() < speed);
        let [tenth, half, most, nearly_all] = [0.1, 0.5, 0.9, 0.98].map(|f| self.time_to_cover(f));
        [
            self.peak / average,
            median(self.speeds.iter().copied()) / self.peak,
            time_below(0.1 * self.peak),
            time_below(0.08),
            tenth / self.duration,
            half / self.duration,
            most / self.duration,
            (most - half) / (half - tenth),
            most - tenth,
            self.duration - nearly_all,
        ]
    }

    /// The ballistic part around the peak, and the corrections that surround it.
    pub(super) fn main_movement(&self) -> [f32; 11] {
        let (last, main) = (*self.main.end(), &self.steps[self.main.clone()]);
        let length: f32 = main.iter().map(|step| step.length).sum();
        let rise = self.time_to_halve((0..self.fastest).rev());
        let fall = self.time_to_halve(self.fastest + 1..self.steps.len());
        let heading = displacement(main);
        let after = displacement(&self.steps[last + 1..]);
        let (count, second) = self.submovements();
        [
            length / self.length,
            rise,
            fall,
            fall / rise,
            length / self.peak,
            norm(heading) / length,
            angle(heading, after).abs(),
            norm(after),
            count,
            count / self.duration,
            second / self.peak,
        ]
    }

    /// Muscles make speed wander; added noise makes it zigzag; a formula leaves it clean.
    pub(super) fn smoothness(&self) -> [f32; 11] {
        let changes = differences(&self.speeds);
        let jerks = differences(&changes);
        let logs: Series = self.speeds.iter().map(|v| (v + 0.03).ln()).collect();
        let log_changes = differences(&logs);
        let log_jerks = differences(&log_changes);
        let roughness = |fast: bool| {
            let pairs = log_jerks.iter().zip(&self.speeds[1..]);
            let chosen = pairs.filter(|&(_, &speed)| (speed > 0.3 * self.peak) == fast);
            mean(chosen.map(|(jerk, _)| jerk.abs()))
        };
        [
            changes.iter().map(|change| change.abs()).sum::<f32>() / self.peak,
            largest(changes.iter().copied()) / self.peak,
            largest(changes.iter().map(|change| -change)) / self.peak,
            persistence(&changes),
            persistence(&log_changes),
            persistence(&jerks),
            share(changes.windows(2).map(|pair| pair[0] * pair[1] < 0.0)),
            median(log_changes.iter().map(|change| change.abs())),
            roughness(true),
            roughness(false),
            self.time_share(|step| step.ms > 1.9 * self.interval),
        ]
    }

    /// How closely the main movement follows one clean bell, and what comes before and after it.
    pub(super) fn surge(&self) -> [f32; 8] {
        let (first, last) = (*self.main.start(), *self.main.end());
        let speeds = &self.speeds[self.main.clone()];
        let logs: Series = speeds.iter().map(|v| (v + 0.05).ln()).collect();
        let bends = differences(&differences(&logs));
        let time = |steps: &[Step]| steps.iter().map(|step| step.ms).sum::<f32>();
        let length = |steps: &[Step]| steps.iter().map(|step| step.length).sum::<f32>();
        let (before, after) = (&self.steps[..first], &self.steps[last + 1..]);
        let fast = self.steps.iter().filter(|s| s.speed() > 0.3 * self.peak);
        let speed_by_time: Series<_> = fast.map(|step| (step.ms, step.speed())).collect();
        [
            median(differences(&bends).iter().map(|change| change.abs())),
            share(bends.iter().map(|&bend| bend > 0.0)),
            time(before),
            length(before) / self.length,
            time(after),
            length(after) / time(after),
            norm(displacement(after)) / length(after),
            regression(&speed_by_time)[1],
        ]
    }

    /// From the peak, through the steps of `outwards`, until the speed is half of it.
    fn time_to_halve(&self, outwards: impl Iterator<Item = usize>) -> f32 {
        let (mut time, mut from) = (0.0, self.fastest);
        for to in outwards {
            let between = (self.steps[from].ms + self.steps[to].ms) / 2.0;
            let (high, low) = (self.speeds[from], self.speeds[to]);
            if low <= self.peak / 2.0 {
                return time + between * (high - self.peak / 2.0) / (high - low);
            }
            time += between;
            from = to;
        }
        f32::NAN
    }

    /// How many times the speed surges again after a clear dip, and the second highest surge.
    fn submovements(&self) -> (f32, f32) {
        let (mut count, mut second) = (0.0, 0.0f32);
        let (mut top, mut bottom) = (0.0f32, 0.0f32);
        for speed in self.speeds.iter().copied().chain([0.0]) {
            top = top.max(speed);
            if top > 1.7 * bottom + 0.05 && speed < top / 1.7 {
                count += 1.0;
                second = second.max(if top < self.peak { top } else { 0.0 });
                (top, bottom) = (speed, speed);
            } else if speed < bottom {
                (top, bottom) = (speed, speed);
            }
        }
        (count, second)
    }
}
