//! Typing with delays drawn at random.

use bot_defense_detector::training::Event;

use crate::augment::key_events;
use crate::dice::Dice;

/// An idea for timing keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Typist {
    /// Waits drawn from a fixed range, one key after another.
    Ranges,
    /// Waits drawn from a bell curve or a skewed one, clipped at a floor.
    Curves,
    /// A typist's model: faster and slower pairs of letters, pauses at words, overlapping keys.
    Modelled,
}

impl Typist {
    /// Every typist.
    pub const ALL: [Self; 3] = [Self::Ranges, Self::Curves, Self::Modelled];
}

/// A few fields of a form, or one longer text.
pub fn typing(typist: Typist, dice: &mut Dice) -> Vec<Event> {
    let modelled = typist == Typist::Modelled;
    let hold = Delay::draw(
        typist,
        dice.between(30.0, 135.0),
        dice.scale(0.07, 0.4),
        dice,
    );
    let gap = Delay::draw(
        typist,
        dice.scale(55.0, 300.0),
        dice.scale(0.12, 0.55),
        dice,
    );
    let waits_for_release = dice.chance(if modelled { 0.5 } else { 0.8 });
    let (new_field, field_ms) = (dice.sometimes(0.8, 0.06, 0.16), dice.scale(400.0, 1_800.0));
    let field_range = dice.between(0.3, 0.85);
    let (thinks, thought_ms) = (
        dice.sometimes(if modelled { 0.7 } else { 0.3 }, 0.02, 0.12),
        dice.scale(200.0, 900.0),
    );
    let (shifts, shift_ms) = (dice.sometimes(0.4, 0.03, 0.15), dice.scale(15.0, 90.0));
    let (pairs, words) = match modelled {
        true => (dice.between(0.05, 0.35), dice.between(1.0, 2.2)),
        false => (0.0, 1.0),
    };
    let (mut presses, mut now) = (Vec::new(), 0.0);
    let keys = if dice.chance(0.5) {
        dice.between(12.0, 50.0)
    } else {
        dice.scale(10.0, 80.0)
    };
    for _ in 0..keys as usize {
        let held = hold.next(dice);
        if dice.chance(shifts) {
            let [lead, trail] = [(); 2].map(|()| shift_ms * dice.between(0.5, 1.5));
            presses.push((now, lead + held + trail));
            now += lead;
        }
        presses.push((now, held));
        let pair = 1.0 + pairs * dice.pick(&[-1.0, -0.5, 0.0, 0.0, 0.5, 1.3]);
        now += gap.next(dice) * pair * if dice.chance(0.17) { words } else { 1.0 };
        now += if waits_for_release { held } else { 30.0 };
        if dice.chance(new_field) {
            now += field_ms * (1.0 + dice.between(-field_range, field_range));
        }
        now += dice.sometimes(thinks, 0.5, 1.8) * thought_ms;
    }
    key_events(presses)
}

struct Delay {
    usual_ms: f64,
    spread: f64,
    shape: Shape,
    /// How many deviations from the usual a draw may lie.
    clip: f64,
}

#[derive(Clone, Copy)]
enum Shape {
    Fixed,
    Uniform,
    Triangular,
    Normal,
    Lognormal,
    Gamma,
    Exponential,
}

impl Delay {
    fn draw(typist: Typist, usual_ms: f64, spread: f64, dice: &mut Dice) -> Self {
        use Shape::{Exponential, Fixed, Gamma, Lognormal, Normal, Triangular, Uniform};
        let shapes: &[Shape] = match typist {
            Typist::Ranges => &[Fixed, Uniform, Uniform, Uniform, Uniform, Triangular],
            Typist::Curves => &[Normal, Normal, Normal, Lognormal, Gamma, Exponential],
            Typist::Modelled => &[Uniform, Normal, Normal, Lognormal, Lognormal, Gamma],
        };
        Self {
            usual_ms,
            spread,
            shape: *dice.pick(shapes),
            clip: dice.scale(1.3, 6.0),
        }
    }

    fn next(&self, dice: &mut Dice) -> f64 {
        let deviations = match self.shape {
            Shape::Fixed => 0.0,
            Shape::Uniform => dice.between(-1.73, 1.73),
            Shape::Triangular => dice.between(-1.22, 1.22) + dice.between(-1.22, 1.22),
            Shape::Normal => dice.normal(1.0),
            Shape::Lognormal => dice.normal(self.spread).exp_m1() / self.spread,
            Shape::Gamma => (dice.gamma(self.spread) - 1.0) / self.spread,
            Shape::Exponential => dice.gamma(1.0) - 1.0,
        };
        let factor = 1.0 + self.spread * deviations.clamp(-self.clip, self.clip * 1.5);
        self.usual_ms * factor.max(0.15) + dice.between(0.0, 2.0)
    }
}
