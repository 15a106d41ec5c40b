//! What every kind of generated movement has in common: a path, its pace, and when it is sent.

use super::point::{self, Point};
use crate::dice::Dice;

pub(super) const TICK_MS: f64 = 4.0;

/// Makes one reach from the origin to a target: a position for every [`TICK_MS`].
pub(super) type Reach<'a> = Box<dyn Fn(Point, &mut Dice) -> Vec<Point> + 'a>;

/// How long a reach takes.
#[derive(Clone, Copy)]
pub(super) struct Tempo {
    /// For 300 pixels.
    usual_ms: f64,
    /// 0 is a fixed time, about 0.3 is Fitts's law, and 1 is a fixed speed.
    power: f64,
    spread: f64,
}

impl Tempo {
    pub(super) fn draw(dice: &mut Dice) -> Self {
        let power = *dice.pick(&[0.0, 0.25, 0.3, 0.35, 0.5, 0.9]);
        Self {
            usual_ms: if dice.chance(0.1) {
                dice.scale(130.0, 280.0)
            } else {
                dice.scale(280.0, 1_200.0)
            },
            power,
            spread: dice.scale(0.05, 0.35),
        }
    }

    /// A swipe is often quicker than a reach with a mouse.
    pub(super) fn of_swipe(dice: &mut Dice) -> Self {
        Self {
            usual_ms: dice.scale(160.0, 1_000.0),
            ..Self::draw(dice)
        }
    }

    pub(super) fn ticks(self, distance: f64, dice: &mut Dice) -> usize {
        let ms = self.usual_ms * (distance / 300.0).powf(self.power);
        ((ms * dice.normal(self.spread).exp()).clamp(80.0, 3_000.0) / TICK_MS) as usize
    }
}

/// When a program sends its moves.
pub(super) struct Timer {
    interval_ms: f64,
    spread: f64,
    /// Whether positions follow the real time, or each move is simply the next one on a list.
    follows_time: bool,
    hesitations_per_move: f64,
}

impl Timer {
    pub(super) fn draw(dice: &mut Dice) -> Self {
        let interval_ms = dice.scale(5.0, 24.0);
        Self {
            interval_ms,
            spread: dice.scale(0.03, 0.6),
            follows_time: dice.chance(0.6),
            hesitations_per_move: dice.sometimes(0.2, 0.001, 0.004) * interval_ms,
        }
    }

    /// Often once a frame and exactly on time, as a browser or a simulated clock delivers touch.
    pub(super) fn of_screen(dice: &mut Dice) -> Self {
        let timer = Self::draw(dice);
        if dice.chance(0.4) {
            return timer;
        }
        Self {
            interval_ms: *dice.pick(&[8.333, 16.0, 16.667, 16.667]),
            spread: dice.scale(0.005, 0.2),
            hesitations_per_move: 0.0,
            ..timer
        }
    }

    pub(super) fn sample(
        &self,
        path: &[Point],
        mut now: f64,
        dice: &mut Dice,
    ) -> Vec<(f64, Point)> {
        let (mut samples, mut tick) = (Vec::new(), 0.0);
        while tick < (path.len() - 1) as f64 {
            let wait = self.interval_ms * dice.gamma(self.spread);
            let advance = if self.follows_time {
                wait
            } else {
                self.interval_ms
            };
            tick += advance / TICK_MS;
            now += wait + dice.sometimes(self.hesitations_per_move, 25.0, 200.0);
            samples.push((now, point::at(path, tick)));
        }
        samples
    }
}
