//! Features of augmented and generated traces, ready to fit.

use std::collections::BTreeMap;
use std::fmt::Debug;

use bot_defense_detector::training::{Event, Observation};

use crate::corpus::Recording;
use crate::dice::Dice;
use crate::generate::{self, Mover, Stock, Toucher, Typist};
use crate::input::Input;
use crate::swipes::{self, Contact};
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

/// The examples of each [`Input`]. Held-out subjects are in none. An `effort` below 1 makes fewer,
/// for a quick and weaker model.
pub fn build(recordings: &[Recording], effort: f64, seed: u64) -> [Vec<Example>; 3] {
    Input::ALL.map(|input| examples(input, recordings, effort, seed))
}

/// The examples of one channel.
pub fn examples(input: Input, recordings: &[Recording], effort: f64, seed: u64) -> Vec<Example> {
    let trainable = || recordings.iter().filter(|r| !r.is_held_out());
    let own = || trainable().filter(|r| r.is_touch() == (input == Input::Touch));
    let people: Vec<_> = own().filter(|r| r.is_person()).collect();
    let mut builder = Builder {
        input,
        effort,
        seed,
        examples: Vec::new(),
    };
    own().for_each(|recording| builder.copy(recording));
    match input {
        Input::Pointer => {
            let mut stock = Stock::default();
            people.iter().for_each(|person| stock.add(&person.events));
            for mover in Mover::ALL {
                builder.generate(mover, 3_000, |dice| generate::pointer(mover, &stock, dice));
            }
            builder.practise(&people);
        }
        Input::Typing => {
            for typist in Typist::ALL {
                builder.generate(typist, 15_000, |dice| generate::typing(typist, dice));
            }
        }
        Input::Touch => {
            let stock = swipe_stock(people.iter().copied());
            for toucher in Toucher::ALL {
                builder.generate(toucher, 2_000, |dice| {
                    generate::touch(toucher, &stock, dice)
                });
            }
            (trainable().filter_map(mouse_as_touch)).for_each(|bot| builder.copy(&bot));
            builder.scroll(&people);
        }
    }
    builder.examples
}

/// The straight parts of these people's swipes, for generators to borrow from.
pub fn swipe_stock<'a>(people: impl Iterator<Item = &'a Recording>) -> Stock {
    let (mut stock, mut dice) = (Stock::default(), Dice::new(0, "stock"));
    people.for_each(|person| stock.add(&swipes::visit(&legs(person), &mut dice)));
    stock
}

/// A mouse bot's first reaches, relabelled as swipes. `None` for any other recording.
pub fn mouse_as_touch(bot: &Recording) -> Option<Recording> {
    if bot.is_person() || bot.is_touch() {
        return None;
    }
    let mut contacts = swipes::relabelled(&bot.events);
    contacts.truncate(8);
    let events = swipes::visit(&contacts, &mut Dice::new(0, &bot.id));
    let subject = bot.subject.clone();
    (!events.is_empty()).then(|| Recording::of_touch_bot("mouse-as-touch", subject, events))
}

/// The name of a generator's examples.
pub fn own_group(generator: impl Debug) -> String {
    format!("own {generator:?}")
}

fn legs(person: &Recording) -> Vec<Contact> {
    let contacts = swipes::contacts(&person.events);
    contacts.iter().flat_map(swipes::legs).collect()
}

struct Builder {
    input: Input,
    effort: f64,
    seed: u64,
    examples: Vec<Example>,
}

impl Builder {
    /// The recording as it is, and augmented copies of it.
    fn copy(&mut self, recording: &Recording) {
        let mut dice = Dice::new(self.seed, &recording.id);
        let events = recording.channel(self.input == Input::Typing);
        let (maker, copies) = match recording.is_person() {
            true => (Maker::Person, [9, 12, 5][self.input as usize]),
            false => (Maker::Bot, [5, 36, 2][self.input as usize]),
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
        let group = own_group(kind);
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

    fn scroll(&mut self, people: &[&Recording]) {
        for person in people {
            let (legs, mut dice) = (legs(person), Dice::new(self.seed + 1, &person.id));
            for _ in 0..legs.len().min(8) {
                if dice.chance(self.effort) {
                    let origin = ("scrolling", Maker::Person, person.fold());
                    let events = swipes::scrolling(&legs, &mut dice);
                    self.add(origin, events, dice.chance(0.85), &mut dice);
                }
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
        let rare = augmented && dice.chance(0.025);
        if augmented {
            events = match self.input {
                Input::Pointer => augment::pointer(&events, dice),
                Input::Typing => augment::typing(&events, dice),
                Input::Touch => augment::touch(&events, dice),
            };
        }
        if rare {
            augment::round_times(&mut events, 100.0);
        }
        let observations = self.input.observe(events);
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
