//! Bots of our own, to train against. Each visit draws a style at random, so that a kind of
//! generator stands for every program built on its idea and not for one program's constants.

mod borrowed;
mod curves;
mod forces;
mod noise;
mod point;
mod surges;
mod typing;

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

pub use borrowed::Stock;
pub use typing::{Typist, typing};

use crate::augment::drop_still_moves;
use crate::dice::Dice;
use noise::Noise;
use point::Point;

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

/// Makes one reach from the origin to a target: a position for every [`TICK_MS`].
type Reach<'a> = Box<dyn Fn(Point, &mut Dice) -> Vec<Point> + 'a>;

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

/// How long a reach takes.
#[derive(Clone, Copy)]
struct Tempo {
    /// For 300 pixels.
    usual_ms: f64,
    /// 0 is a fixed time, about 0.3 is Fitts's law, and 1 is a fixed speed.
    power: f64,
    spread: f64,
}

impl Tempo {
    fn draw(dice: &mut Dice) -> Self {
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

    fn ticks(self, distance: f64, dice: &mut Dice) -> usize {
        let ms = self.usual_ms * (distance / 300.0).powf(self.power);
        ((ms * dice.normal(self.spread).exp()).clamp(80.0, 3_000.0) / TICK_MS) as usize
    }
}

/// When a program sends its moves.
struct Timer {
    interval_ms: f64,
    spread: f64,
    /// Whether positions follow the real time, or each move is simply the next one on a list.
    follows_time: bool,
    hesitations_per_move: f64,
}

impl Timer {
    fn draw(dice: &mut Dice) -> Self {
        let interval_ms = dice.scale(5.0, 24.0);
        Self {
            interval_ms,
            spread: dice.scale(0.03, 0.6),
            follows_time: dice.chance(0.6),
            hesitations_per_move: dice.sometimes(0.2, 0.001, 0.004) * interval_ms,
        }
    }

    fn sample(&self, path: &[Point], mut now: f64, dice: &mut Dice) -> Vec<(f64, Point)> {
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

const TICK_MS: f64 = 4.0;
