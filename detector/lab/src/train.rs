//! Fits a channel's forests and calibrates them.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use bot_defense_detector::Model;
use bot_defense_detector::training::{Channel, Row, column};

use crate::boosting::{self, Labelled};
use crate::calibrate::{self, Scored};
use crate::dataset::{Example, Maker};
use crate::envelope;
use crate::input::Input;

/// Fits every channel.
pub fn model(examples: &[Vec<Example>; 3], seed: u64) -> Result<Model> {
    let [pointer, typing, touch] = Input::ALL.map(|input| {
        let examples: Vec<_> = examples[input as usize].iter().collect();
        channel(&examples, input, seed)
    });
    Ok(Model::from_all_channels([pointer?, typing?, touch?]))
}

/// Calibrates on each half of the subjects with forests fitted to the other, then fits to all.
pub fn channel(examples: &[&Example], input: Input, seed: u64) -> Result<Channel> {
    let mut scored = Vec::new();
    for half in 0..2 {
        let (unseen, seen): (Vec<&Example>, Vec<_>) = examples
            .iter()
            .partition(|example| example.fold % 2 == half);
        let channel = forests(&seen, input, seed)?;
        scored.extend(unseen.iter().map(|example| Scored {
            scores: channel.scores(&example.observations),
            person: example.maker == Maker::Person,
            rare: example.rare,
        }));
    }
    Ok(Channel {
        calibration: calibrate::fit(&scored, PEOPLE_TO_PASS[input as usize]),
        ..forests(examples, input, seed)?
    })
}

fn forests(examples: &[&Example], input: Input, seed: u64) -> Result<Channel> {
    let rows = balanced(examples, input);
    let usual = examples
        .iter()
        .filter(|example| example.maker == Maker::Person && !example.rare);
    let usual: Vec<&Row> = usual
        .flat_map(|example| &example.observations)
        .map(|seen| &seen.row)
        .collect();
    ensure!(
        !rows.is_empty() && !usual.is_empty(),
        "training needs both people and bots in each channel"
    );
    Ok(Channel {
        contrast: boosting::fit(&rows, 240, 0.12, seed)?,
        envelope: boosting::fit(&envelope::against_noise(&usual, seed), 64, 0.25, seed)?,
        ..Channel::default()
    })
}

/// Weighs small groups up, and then people and bots equally under each condition of recording.
fn balanced(examples: &[&Example], input: Input) -> Vec<Labelled> {
    let mut sizes = BTreeMap::<&str, f64>::new();
    for example in examples {
        *sizes.entry(&example.group).or_default() += example.observations.len() as f64;
    }
    let mut rows = Vec::new();
    let mut masses = BTreeMap::<_, [f64; 2]>::new();
    for example in examples {
        let person = example.maker == Maker::Person;
        // Our own generators far outnumber the real programs, and some type much as people do.
        let emphasis = match (example.maker, input) {
            (Maker::Bot, Input::Typing) => 12.0,
            (Maker::Bot, Input::Pointer) => 3.0,
            _ => 1.0,
        };
        for seen in &example.observations {
            let weight =
                emphasis * f64::from(seen.weight.min(1.5)) / sizes[example.group.as_str()].sqrt();
            masses.entry(condition(&seen.row, input)).or_default()[usize::from(person)] += weight;
            let row = seen.row;
            rows.push(Labelled {
                row,
                person,
                weight,
            });
        }
    }
    for seen in &mut rows {
        let mass = masses[&condition(&seen.row, input)];
        seen.weight *= (mass[0] * mass[1]).sqrt() / mass[usize::from(seen.person)];
    }
    rows.retain(|seen| seen.weight > 0.0);
    rows
}

/// What depends on the page, the task and the recorder, and so must be no evidence by itself.
fn condition(row: &Row, input: Input) -> [usize; 5] {
    let band = |column: usize, edges: &[f32]| edges.partition_point(|&edge| edge <= row[column]);
    if input == Input::Typing {
        return [band(
            column::KEYS,
            &[9.0, 12.0, 16.0, 20.0, 25.0, 30.0, 36.0, 44.0],
        ); 5];
    }
    if input == Input::Touch {
        return [
            band(column::INTERVAL, &[35.0, 42.0]),
            band(column::STEPS, &[4.0, 6.0, 9.0, 13.0, 24.0]),
            band(column::LENGTH, &[150.0, 400.0]),
            2 * band(column::START_SPEED, &[0.5]) + band(column::END_SPEED, &[0.4]),
            band(column::DIRECTNESS, &[0.88]),
        ];
    }
    [
        band(column::INTERVAL, &[32.5, 35.0, 42.0, 55.0, 85.0]),
        band(column::DWELL, &[0.0]),
        band(column::LENGTH, &[50.0, 150.0, 400.0, 900.0]),
        band(column::MAIN_SHARE, &[0.75]),
        band(column::DIRECTNESS, &[0.88]),
    ]
}

/// The share of people's augmented examples that each channel passes alone. Augmenting makes people
/// stranger than they are, typists above all, so more of the real ones pass.
const PEOPLE_TO_PASS: [f64; 3] = [0.992, 0.945, 0.915];
