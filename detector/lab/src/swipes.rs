//! Takes touch traces apart, and builds other visits from the parts. The recorded people were
//! typing words by swiping, while on a form a finger taps and scrolls. The straight legs of their
//! words stand in for scrolling, or the model would learn that a straight swipe is a bot's.

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

use crate::dice::Dice;

/// A finger from landing to lifting: each time in ms, with x and y. Never empty.
pub type Contact = Vec<(f64, f64, f64)>;

/// The contacts of a touch trace.
pub fn contacts(events: &[Event]) -> Vec<Contact> {
    let mut contacts: Vec<Contact> = Vec::new();
    for event in events {
        if let Action::Pointer(kind, x, y) = event.action {
            match contacts.last_mut() {
                Some(open) if kind != PointerKind::Down => open.push((event.at_ms, x, y)),
                _ => contacts.push(vec![(event.at_ms, x, y)]),
            }
        }
    }
    contacts
}

/// The runs of a mouse's movement, as if a finger had made each.
pub fn relabelled(events: &[Event]) -> Vec<Contact> {
    let runs = contacts(events).into_iter().flat_map(|moves| {
        let runs = moves.chunk_by(|a, b| b.0 - a.0 < 150.0);
        runs.map(<[_]>::to_vec).collect::<Vec<_>>()
    });
    let lift = |mut run: Contact| {
        run.extend(run.last().map(|&(at_ms, x, y)| (at_ms + 8.0, x, y)));
        run
    };
    runs.filter(|run| length(run) >= 40.0).map(lift).collect()
}

/// The contacts one after another, with a pause before each.
pub fn visit(contacts: &[Contact], dice: &mut Dice) -> Vec<Event> {
    let (mut events, mut now) = (Vec::new(), 0.0);
    for contact in contacts {
        let shift = now + dice.scale(300.0, 2_000.0) - contact[0].0;
        for (index, &(at_ms, x, y)) in contact.iter().enumerate() {
            let kind = match index {
                0 => PointerKind::Down,
                _ if index + 1 == contact.len() => PointerKind::Up,
                _ => PointerKind::Move,
            };
            now = at_ms + shift;
            let action = Action::Pointer(kind, x, y);
            events.push(Event { at_ms: now, action });
        }
    }
    events
}

/// The length of a path in pixels.
pub fn length(path: &[(f64, f64, f64)]) -> f64 {
    path.windows(2).map(span).sum()
}

/// Whether the finger stayed where it landed.
pub fn is_tap(contact: &Contact) -> bool {
    length(contact) < 12.0
}

/// The fairly straight parts of a contact, between the places where it is slowest.
pub fn legs(contact: &Contact) -> Vec<Contact> {
    let speed = |index: usize| {
        let near = &contact[index.saturating_sub(2)..contact.len().min(index + 3)];
        span(near) / (near[near.len() - 1].0 - near[0].0).max(1.0)
    };
    let (mut cuts, mut peak, mut dip) = (vec![0], 0.0_f64, None);
    for index in 0..contact.len() {
        let now = speed(index);
        match dip {
            Some((at, least)) if now > 2.0 * least + 0.05 => {
                cuts.push(at);
                (peak, dip) = (now, None);
            }
            Some((_, least)) if now >= least => {}
            _ if now < 0.25 * peak => dip = Some((index, now)),
            _ => peak = peak.max(now),
        }
    }
    cuts.push(contact.len() - 1);
    let parts = cuts.windows(2).map(|ends| &contact[ends[0]..=ends[1]]);
    let is_leg = |part: &&[_]| part.len() >= 6 && span(part) >= (0.85 * length(part)).max(50.0);
    parts.filter(is_leg).map(<[_]>::to_vec).collect()
}

/// How someone scrolls. A finger may land on the move, and in a flick it lifts at speed, after as
/// little as a tenth of a second.
#[derive(Clone, Copy, Debug)]
pub struct Habit {
    /// The shares of a leg's length at which the finger usually lands and lifts.
    lands: f64,
    lifts: f64,
    /// The share of the leg's time that it takes.
    pace: f64,
}

impl Habit {
    /// A habit at random.
    pub fn draw(dice: &mut Dice) -> Self {
        let flicks = dice.chance(0.7);
        Self {
            lands: dice.sometimes(0.55, 0.01, 0.25),
            lifts: if flicks {
                dice.between(0.45, 0.95)
            } else {
                1.2
            },
            pace: if flicks { dice.scale(0.5, 1.1) } else { 1.0 },
        }
    }

    /// The part of `leg` that the screen would feel.
    pub fn swipe(self, leg: &Contact, dice: &mut Dice) -> Contact {
        let whole = length(leg);
        let lands = (self.lands * dice.scale(0.5, 1.5)).min(0.3);
        let lifts = (self.lifts + dice.normal(0.12)).max(lands + 0.3);
        let [first, last] = [lands, lifts].map(|share| {
            let reached = |&index: &usize| length(&leg[..=index]) >= share * whole;
            (0..leg.len()).find(reached).unwrap_or(leg.len() - 1)
        });
        let felt = leg[first.saturating_sub(1)..=last].iter();
        let mut swipe: Contact = felt
            .map(|&(at_ms, x, y)| (at_ms * self.pace, x, y))
            .collect();
        let (at_ms, x, y) = swipe[swipe.len() - 1];
        swipe.push((at_ms + dice.between(0.0, 16.0), x, y));
        swipe
    }
}

/// A few of `legs`, none twice, swiped with one habit.
pub fn scrolling(legs: &[Contact], dice: &mut Dice) -> Vec<Event> {
    let (mut unused, habit): (Vec<_>, _) = (legs.iter().collect(), Habit::draw(dice));
    let mut chosen = Vec::new();
    for _ in 0..unused.len().min(2 + dice.below(7)) {
        let leg = unused.swap_remove(dice.below(unused.len()));
        chosen.push(habit.swipe(leg, dice));
    }
    visit(&chosen, dice)
}

fn span(path: &[(f64, f64, f64)]) -> f64 {
    let (from, to) = (path[0], path[path.len() - 1]);
    (to.1 - from.1).hypot(to.2 - from.2)
}
