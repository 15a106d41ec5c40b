//! Visits to a form on a phone, built from recorded people's taps and swipes.

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind::Up;

use crate::augment::key_events;
use crate::corpus::Recording;
use crate::dice::Dice;
use crate::swipes::{self, Contact, Habit};

/// What a visit is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhoneVisit {
    /// Four taps.
    Taps,
    /// Four taps, soft-keyboard typing, and this many swipes that scroll the page.
    Form(usize),
    /// The same with one swipe, as the first release's SDK saw it: up to `pointercancel`.
    CancelledForm,
}

impl PhoneVisit {
    /// Those that the model card reports.
    pub const ALL: [Self; 5] = [
        Self::Form(1),
        Self::Form(2),
        Self::Form(4),
        Self::CancelledForm,
        Self::Taps,
    ];

    /// One visit for each trace of `people` that has enough straight swipes. All are to one form.
    /// Few people tapped, so the taps are drawn from all of them.
    pub fn build(self, people: &[&Recording]) -> Vec<Recording> {
        let contacts = |person: &&Recording| swipes::contacts(&person.events);
        let taps: Vec<_> = (people.iter().flat_map(contacts).filter(swipes::is_tap)).collect();
        let (name, count) = match self {
            Self::Taps => ("four taps".to_owned(), 0),
            Self::Form(count) => (format!("form, swipes: {count}"), count),
            Self::CancelledForm => ("form, swipe cut at pointercancel".to_owned(), 1),
        };
        let visit = |person: &&Recording| {
            let mut dice = Dice::new(count as u64, &person.id);
            let mut legs: Vec<_> = contacts(person).iter().flat_map(swipes::legs).collect();
            legs.retain(|leg| swipes::length(leg) >= LEAST_SCROLL_PIXELS);
            if legs.len() < count || taps.is_empty() {
                return None;
            }
            let mut parts = Vec::new();
            for y in [250.0, 330.0, 410.0, 480.0] {
                let place = (180.0 + dice.normal(40.0), y + dice.normal(8.0));
                parts.push(placed(dice.pick::<Contact>(&taps), place, (1.0, 0.0)));
            }
            for _ in 0..count {
                let mut swipe = upwards(&legs.swap_remove(dice.below(legs.len())), &mut dice);
                if self == Self::CancelledForm {
                    let beyond_slop = |&end: &usize| swipes::length(&swipe[..end]) > 15.0;
                    let seen = (1..swipe.len()).find(beyond_slop).unwrap_or(swipe.len());
                    swipe.truncate(seen);
                    swipe.push(swipe[seen - 1]);
                }
                parts.insert(3, swipe);
            }
            let mut events = swipes::visit(&parts, &mut dice);
            if self != Self::Taps {
                type_softly(&mut events, &mut dice);
            }
            Some(person.in_group(&name, events))
        };
        people.iter().filter_map(visit).collect()
    }
}

/// Turned to run up the screen, and made into a drag or a flick.
fn upwards(leg: &Contact, dice: &mut Dice) -> Contact {
    let (from, to) = (leg[0], leg[leg.len() - 1]);
    let angle = -std::f64::consts::FRAC_PI_2 - (to.2 - from.2).atan2(to.1 - from.1);
    let (sin, cos) = (angle + dice.normal(0.15)).sin_cos();
    let place = (240.0 + dice.normal(40.0), 500.0 + dice.normal(50.0));
    Habit::draw(dice).swipe(&placed(leg, place, (cos, sin)), dice)
}

fn placed(contact: &Contact, (left, top): (f64, f64), (cos, sin): (f64, f64)) -> Contact {
    let moved = |&(at_ms, x, y): &(f64, f64, f64)| {
        let (x, y) = (x - contact[0].1, y - contact[0].2);
        (at_ms, left + x * cos - y * sin, top + x * sin + y * cos)
    };
    contact.iter().map(moved).collect()
}

/// Twenty keys after the first tap, each released at once.
fn type_softly(events: &mut Vec<Event>, dice: &mut Dice) {
    let lifts = |event: &Event| matches!(event.action, Action::Pointer(Up, ..));
    let after = events.iter().position(lifts).unwrap_or(0);
    let (start, mut spent) = (events[after].at_ms, 0.0);
    let mut press = |_| {
        spent += 280.0 * dice.normal(0.5).exp();
        (start + spent, dice.between(0.0, 6.0))
    };
    let keys = key_events((0..20).map(&mut press));
    (events[after + 1..].iter_mut()).for_each(|event| event.at_ms += spent);
    events.splice(after + 1..after + 1, keys);
}

const LEAST_SCROLL_PIXELS: f64 = 100.0;
