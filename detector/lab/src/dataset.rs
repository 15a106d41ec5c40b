//! Features of augmented and generated traces, ready to fit.

use bot_defense_detector::training::{Event, Observation, Observations, Trace};

use crate::augment;
use crate::corpus::Recording;
use crate::dice::Dice;

/// One channel of one trace.
pub struct Example {
    /// A source, a family or a generator.
    pub group: String,
    /// Who made it.
    pub maker: Maker,
    /// See [`Recording::fold`].
    pub fold: u8,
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

/// The pointer's examples, then typing's. Held-out subjects are in neither.
pub fn build(recordings: &[Recording], seed: u64) -> [Vec<Example>; 2] {
    [false, true].map(|typing| {
        let mut examples = Vec::new();
        for recording in recordings
            .iter()
            .filter(|recording| !recording.is_held_out())
        {
            let mut dice = Dice::new(seed, &recording.id);
            let events = recording.channel(typing);
            let (maker, copies) = match recording.is_person() {
                true => (Maker::Person, 8),
                false => (Maker::Bot, 4),
            };
            for copy in 0..copies {
                examples.push(Example {
                    group: recording.group().to_owned(),
                    maker,
                    fold: recording.fold(),
                    observations: observe(&events, typing, (copy > 0).then_some(&mut dice)),
                });
            }
        }
        examples.retain(|example| !example.observations.is_empty());
        examples
    })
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
