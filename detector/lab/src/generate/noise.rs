//! What programs add to a clean path to make it look alive.

use std::f64::consts::{PI, TAU};

use super::point::{self, Point};
use super::reach::TICK_MS;
use crate::dice::Dice;

/// Sizes are in pixels, and zero turns a kind off.
pub(super) struct Noise {
    white: f64,
    drift: f64,
    drift_ticks: f64,
    sway: f64,
    tremor: f64,
    /// For each pixel a millisecond of speed.
    with_speed: f64,
    /// The share by which the pace wanders.
    pace: f64,
    pace_ticks: f64,
    fades: bool,
    sideways: bool,
}

impl Noise {
    pub(super) fn draw(dice: &mut Dice) -> Self {
        let some = f64::from(dice.chance(0.85));
        Self {
            white: some * dice.sometimes(0.3, 0.15, 2.0),
            drift: some * dice.sometimes(0.45, 0.3, 4.0),
            drift_ticks: dice.scale(6.0, 120.0),
            sway: some * dice.sometimes(0.25, 1.0, 12.0),
            tremor: some * dice.sometimes(0.35, 0.1, 1.6),
            with_speed: some * dice.sometimes(0.35, 0.1, 2.5),
            pace: some * dice.sometimes(0.25, 0.05, 0.45),
            pace_ticks: dice.scale(3.0, 40.0),
            fades: dice.chance(0.45),
            sideways: dice.chance(0.25),
        }
    }

    /// Independent errors or a random walk, and nothing else.
    pub(super) fn plain(dice: &mut Dice) -> Self {
        let walks = f64::from(dice.chance(0.5));
        Self {
            white: (1.0 - walks) * dice.scale(0.3, 4.0),
            drift: walks * dice.scale(1.0, 12.0),
            sway: 0.0,
            tremor: 0.0,
            with_speed: 0.0,
            ..Self::draw(dice)
        }
    }

    pub(super) fn add(&self, path: &mut Vec<Point>, dice: &mut Dice) {
        if self.pace > 0.0 {
            *path = self.repaced(path, dice);
        }
        let mut wave = |low: f64, high: f64| {
            let per_tick = TAU * dice.scale(low, high) * TICK_MS / 1_000.0;
            let phases = [(); 2].map(|()| dice.between(0.0, TAU));
            move |tick: f64| {
                let [x, y] = phases.map(|phase| (phase + per_tick * tick).sin());
                Point(x, y)
            }
        };
        let (tremor, slow, quick) = (wave(7.0, 13.0), wave(0.6, 2.0), wave(2.0, 5.0));
        let (ticks, chord) = (path.len() as f64, path[path.len() - 1].unit());
        let (mut previous, mut wander, mut shake) = <(Point, Point, Point)>::default();
        for (tick, point) in path.iter_mut().enumerate() {
            let tick = tick as f64;
            let speed = (*point - std::mem::replace(&mut previous, *point)).length() / TICK_MS;
            wander = drift(wander, self.drift_ticks, dice);
            shake = drift(shake, 1.0, dice);
            let mut offset = wander * self.drift
                + shake * (self.white + self.with_speed * speed)
                + tremor(tick) * (self.tremor / (1.0 + speed))
                + (slow(tick) + quick(tick) * 0.4) * (self.sway * (PI * tick / ticks).sin());
            if self.sideways {
                offset = Point(0.0, offset.1).onto(chord);
            }
            if self.fades {
                offset = offset * (PI * tick / ticks).sin();
            }
            *point = *point + offset;
        }
    }

    fn repaced(&self, path: &[Point], dice: &mut Dice) -> Vec<Point> {
        let (mut out, mut tick, mut pace) = (vec![path[0]], 0.0, Point::default());
        while tick < path.len() as f64 {
            pace = drift(pace, self.pace_ticks, dice);
            tick += (pace.0 * self.pace).exp();
            out.push(point::at(path, tick));
        }
        out
    }
}

/// The next value of an Ornstein-Uhlenbeck process of unit size that forgets in `ticks`.
pub(super) fn drift(value: Point, ticks: f64, dice: &mut Dice) -> Point {
    let kept = (-1.0 / ticks).exp();
    value * kept + Point::scattered((1.0 - kept * kept).sqrt(), dice)
}
