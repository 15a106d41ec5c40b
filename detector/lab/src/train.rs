//! Fits a channel's forests and calibrates them.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use bot_defense_detector::Model;
use bot_defense_detector::training::{Channel, Row, column};

use crate::boosting::{self, Labelled};
use crate::calibrate::{self, Scored};
use crate::dataset::{Example, Maker};
use crate::dice::Dice;

/// Fits both channels.
pub fn model(examples: &[Vec<Example>; 2], seed: u64) -> Result<Model> {
    let [pointer, typing] = examples
        .each_ref()
        .map(|all| all.iter().collect::<Vec<_>>());
    Ok(Model::from_channels(
        channel(&pointer, false, seed)?,
        channel(&typing, true, seed)?,
    ))
}

/// Calibrates on each half of the subjects with forests fitted to the other, then fits to all.
pub fn channel(examples: &[&Example], typing: bool, seed: u64) -> Result<Channel> {
    let mut scored = Vec::new();
    for half in 0..2 {
        let (unseen, seen): (Vec<&Example>, Vec<_>) = examples
            .iter()
            .partition(|example| example.fold % 2 == half);
        let channel = forests(&seen, typing, seed)?;
        scored.extend(unseen.iter().map(|example| Scored {
            scores: channel.scores(&example.observations),
            person: example.maker == Maker::Person,
        }));
    }
    Ok(Channel {
        calibration: calibrate::fit(&scored, PEOPLE_TO_PASS[usize::from(typing)]),
        ..forests(examples, typing, seed)?
    })
}

fn forests(examples: &[&Example], typing: bool, seed: u64) -> Result<Channel> {
    let rows = balanced(examples, typing);
    let people: Vec<&Labelled> = rows.iter().filter(|seen| seen.person).collect();
    ensure!(
        !people.is_empty(),
        "training needs both people and bots in each channel"
    );
    Ok(Channel {
        contrast: boosting::fit(&rows, 240, 0.12, seed)?,
        envelope: boosting::fit(&against_noise(&people, seed), 64, 0.25, seed)?,
        ..Channel::default()
    })
}

/// Weighs small groups up, and then people and bots equally under each condition of recording.
fn balanced(examples: &[&Example], typing: bool) -> Vec<Labelled> {
    let mut sizes = BTreeMap::<&str, f64>::new();
    for example in examples {
        *sizes.entry(&example.group).or_default() += example.observations.len() as f64;
    }
    let mut rows = Vec::new();
    let mut masses = BTreeMap::<_, [f64; 2]>::new();
    for example in examples {
        let person = example.maker == Maker::Person;
        // Our own generators far outnumber the real programs.
        let emphasis = if example.maker == Maker::Bot {
            3.0
        } else {
            1.0
        };
        for seen in &example.observations {
            let weight =
                emphasis * f64::from(seen.weight.min(1.5)) / sizes[example.group.as_str()].sqrt();
            masses.entry(condition(&seen.row, typing)).or_default()[usize::from(person)] += weight;
            let row = seen.row;
            rows.push(Labelled {
                row,
                person,
                weight,
            });
        }
    }
    for seen in &mut rows {
        let mass = masses[&condition(&seen.row, typing)];
        seen.weight *= (mass[0] * mass[1]).sqrt() / mass[usize::from(seen.person)];
    }
    rows.retain(|seen| seen.weight > 0.0);
    rows
}

/// What depends on the page, the task and the recorder, and so must be no evidence by itself.
fn condition(row: &Row, typing: bool) -> [usize; 5] {
    let band = |column: usize, edges: &[f32]| edges.partition_point(|&edge| edge <= row[column]);
    if typing {
        return [band(
            column::KEYS,
            &[9.0, 12.0, 16.0, 20.0, 25.0, 30.0, 36.0, 44.0],
        ); 5];
    }
    [
        band(column::INTERVAL, &[32.5, 35.0, 42.0, 55.0, 85.0]),
        band(column::DWELL, &[0.0]),
        band(column::LENGTH, &[50.0, 150.0, 400.0, 900.0]),
        band(column::MAIN_SHARE, &[0.75]),
        band(column::DIRECTNESS, &[0.88]),
    ]
}

/// People's rows against copies with some features taken from other rows or pushed out of range.
/// Telling the two apart means learning where people's rows lie.
fn against_noise(people: &[&Labelled], seed: u64) -> Vec<Labelled> {
    let mut dice = Dice::new(seed, "envelope");
    let mut rows = Vec::new();
    for seen in people.iter().step_by(people.len().div_ceil(20_000)) {
        let mut noise = seen.row;
        let changed = dice.between(0.1, 0.5);
        for (feature, value) in noise.iter_mut().enumerate() {
            if dice.chance(changed) {
                let [a, b] = [(); 2].map(|()| dice.pick(people).row[feature]);
                *value = a + (a - b) * dice.sometimes(0.15, 0.3, 3.0) as f32;
            }
        }
        rows.extend(
            [(seen.row, true), (noise, false)].map(|(row, person)| Labelled {
                row,
                person,
                weight: seen.weight,
            }),
        );
    }
    rows
}

/// The share of people's augmented examples that each channel passes alone. Augmenting makes people
/// stranger than they are, typists above all, so more of the real ones pass.
const PEOPLE_TO_PASS: [f64; 2] = [0.985, 0.915];
