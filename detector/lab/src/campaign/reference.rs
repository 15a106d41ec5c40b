//! Makes `people.bin` from the people who are not held out.

use std::array::from_fn;

use anyhow::{Result, ensure};
use bot_defense_detector::campaign::Reference;
use bot_defense_detector::campaign::training::{
    AXES, Outline, Point, Rhythm, Spread, Typists, outlines_of,
};
use bot_defense_protocol::evidence::Keys;

use super::contrastive;
use super::copies::{self, Disguise, Template};
use crate::augment;
use crate::corpus::Recording;
use crate::dice::Dice;

/// `effort` is the share of the strokes and of the training steps to use.
pub fn train(recordings: &[Recording], effort: f64, seed: u64) -> Result<Reference> {
    let trainable = |recording: &&Recording| recording.is_person() && !recording.is_held_out();
    let people: Vec<_> = recordings.iter().filter(trainable).collect();
    let typists = typists(&people, &mut Dice::new(seed, "typists"))?;
    let dice = &mut Dice::new(seed, "copies");
    let strokes = strokes(&people, (STROKES * effort) as usize, dice)?;
    let network = contrastive::train(&strokes, (STEPS * effort) as usize, dice);
    Ok(Reference { network, typists })
}

/// Copies of each of `count` strokes. Recording a trace again in another manner makes new strokes of it.
fn strokes(people: &[&Recording], count: usize, dice: &mut Dice) -> Result<Vec<Vec<Outline>>> {
    let moves = |person: &&Recording| !Template::all_of(person, &person.events).is_empty();
    let movers = people.iter().copied().filter(moves);
    let (fingers, mice): (Vec<_>, Vec<_>) = movers.partition(|person| person.is_touch());
    ensure!(
        !fingers.is_empty() && !mice.is_empty(),
        "the corpus lacks people's swipes or pointer strokes"
    );
    let mut strokes = Vec::new();
    while strokes.len() < count {
        let touch = dice.chance(0.15);
        let person = *dice.pick(if touch { &fingers } else { &mice });
        let events = match (dice.chance(0.25), touch) {
            (true, _) => person.events.clone(),
            (false, true) => augment::touch(&person.events, dice),
            (false, false) => augment::pointer(&person.channel(false), dice),
        };
        for template in Template::all_of(person, &events).iter().take(8) {
            let copy = |_| {
                let path = Disguise::draw(dice).copy(template, dice);
                outlines_of(&copies::visit(&[path], touch, dice))
                    .first()
                    .copied()
            };
            let outlines: Vec<_> = (0..4).filter_map(copy).collect();
            strokes.extend((outlines.len() >= 2).then_some(outlines));
        }
    }
    Ok(strokes)
}

/// Spreads are taken within each source, since all the visitors of one form have the same task.
fn typists(people: &[&Recording], dice: &mut Dice) -> Result<Typists> {
    let mut typists = Typists::default();
    for (source, centre) in ["kmt", "neuroqwerty"].into_iter().zip(&mut typists.centres) {
        let own = people.iter().filter(|person| person.group() == source);
        let keys = own.map(|person| person.evidence().keys);
        let visits: Vec<_> = (keys.filter_map(|keys| Some((Rhythm::of(&keys)?, keys)))).collect();
        ensure!(!visits.is_empty(), "the corpus lacks typing from {source}");
        let count = visits.len() as f32;
        let mean = |value: &dyn Fn(&Rhythm) -> f32| {
            visits.iter().map(|(rhythm, _)| value(rhythm)).sum::<f32>() / count
        };
        *centre = from_fn(|axis| mean(&|rhythm| rhythm.point[axis]));
        let (mut chance, noise) = ([[0.0; AXES]; AXES], mean(&|rhythm| rhythm.noise));
        for (rhythm, keys) in &visits {
            add(&mut typists.between, &rhythm.point, centre, 0.5 / count);
            if let [Some(a), Some(b)] = [(); 2].map(|()| Rhythm::of(&redrawn(keys, dice))) {
                add(&mut chance, &a.point, &b.point, 0.5 / count);
            }
        }
        for (row, column) in (0..AXES * AXES).map(|cell| (cell / AXES, cell % AXES)) {
            typists.chance[row][column] += chance[row][column] / 2.0;
            // Only most of it, so that what is left is still a covariance.
            typists.between[row][column] -= 0.7 * noise * chance[row][column] / 2.0;
        }
    }
    Ok(typists)
}

/// 24 of the same holds and gaps, drawn at random.
fn redrawn(keys: &Keys, dice: &mut Dice) -> Keys {
    let mut draw = |values: &[u16], count| {
        let mut drawn: Vec<u16> = (0..count).map(|_| *dice.pick(values)).collect();
        drawn.sort_unstable();
        drawn
    };
    Keys {
        holds_ms: draw(&keys.holds_ms, 24),
        gaps_ms: draw(&keys.gaps_ms, 23),
        ..Keys::default()
    }
}

fn add(spread: &mut Spread, a: &Point, b: &Point, weight: f32) {
    for (row, cells) in spread.iter_mut().enumerate() {
        for (column, cell) in cells.iter_mut().enumerate() {
            *cell += weight * (a[row] - b[row]) * (a[column] - b[column]);
        }
    }
}

const STROKES: f64 = 120_000.0;
const STEPS: f64 = 5_000.0;
