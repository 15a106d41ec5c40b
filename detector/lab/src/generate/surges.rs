//! Reaches built as theories of motor control describe them: a main surge that misses, and smaller
//! ones that correct it.

use std::f64::consts::PI;

use super::curves::minimum_jerk;
use super::point::Point;
use super::reach::{Reach, Tempo};
use crate::dice::Dice;

pub(super) fn draw(lognormal: bool, tempo: Tempo, dice: &mut Dice) -> Reach<'static> {
    let (bias, error) = (dice.between(-0.13, 0.05), dice.scale(0.015, 0.12));
    let aim = dice.sometimes(0.65, 0.01, 0.1);
    let (most_corrections, corrects) = (dice.below(4), dice.between(0.5, 1.0));
    // Below 1, a correction starts before the surge that it corrects has ended.
    let (onset, brevity) = (dice.between(0.5, 1.3), dice.between(0.25, 0.7));
    let (bow, bow_skew) = (dice.scale(0.01, 0.16), dice.scale(0.5, 1.5));
    let (sigma, skew) = (dice.between(0.14, 0.5), dice.between(0.6, 1.1));
    let splits = dice.sometimes(0.25, 0.3, 1.0);
    Box::new(move |target, dice| {
        let whole = tempo.ticks(target.length(), dice) as f64;
        let (mut start, mut ticks) = (0.0, whole * 0.8);
        let mut stops = vec![];
        if dice.chance(splits) {
            stops.push(Point(dice.between(0.2, 0.75), dice.normal(0.1)));
        }
        let main = stops.len();
        let mut miss = Point(bias + dice.normal(error), dice.normal(aim));
        for _ in 0..most_corrections {
            if dice.chance(corrects) {
                stops.push(Point(1.0, 0.0) + miss);
                miss = miss.onto(Point::scattered(0.25, dice));
            }
        }
        stops.push(Point(1.0, 0.0));

        let (mut path, mut from) = (vec![Point::default()], Point::default());
        for (index, stop) in stops.into_iter().enumerate() {
            let (leg, bend) = ((stop - from).onto(target), dice.normal(bow));
            let sigma = sigma * dice.scale(0.75, 1.3);
            let end = (start + ticks * if lognormal { 1.25 } else { 1.0 }) as usize + 2;
            path.resize(end.max(path.len()), path[path.len() - 1]);
            for (tick, point) in path.iter_mut().enumerate() {
                let t = ((tick as f64 - start) / ticks).max(0.0);
                let done = match lognormal {
                    true => lognormal_share(t, sigma),
                    false => minimum_jerk(t.powf(skew)),
                };
                *point = *point + Point(done, bend * (PI * done.powf(bow_skew)).sin()).onto(leg);
            }
            start += ticks * onset * dice.scale(0.8, 1.25) * if index < main { 0.6 } else { 1.0 };
            if index >= main {
                ticks = (whole * brevity * dice.scale(0.65, 1.3)).max(15.0);
            }
            from = stop;
        }
        path
    })
}

/// The share of a lognormal surge that is done at `t`. Nearly all of it lies between 0 and 1.
fn lognormal_share(t: f64, sigma: f64) -> f64 {
    let (first, last) = ((-2.8 * sigma).exp(), (2.4 * sigma).exp());
    let z = (first + t * (last - first)).ln() / sigma;
    let normal = |z: f64| 1.0 / (1.0 + (-1.5976 * z - 0.070_566 * z * z * z).exp());
    ((normal(z) - normal(-2.8)) / (1.0 - normal(-2.8))).max(0.0)
}
