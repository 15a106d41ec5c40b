//! Constructs visits through the SDK's recorder.

use bot_defense_protocol::evidence::{Evidence, Occurrence, PointerDevice, PointerKind};
use bot_defense_protocol::recorder::Recorder;
use rand::RngExt;
use rand::rngs::StdRng;

use crate::seeded;

#[derive(Clone)]
pub struct Visit {
    recorder: Recorder,
    now: f64,
    place: (f64, f64),
    device: PointerDevice,
    clock_step_ms: f64,
}

/// How someone types: the usual hold, and the usual gap between presses.
#[derive(Clone, Copy)]
pub struct Rhythm {
    pub hold_ms: f64,
    pub gap_ms: f64,
}

pub const ORDINARY: Rhythm = Rhythm {
    hold_ms: 105.0,
    gap_ms: 230.0,
};

impl Visit {
    pub fn new() -> Self {
        Self::with_clock(0.1)
    }

    pub fn with_clock(clock_step_ms: f64) -> Self {
        Self {
            recorder: Recorder::new(0.0),
            now: 0.0,
            place: (300.0, 200.0),
            device: PointerDevice::Mouse,
            clock_step_ms,
        }
    }

    pub fn using(self, device: PointerDevice) -> Self {
        Self { device, ..self }
    }

    pub fn wait(mut self, ms: f64) -> Self {
        self.now += ms;
        self
    }

    pub fn note(mut self, occurrence: Occurrence) -> Self {
        self.recorder.note(occurrence);
        self
    }

    /// Each press is a hold, and the gap to the next press.
    pub fn keys(mut self, presses: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut events = Vec::new();
        for ((hold, gap), key) in presses.into_iter().zip(0..) {
            events.extend([(self.now, true, key), (self.now + hold, false, key)]);
            self.now += gap;
        }
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (at_ms, down, key) in events {
            let at_ms = self.on_clock(at_ms);
            match down {
                true => self.recorder.key_down(at_ms, key),
                false => self.recorder.key_up(at_ms, key),
            }
        }
        self.wait(600.0)
    }

    pub fn types_naturally(self) -> Self {
        self.keys(natural_presses(ORDINARY, &mut seeded(1)))
    }

    pub fn types_on_a_timer(self) -> Self {
        self.keys([(50.0, 101.0); 30])
    }

    /// Moves once a frame, by each step in turn.
    pub fn moves(mut self, steps: impl IntoIterator<Item = (f64, f64)>) -> Self {
        for step in steps {
            self = self.wait(16.7).pointer(PointerKind::Move, step);
        }
        self
    }

    /// Clicks this far from the pointer's last place, with no move on the way.
    pub fn clicks(self, offset: (f64, f64)) -> Self {
        let pressed = self.pointer(PointerKind::Down, offset).wait(80.0);
        pressed.pointer(PointerKind::Up, (0.0, 0.0))
    }

    /// Straight lines at a steady speed, each ending in a click.
    pub fn glides(mut self) -> Self {
        let legs = [
            (9.0, 4.0),
            (-5.0, 7.0),
            (6.0, -3.0),
            (-8.0, -5.0),
            (4.0, 9.0),
        ];
        for (step, leg) in legs.into_iter().zip(0..) {
            let arrived = self.moves(vec![step; 30 + 4 * leg]).wait(20.0);
            self = arrived.clicks((0.0, 0.0)).wait(500.0);
        }
        self
    }

    /// A finger lands, moves once a frame by each step, and lifts.
    pub fn swipes(self, steps: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let finger = self.using(PointerDevice::Touch);
        let moved = finger.pointer(PointerKind::Down, (0.0, 200.0)).moves(steps);
        moved
            .wait(6.0)
            .pointer(PointerKind::Up, (0.0, 0.0))
            .wait(700.0)
    }

    /// Swipes that gather speed, slow unevenly, and wander in their heading.
    pub fn swipes_naturally(mut self, random: &mut StdRng) -> Self {
        for _ in 0..5 {
            let frames = random.random_range(18..34);
            let (mut heading, mut turn, mut effort) = (-1.5_f64, 0.0, 0.0_f64);
            let step = |frame| {
                let t = f64::from(frame) / f64::from(frames);
                turn = 0.7 * turn + random.random_range(-0.07..0.07);
                effort = 0.7 * effort + random.random_range(-0.4..0.4);
                heading += turn;
                let speed = 110.0 * t * t * (1.0 - t).powi(2) * (2.0 - t) * effort.exp() + 0.5;
                (speed * heading.cos(), speed * heading.sin())
            };
            self = self
                .swipes((0..frames).map(step))
                .wait(random.random_range(0.0..900.0));
        }
        self
    }

    pub fn scrolls(mut self, notches: impl IntoIterator<Item = (f64, f64)>) -> Self {
        for (wait_ms, dy) in notches {
            self.now += wait_ms;
            self.recorder.scroll(self.on_clock(self.now), 0.0, dy);
        }
        self
    }

    pub fn pointer(mut self, kind: PointerKind, (dx, dy): (f64, f64)) -> Self {
        self.place = (self.place.0 + dx, self.place.1 + dy);
        let (at_ms, (x, y)) = (self.on_clock(self.now), self.place);
        self.recorder.pointer(at_ms, kind, self.device, x, y);
        self
    }

    pub fn evidence(&self) -> Evidence {
        Evidence::decode(&self.recorder.evidence(self.now).encode()).unwrap()
    }

    fn on_clock(&self, at_ms: f64) -> f64 {
        (at_ms / self.clock_step_ms).floor() * self.clock_step_ms
    }
}

/// Forty presses with the long tails that people's have.
pub fn natural_presses(rhythm: Rhythm, random: &mut StdRng) -> Vec<(f64, f64)> {
    let mut odds = || random.random_range(0.01..0.99_f64);
    let mut tailed = |power: f64| (1.0 / odds() - 1.0).powf(power);
    let press = |_| (rhythm.hold_ms * tailed(0.17), rhythm.gap_ms * tailed(0.55));
    (0..40).map(press).collect()
}
