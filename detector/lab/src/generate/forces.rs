//! Reaches that come out of a simulation of forces.

use super::curves::minimum_jerk;
use super::point::{self, Point, fractions};
use super::reach::{Reach, Tempo};
use crate::dice::Dice;

pub(super) fn draw(tempo: Tempo, dice: &mut Dice) -> Reach<'static> {
    if dice.chance(0.7) {
        spring(tempo, dice)
    } else {
        wind(tempo, dice)
    }
}

/// A damped spring, with a lagging muscle, a goal that may glide or be misjudged, and gusts.
fn spring(tempo: Tempo, dice: &mut Dice) -> Reach<'static> {
    let (damping, lag) = (dice.between(0.5, 1.3), dice.sometimes(0.5, 0.02, 0.08));
    let (glide, misjudged) = (
        dice.sometimes(0.5, 0.2, 0.8),
        dice.sometimes(0.5, 0.02, 0.2),
    );
    let (gusts, gust_ticks) = (dice.sometimes(0.8, 0.05, 0.9), dice.scale(2.0, 40.0));
    let (limit, kick) = (dice.scale(1.2, 8.0), dice.sometimes(0.4, 0.1, 1.0));
    let (look_ticks, tolerance) = (15 + dice.below(50), dice.scale(0.7, 6.0));
    Box::new(move |target, dice| {
        let (distance, ticks) = (target.length(), tempo.ticks(target.length(), dice) as f64);
        let rate = 7.0 / ticks;
        let mut velocity = Point::scattered(kick * distance / ticks, dice);
        let (mut place, mut force, mut gust, mut error) = Default::default();
        let mut path = vec![place];
        for tick in 0..(ticks * 2.5) as usize {
            let left: Point = target - place;
            if left.length() < tolerance && velocity.length() < 0.6 {
                break;
            }
            if tick % look_ticks == 0 {
                error = Point::scattered(misjudged * left.length(), dice);
            }
            let goal = target * minimum_jerk((tick + 1) as f64 / (glide * ticks)) + error;
            let pull = (goal - place) * (rate * rate) - velocity * (2.0 * damping * rate);
            gust = super::noise::drift(gust, gust_ticks, dice);
            let wanted = pull + gust * (gusts * rate * velocity.length());
            force = Point::towards(force, wanted, 1.0 / (1.0 + lag * ticks));
            velocity = velocity + force;
            velocity = velocity.unit() * velocity.length().min(limit * distance / ticks);
            place = place + velocity;
            path.push(place);
        }
        path.push(place);
        path
    })
}

/// A steady pull in a gusty wind, with a speed limit that falls near the target.
fn wind(tempo: Tempo, dice: &mut Dice) -> Reach<'static> {
    let (pull, gusts) = (dice.scale(0.15, 0.9), dice.scale(0.1, 0.7));
    let (limit, calm) = (dice.scale(6.0, 30.0), dice.scale(8.0, 120.0));
    let (gust_steps, stumble) = (dice.scale(1.0, 8.0), dice.between(0.0, 0.5));
    Box::new(move |target, dice| {
        let (mut place, mut velocity, mut gust) = <(Point, Point, Point)>::default();
        let mut steps = vec![place];
        while (target - place).length() > 2.0 && steps.len() < 300 {
            let left = target - place;
            let near = (left.length() / calm).min(1.0);
            gust = super::noise::drift(gust, gust_steps, dice);
            velocity = velocity + (left.unit() + gust * (gusts * near)) * (pull * limit);
            let most = (limit * near).max(1.5) * (1.0 - dice.between(0.0, stumble));
            velocity = velocity.unit() * velocity.length().min(most);
            place = place + velocity;
            steps.push(place);
        }
        let times = fractions(tempo.ticks(target.length(), dice));
        (times.map(|t| point::at(&steps, t * steps.len() as f64))).collect()
    })
}
