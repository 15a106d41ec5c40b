//! Features of augmented and generated traces, ready to fit.

use std::collections::BTreeMap;
use std::fmt::Debug;

use bot_defense_detector::training::{Event, Observation, Observations, Trace};

use crate::corpus::Recording;
use crate::dice::Dice;
use crate::generate::{self, Mover, Stock, Typist};
use crate::{augment, practised};

/// One channel of one trace.
pub struct Example {
    /// A source, a family or a generator.
    pub group: String,
    /// Who made it.
    pub maker: Maker,
    /// See [`Recording::fold`].
    pub fold: u8,
    /// Whether it was recorded again on other equipment.
    pub augmented: bool,
    /// Never empty.
    pub observations: Vec<Observation>,
}

/// Where an example comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Maker {
    /// A person in the corpus.
    Person,
    /// A bot in the corpus.
    Bot,
    /// One of the trainer's own generators.
    Generator,
}

/// The pointer's examples, then typing's. Held-out subjects are in neither. An `effort` below 1
/// makes fewer, for a quick and weaker model.
pub fn build(recordings: &[Recording], effort: f64, seed: u64) -> [Vec<Example>; 2] {
    [false, true].map(|typing| {
        let mut examples = Vec::new();
        for recording in recordings
            .iter()
            .filter(|recording| !recording.is_held_out())
        {
            let mut dice = Dice::new(seed, &recording.id);
            let events = recording.channel(typing);
            let (maker, copies) = match recording.is_person() {
                true => (Maker::Person, if typing { 12 } else { 9 }),
                false => (Maker::Bot, if typing { 12 } else { 5 }),
            };
            for copy in 0..copies {
                if !dice.chance(effort) {
                    continue;
                }
                examples.push(Example {
                    group: recording.group().to_owned(),
                    maker,
                    fold: recording.fold(),
                    augmented: copy > 0,
                    observations: observe(&events, typing, (copy > 0).then_some(&mut dice)),
                });
            }
        }
        examples.extend(generated(recordings, typing, effort, seed));
        if !typing {
            examples.extend(practised_people(recordings, effort, seed));
        }
        examples.retain(|example| !example.observations.is_empty());
        examples
    })
}

fn practised_people(recordings: &[Recording], effort: f64, seed: u64) -> Vec<Example> {
    let mut subjects = BTreeMap::<_, Vec<_>>::new();
    for person in recordings
        .iter()
        .filter(|r| r.is_person() && !r.is_held_out())
    {
        let reaches = subjects
            .entry((&person.subject, person.fold()))
            .or_default();
        reaches.extend(practised::direct_reaches(&person.events));
    }
    let mut examples = Vec::new();
    for ((subject, fold), reaches) in subjects {
        let mut dice = Dice::new(seed, subject);
        for _ in 0..((4 * reaches.len().min(40)) as f64 * effort) as usize {
            let events = practised::visit(&reaches, &mut dice);
            examples.push(Example {
                group: "practised".to_owned(),
                maker: Maker::Person,
                fold,
                augmented: true,
                observations: observe(&events, false, Some(&mut dice)),
            });
        }
    }
    examples
}

fn generated(recordings: &[Recording], typing: bool, effort: f64, seed: u64) -> Vec<Example> {
    let mut examples = Vec::new();
    let mut add = |kind: &dyn Debug, visits: usize, make: &dyn Fn(&mut Dice) -> Vec<Event>| {
        let group = format!("own {kind:?}");
        let mut dice = Dice::new(seed, &group);
        examples.extend((0..(visits as f64 * effort) as usize).map(|visit| {
            let (events, augmented) = (make(&mut dice), dice.chance(0.75));
            Example {
                group: group.clone(),
                maker: Maker::Generator,
                fold: 1 + (visit % 4) as u8,
                augmented,
                observations: observe(&events, typing, augmented.then_some(&mut dice)),
            }
        }));
    };
    if typing {
        for typist in Typist::ALL {
            add(&typist, 15_000, &|dice| generate::typing(typist, dice));
        }
    } else {
        let mut stock = Stock::default();
        let people = recordings
            .iter()
            .filter(|r| r.is_person() && !r.is_held_out());
        people.for_each(|person| stock.add(&person.events));
        for mover in Mover::ALL {
            add(&mover, 3_000, &|dice| {
                generate::pointer(mover, &stock, dice)
            });
        }
    }
    examples
}

/// With `dice`, the events are augmented first.
fn observe(events: &[Event], typing: bool, dice: Option<&mut Dice>) -> Vec<Observation> {
    let events = match dice {
        None => events.to_vec(),
        Some(dice) if typing => augment::typing(events, dice),
        Some(dice) => augment::pointer(events, dice),
    };
    let seen = Observations::of(&Trace::new(events).record());
    if typing { seen.typing } else { seen.pointer }
}
