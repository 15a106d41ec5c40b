//! Reaches drawn as a curve and then travelled with an easing function.

use std::f64::consts::{FRAC_PI_2, PI};

use super::point::{self, Point, fractions};
use super::reach::{Reach, Tempo};
use crate::dice::Dice;

pub(super) fn curve(tempo: Tempo, dice: &mut Dice) -> Reach<'static> {
    let (knots, bow) = (dice.below(5), dice.sometimes(0.92, 0.02, 0.5));
    let anywhere = dice.chance(0.35);
    travel(tempo, dice, move |dice| {
        let mut controls = vec![Point(0.0, 0.0)];
        for knot in 1..=knots {
            let even = knot as f64 / (knots + 1) as f64 + dice.normal(0.07);
            let along = if anywhere {
                dice.between(-0.2, 1.2)
            } else {
                even
            };
            controls.push(Point(along, dice.normal(bow)));
        }
        controls.push(Point(1.0, 0.0));
        fractions(DETAIL).map(|t| bezier(&controls, t)).collect()
    })
}

pub(super) fn spline(tempo: Tempo, dice: &mut Dice) -> Reach<'static> {
    let (most, scatter) = (2 + dice.below(9), dice.scale(0.008, 0.15));
    let (wanders, straight) = (dice.chance(0.5), dice.chance(0.15));
    travel(tempo, dice, move |dice| {
        let count = 2 + dice.below(most);
        let mut offset = Point::default();
        let mut waypoints: Vec<Point> = Vec::new();
        for t in fractions(count) {
            offset = offset * f64::from(wanders) + Point::scattered(scatter, dice);
            waypoints.push(Point(t, 0.0) + offset * (PI * t).sin().abs().sqrt());
        }
        let through = |t: f64| match straight {
            true => point::at(&waypoints, t * count as f64),
            false => catmull_rom(&waypoints, t * count as f64),
        };
        fractions(DETAIL).map(through).collect()
    })
}

/// Travels curves that lead from `(0, 0)` to `(1, 0)`, now and then missing and coming back.
fn travel(
    tempo: Tempo,
    dice: &mut Dice,
    outline: impl Fn(&mut Dice) -> Vec<Point> + 'static,
) -> Reach<'static> {
    let usual = dice.chance(0.7).then(|| Easing::draw(dice));
    let (by_length, misses) = (dice.chance(0.4), dice.sometimes(0.45, 0.2, 1.0));
    let (error, rest_ticks) = (dice.scale(0.02, 0.15), dice.sometimes(0.6, 4.0, 45.0));
    Box::new(move |target, dice| {
        let easing = usual.unwrap_or_else(|| Easing::draw(dice));
        let mut stops = vec![target];
        if dice.chance(misses) {
            let miss = Point(1.0 + error, 0.0) + Point::scattered(error * 0.6, dice);
            stops.insert(0, miss.onto(target));
        }
        let mut path = vec![Point::default()];
        for (leg, stop) in stops.into_iter().enumerate() {
            let from = path[path.len() - 1];
            let (curve, ticks) = (outline(dice), tempo.ticks((stop - from).length(), dice));
            let shares = fractions(ticks / (1 + leg)).map(|t| easing.at(t));
            let points = match by_length {
                true => point::along(&curve, shares),
                false => (shares.map(|share| point::at(&curve, share * DETAIL as f64))).collect(),
            };
            path.extend(vec![
                from;
                leg * (rest_ticks * dice.between(0.5, 1.5)) as usize
            ]);
            path.extend(points.into_iter().map(|p| from + p.onto(stop - from)));
        }
        path
    })
}

/// Maps the share of time gone to the share of the way gone.
#[derive(Clone, Copy)]
pub(super) struct Easing {
    kind: usize,
    power: f64,
    skew: f64,
    ripple: f64,
    ripples: f64,
}

impl Easing {
    pub(super) fn draw(dice: &mut Dice) -> Self {
        Self {
            kind: dice.below(10),
            power: dice.between(1.5, 5.0),
            skew: 1.0 - dice.sometimes(0.3, 0.1, 0.45),
            ripple: dice.sometimes(0.25, 0.1, 0.9),
            ripples: (2 + dice.below(7)) as f64,
        }
    }

    pub(super) fn at(self, t: f64) -> f64 {
        let wave = PI * self.ripples;
        let t = (t + self.ripple * (wave * t).sin() / wave).clamp(0.0, 1.0);
        let t = t.powf(self.skew);
        match self.kind {
            0 => t,
            1 | 2 => 1.0 - (1.0 - t).powf(self.power),
            3 if t < 0.5 => (2.0 * t).powf(self.power) / 2.0,
            3 => 1.0 - (2.0 - 2.0 * t).powf(self.power) / 2.0,
            4 => (FRAC_PI_2 * t).sin(),
            5 => (1.0 - (PI * t).cos()) / 2.0,
            6 => t * t * (3.0 - 2.0 * t),
            7 => (-2.0 * self.power * t).exp_m1() / (-2.0 * self.power).exp_m1(),
            8 if self.power < 2.2 => t.powf(self.power),
            _ => minimum_jerk(t),
        }
    }
}

pub(super) fn minimum_jerk(t: f64) -> f64 {
    let t = t.clamp(0.0, 1.0);
    t * t * t * (10.0 - 15.0 * t + 6.0 * t * t)
}

pub(super) fn bezier(controls: &[Point], t: f64) -> Point {
    let mut points = controls.to_vec();
    for left in (1..points.len()).rev() {
        for index in 0..left {
            points[index] = points[index].towards(points[index + 1], t);
        }
    }
    points[0]
}

pub(super) fn catmull_rom(points: &[Point], index: f64) -> Point {
    let [a, b, c, d] = [-1.0, 0.0, 1.0, 2.0].map(|step| point::at(points, index.floor() + step));
    let controls = [b, b + (c - a) * (1.0 / 6.0), c - (d - b) * (1.0 / 6.0), c];
    bezier(&controls, index.fract())
}

pub(super) const DETAIL: usize = 120;
