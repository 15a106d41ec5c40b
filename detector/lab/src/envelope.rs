//! The model of people is a forest that tells their rows from noise. It is shown no bot, so it
//! doubts whatever lies where people's rows do not.

use bot_defense_detector::training::{Row, WIDTH};

use crate::boosting::Labelled;
use crate::dice::Dice;

/// Some of `people`, each beside a copy that has been made strange.
pub(crate) fn against_noise(people: &[&Row], seed: u64) -> Vec<Labelled> {
    let people: Vec<&Row> = people
        .iter()
        .copied()
        .step_by(people.len().div_ceil(30_000))
        .collect();
    let columns: [Vec<f32>; WIDTH] = std::array::from_fn(|feature| {
        let mut column: Vec<f32> = people.iter().map(|row| row[feature]).collect();
        column.sort_by(f32::total_cmp);
        column
    });
    let mut dice = Dice::new(seed, "envelope");
    let pair = |&&row: &&Row| {
        let noise = match dice.chance(0.3) {
            true => scrambled(row, &columns, &mut dice),
            false => exaggerated(row, &columns, dice.between(1.4, 2.4)),
        };
        [(row, true), (noise, false)].map(|(row, person)| Labelled {
            row,
            person,
            weight: 1.0,
        })
    };
    people.iter().flat_map(pair).collect()
}

/// Some features come from other rows, which breaks the ties between them.
fn scrambled(mut row: Row, columns: &[Vec<f32>], dice: &mut Dice) -> Row {
    let share = dice.between(0.1, 0.5);
    for (value, column) in row.iter_mut().zip(columns) {
        if dice.chance(share) {
            *value = *dice.pick(column);
        }
    }
    row
}

/// Each feature moves further out in its own tail, which keeps the ties between them.
fn exaggerated(mut row: Row, columns: &[Vec<f32>], power: f64) -> Row {
    for (value, column) in row.iter_mut().zip(columns) {
        let below = column.partition_point(|other| other < value);
        let middle = below.midpoint(column.partition_point(|other| other <= value)) as f64 + 0.5;
        let odds = (middle / (column.len() as f64 - middle)).powf(power);
        let rank = (odds / (1.0 + odds) * column.len() as f64) as usize;
        *value = column[rank.min(column.len() - 1)];
    }
    row
}
