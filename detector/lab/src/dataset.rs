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
    /// Whether it was put on a 100 ms clock. Such people must not fail, but they do not show what
    /// is usual.
    pub rare: bool,
    /// Never empty.
    pub observations: Vec<Observation>,
}

/// Where an example comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    let recordings: Vec<_> = recordings.iter().filter(|r| !r.is_held_out()).collect();
    let people: Vec<_> = recordings
        .iter()
        .copied()
        .filter(|r| r.is_person())
        .collect();
    [false, true].map(|typing| {
        let mut builder = Builder {
            typing,
            effort,
            seed,
            examples: Vec::new(),
        };
        recordings
            .iter()
            .for_each(|recording| builder.copy(recording));
        if typing {
            for typist in Typist::ALL {
                builder.generate(typist, 15_000, |dice| generate::typing(typist, dice));
            }
        } else {
            let mut stock = Stock::default();
            people.iter().for_each(|person| stock.add(&person.events));
            for mover in Mover::ALL {
                builder.generate(mover, 3_000, |dice| generate::pointer(mover, &stock, dice));
            }
            builder.practise(&people);
        }
        builder.examples
    })
}

struct Builder {
    typing: bool,
    effort: f64,
    seed: u64,
    examples: Vec<Example>,
}

impl Builder {
    /// The recording as it is, and augmented copies of it.
    fn copy(&mut self, recording: &Recording) {
        let mut dice = Dice::new(self.seed, &recording.id);
        let events = recording.channel(self.typing);
        let (maker, copies) = match recording.is_person() {
            true => (Maker::Person, if self.typing { 12 } else { 9 }),
            false => (Maker::Bot, if self.typing { 12 } else { 5 }),
        };
        for copy in 0..copies {
            if dice.chance(self.effort) {
                let origin = (recording.group(), maker, recording.fold());
                self.add(origin, events.clone(), copy > 0, &mut dice);
            }
        }
    }

    fn generate(
        &mut self,
        kind: impl Debug,
        visits: usize,
        make: impl Fn(&mut Dice) -> Vec<Event>,
    ) {
        let group = format!("own {kind:?}");
        let mut dice = Dice::new(self.seed, &group);
        for visit in 0..self.share_of(visits) {
            let origin = (group.as_str(), Maker::Generator, 1 + (visit % 4) as u8);
            self.add(origin, make(&mut dice), dice.chance(0.8), &mut dice);
        }
    }

    fn practise(&mut self, people: &[&Recording]) {
        let mut subjects = BTreeMap::<_, Vec<_>>::new();
        for person in people {
            let reaches = subjects
                .entry((&person.subject, person.fold()))
                .or_default();
            reaches.extend(practised::direct_reaches(&person.events));
        }
        for ((subject, fold), reaches) in subjects {
            let mut dice = Dice::new(self.seed, subject);
            for _ in 0..self.share_of(4 * reaches.len().min(40)) {
                let events = practised::visit(&reaches, &mut dice);
                self.add(("practised", Maker::Person, fold), events, true, &mut dice);
            }
        }
    }

    fn add(
        &mut self,
        (group, maker, fold): (&str, Maker, u8),
        mut events: Vec<Event>,
        augmented: bool,
        dice: &mut Dice,
    ) {
        let typing = self.typing;
        let rare = augmented && dice.chance(0.025);
        if augmented {
            events = if typing {
                augment::typing(&events, dice)
            } else {
                augment::pointer(&events, dice)
            };
        }
        if rare {
            augment::round_times(&mut events, 100.0);
        }
        let seen = Observations::of(&Trace::new(events).record());
        let observations = if typing { seen.typing } else { seen.pointer };
        if !observations.is_empty() {
            let group = group.to_owned();
            self.examples.push(Example {
                group,
                maker,
                fold,
                rare,
                observations,
            });
        }
    }

    fn share_of(&self, count: usize) -> usize {
        (count as f64 * self.effort) as usize
    }
}
