//! Bots of our own, to train against. Each visit draws a style at random, so that a kind of
//! generator stands for every program built on its idea and not for one program's constants.

mod borrowed;
mod curves;
mod forces;
mod noise;
mod point;
mod reach;
mod surges;
mod touch;
mod typing;

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

pub use borrowed::Stock;
pub use touch::{Toucher, touch};
pub use typing::{Typist, typing};

use crate::augment::drop_still_moves;
use crate::dice::Dice;
use noise::Noise;
use point::Point;
use reach::{Reach, Tempo, Timer};

/// An idea for moving a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mover {
    /// An easing function along a line, an arc or a Bézier curve.
    Curve,
    /// A spline through scattered waypoints.
    Spline,
    /// Minimum-jerk reaches, with corrections.
    MinimumJerk,
    /// Overlapping lognormal surges, as in the sigma-lognormal model of handwriting.
    Lognormal,
    /// A mass pulled by a spring, or by gravity in a wind.
    Force,
    /// A person's path at a formula's speed, a formula's path at a person's speed, or a blend.
    Borrowed,
}

impl Mover {
    /// Every mover.
    pub const ALL: [Self; 6] = [
        Self::Curve,
        Self::Spline,
        Self::MinimumJerk,
        Self::Lognormal,
        Self::Force,
        Self::Borrowed,
    ];
}

/// A visit of a few reaches, most of which end in a click.
pub fn pointer(mover: Mover, stock: &Stock, dice: &mut Dice) -> Vec<Event> {
    let tempo = Tempo::draw(dice);
    let reach: Reach = match mover {
        Mover::Curve => curves::curve(tempo, dice),
        Mover::Spline => curves::spline(tempo, dice),
        Mover::MinimumJerk => surges::draw(false, tempo, dice),
        Mover::Lognormal => surges::draw(true, tempo, dice),
        Mover::Force => forces::draw(tempo, dice),
        Mover::Borrowed => borrowed::draw(stock, tempo, dice),
    };
    let (noise, timer) = (Noise::draw(dice), Timer::draw(dice));
    let (usual_distance, usual_dwell) = (dice.scale(90.0, 600.0), dice.scale(25.0, 350.0));
    let (mut events, mut now, mut place) = (Vec::new(), 0.0, Point::default());
    for _ in 0..3 + dice.below(5) {
        let heading = Point::heading(dice.between(0.0, std::f64::consts::TAU));
        let mut target = heading * (usual_distance * dice.scale(0.3, 2.2));
        // Forms and menus line their targets up.
        match dice.below(6) {
            0 => target = Point(target.0 * 0.1, target.length().copysign(target.1)),
            1 => target = Point(target.length().copysign(target.0), target.1 * 0.1),
            _ => {}
        }
        let mut path = reach(target, dice);
        noise.add(&mut path, dice);
        let start = place;
        for (at_ms, point) in timer.sample(&path, now, dice) {
            (now, place) = (at_ms, (start + point).round());
            events.push(event(now, PointerKind::Move, place));
        }
        if dice.chance(0.8) {
            now += usual_dwell * dice.scale(0.4, 2.5);
            events.push(event(now, PointerKind::Down, place));
            now += dice.between(50.0, 140.0);
            events.push(event(now, PointerKind::Up, place));
        } else {
            now += 400.0;
        }
        now += dice.scale(60.0, 2_000.0);
    }
    drop_still_moves(&mut events);
    events
}

fn event(at_ms: f64, kind: PointerKind, Point(x, y): Point) -> Event {
    let action = Action::Pointer(kind, x, y);
    Event { at_ms, action }
}
