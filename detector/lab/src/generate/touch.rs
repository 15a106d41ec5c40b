//! Generated taps and swipes.

use std::f64::consts::{FRAC_PI_2, TAU};

use bot_defense_detector::training::Event;

use super::borrowed::{self, Stock};
use super::curves::{self, Easing};
use super::noise::Noise;
use super::point::{self, Point, fractions};
use super::reach::{Reach, Tempo, Timer};
use super::{forces, surges};
use crate::dice::Dice;
use crate::swipes::{self, Contact, Habit};

/// An idea for faking a finger.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Toucher {
    /// An easing function along a straight line.
    EasedLine,
    /// An easing function along a Bézier curve.
    Bezier,
    /// A spline through scattered waypoints.
    Spline,
    /// Minimum-jerk reaches, with corrections.
    MinimumJerk,
    /// Overlapping lognormal surges.
    Lognormal,
    /// A mass pulled by a spring, or by gravity in a wind.
    Force,
    /// An arc that gathers speed until the finger lifts.
    Fling,
    /// A line with random errors, or a random walk about it.
    Noisy,
    /// A steady speed along a line, as browsers and test tools synthesize gestures.
    Gesture,
    /// A person's path at a formula's speed, a formula's path at a person's speed, or a blend.
    Borrowed,
    /// Taps alone, with random holds and a little slipping.
    Taps,
}

impl Toucher {
    /// Every toucher.
    pub const ALL: [Self; 11] = [
        Self::EasedLine,
        Self::Bezier,
        Self::Spline,
        Self::MinimumJerk,
        Self::Lognormal,
        Self::Force,
        Self::Fling,
        Self::Noisy,
        Self::Gesture,
        Self::Borrowed,
        Self::Taps,
    ];

    fn reach<'a>(self, stock: &'a Stock, dice: &mut Dice) -> Reach<'a> {
        let (tempo, easing) = (Tempo::of_swipe(dice), Easing::draw(dice));
        match self {
            Self::Bezier => curves::curve(tempo, dice),
            Self::Spline => curves::spline(tempo, dice),
            Self::MinimumJerk => surges::draw(false, tempo, dice),
            Self::Lognormal => surges::draw(true, tempo, dice),
            Self::Force => forces::draw(tempo, dice),
            Self::Fling => fling(tempo, dice),
            Self::Borrowed => borrowed::draw(stock, tempo, dice),
            Self::EasedLine | Self::Noisy | Self::Gesture | Self::Taps => {
                Box::new(move |target, dice| {
                    let done = |t| {
                        if self == Self::Gesture {
                            t
                        } else {
                            easing.at(t)
                        }
                    };
                    let times = fractions(tempo.ticks(target.length(), dice));
                    times.map(|t| target * done(t)).collect()
                })
            }
        }
    }
}

/// A visit of a few contacts: scrolling, or swipes through several points as in swipe-typing.
pub fn touch(toucher: Toucher, stock: &Stock, dice: &mut Dice) -> Vec<Event> {
    let count = 2 + dice.below(7);
    if toucher == Toucher::Taps {
        let (hold_ms, slip) = (dice.scale(30.0, 160.0), dice.sometimes(0.5, 0.3, 4.0));
        let taps: Vec<_> = (0..count).map(|_| tap(hold_ms, slip, dice)).collect();
        return swipes::visit(&taps, dice);
    }
    let (reach, timer) = (toucher.reach(stock, dice), Timer::of_screen(dice));
    let noise = match toucher {
        Toucher::Gesture => None,
        Toucher::Noisy => Some(Noise::plain(dice)),
        _ => dice.chance(0.75).then(|| Noise::draw(dice)),
    };
    // Some are cut as the people's scrolling is, so that the cutting is no evidence.
    let habit = dice.chance(0.25).then(|| Habit::draw(dice));
    let most_legs = *dice.pick(&[1, 1, 1, 6]);
    let (usual_distance, lift_ms) = (dice.scale(110.0, 380.0), dice.scale(1.0, 60.0));
    let (rest_ms, rounded) = (dice.sometimes(0.5, 10.0, 120.0), dice.chance(0.4));
    let mut swipe = || {
        let mut path = vec![Point::default()];
        for _ in 0..1 + dice.below(most_legs) {
            let heading = match most_legs {
                1 => FRAC_PI_2 * dice.below(4) as f64 + dice.normal(0.15),
                _ => dice.between(0.0, TAU),
            };
            let target = Point::heading(heading) * (usual_distance * dice.scale(0.5, 1.7));
            let mut leg = reach(target, dice);
            noise.iter().for_each(|noise| noise.add(&mut leg, dice));
            join(&mut path, &leg, if rounded { 0.3 } else { 0.0 });
        }
        let start_ms = rest_ms * dice.between(0.5, 1.5);
        let mut samples = vec![(0.0, path[0])];
        samples.extend(timer.sample(&path, start_ms, dice));
        let (end_ms, end) = samples[samples.len() - 1];
        samples.push((end_ms + lift_ms * dice.between(0.5, 1.5), end));
        let whole = |(at_ms, place): (f64, Point)| (at_ms, place.round().0, place.round().1);
        let contact: Contact = samples.into_iter().map(whole).collect();
        match habit {
            Some(habit) => habit.swipe(&contact, dice),
            None => contact,
        }
    };
    let contacts: Vec<_> = (0..count).map(|_| swipe()).collect();
    swipes::visit(&contacts, dice)
}

fn fling(tempo: Tempo, dice: &mut Dice) -> Reach<'static> {
    let (power, bow) = (dice.between(1.3, 3.0), dice.scale(0.02, 0.2));
    Box::new(move |target, dice| {
        let bend = 4.0 * dice.normal(bow);
        let place = |done: f64| Point(done, bend * done * (1.0 - done)).onto(target);
        let times = fractions(tempo.ticks(target.length(), dice) * 2 / 3);
        times.map(|t| place(t.powf(power))).collect()
    })
}

/// Starts `leg` before `path` has ended, by a share of the shorter one's time, which rounds the corner.
fn join(path: &mut Vec<Point>, leg: &[Point], overlap: f64) {
    let start = path.len() - 1 - (overlap * path.len().min(leg.len()) as f64) as usize;
    path.resize(path.len().max(start + leg.len()), path[path.len() - 1]);
    for (tick, place) in path[start..].iter_mut().enumerate() {
        *place = *place + point::at(leg, tick as f64);
    }
}

fn tap(usual_hold_ms: f64, slip: f64, dice: &mut Dice) -> Contact {
    let hold_ms = usual_hold_ms * dice.gamma(0.25);
    let mut place = Point::scattered(120.0, dice);
    let sample = |t| {
        place = place + Point::scattered(slip, dice);
        (t * hold_ms, place.0.round(), place.1.round())
    };
    fractions(3).map(sample).collect()
}
