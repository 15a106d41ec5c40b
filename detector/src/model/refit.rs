//! Learns from a site's reports, on top of a trained model.
//!
//! This runs inside the server, on a few thousand rows, so it boosts its own shallow trees and
//! spares the server the trainer's dependencies.

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::{Forest, Model, Node};
use crate::Summary;
use crate::features::{Row, WIDTH};

/// What a visitor turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// A person.
    Person,
    /// A bot.
    Bot,
}

/// Why reports were not enough to learn from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RefitError {
    /// Counts the usable reports for the channel that came closest.
    #[error(
        "learning needs {LEAST_REPORTS} reported people and {LEAST_REPORTS} reported bots, all with \
         pointer movement, all with typing or all with swipes, and scored by this model; there are {people} and {bots}"
    )]
    TooFewReports {
        /// Reported people.
        people: usize,
        /// Reported bots that the shipped part of the model took for people.
        bots: usize,
    },
}

impl Model {
    /// This model, taught to challenge visits like the reported bots and unlike the reported
    /// people. What an earlier refit learnt is replaced. The same reports and seed give the same
    /// model. Summaries for which [`confidence`](Self::confidence) is `None` are left out, as are
    /// bots that need no lesson because they scored 0.5 or less.
    pub fn refit(&self, reports: &[(Summary, Label)], seed: u64) -> Result<Self, RefitError> {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut closest = (0, 0);
        let learnt = [0, 1, 2].map(|channel| {
            if channel >= self.0.format.channels() {
                return Forest::default();
            }
            let [people, bots] = [Label::Person, Label::Bot].map(|wanted| {
                let usable = reports.iter().filter(|(summary, label)| {
                    let instructive = *label == Label::Person || summary.log_odds > 0.0;
                    *label == wanted && self.understands(summary) && instructive
                });
                let rows = usable.filter_map(|(summary, _)| summary.channels[channel].as_ref());
                let mut rows: Vec<&Row> = rows.collect();
                rows.shuffle(&mut rng);
                rows.truncate(MOST_REPORTS);
                rows
            });
            closest = std::cmp::max_by_key(closest, (people.len(), bots.len()), |&(p, b)| {
                (p.min(b), p + b)
            });
            if people.len().min(bots.len()) < LEAST_REPORTS {
                return Forest::default();
            }
            boost(&people, &bots, &mut rng)
        });
        if learnt.iter().all(Forest::is_empty) {
            let (people, bots) = closest;
            return Err(RefitError::TooFewReports { people, bots });
        }
        Ok(Self::assemble(
            self.0.format,
            self.0.channels.clone(),
            learnt,
        ))
    }
}

struct Example<'a> {
    row: &'a Row,
    target: f32,
    weight: f32,
    log_odds: f32,
}

/// A row with the first and second derivatives of its logistic loss.
type Residual<'a> = (&'a Row, f32, f32);

fn boost(people: &[&Row], bots: &[&Row], rng: &mut StdRng) -> Forest {
    let fewer = people.len().min(bots.len()) as f32;
    let mut examples = Vec::new();
    for (rows, target, cost) in [(people, 1.0, COST_OF_A_PERSON), (bots, 0.0, 1.0)] {
        examples.extend(rows.iter().map(|row| Example {
            row,
            target,
            weight: cost * fewer / rows.len() as f32,
            log_odds: 0.0,
        }));
    }
    let mut forest = Forest::default();
    let mut tree = Node::Leaf(COST_OF_A_PERSON.ln());
    for _ in 0..ROUNDS {
        forest.push(&tree);
        let mut residuals = Vec::with_capacity(examples.len());
        for example in &mut examples {
            example.log_odds += value(&tree, example.row);
            let p = 1.0 / (1.0 + (-example.log_odds).exp());
            let (error, curvature) = (example.target - p, p * (1.0 - p));
            residuals.push((
                example.row,
                example.weight * error,
                example.weight * curvature,
            ));
        }
        tree = grow(&mut residuals, 3, rng);
    }
    forest
}

/// Each split sees only some features, so that no single one carries the verdict.
fn grow(residuals: &mut [Residual], depth: usize, rng: &mut StdRng) -> Node {
    let (error, curvature) = (residuals.iter()).fold((0.0, 0.0), |(e, c), r| (e + r.1, c + r.2));
    let merit = |error: f32, curvature: f32| error * error / (curvature + 1.0);
    let (mut best_merit, mut best) = (merit(error, curvature) + 0.05, None);
    for feature in (0..WIDTH).filter(|_| depth > 0 && rng.random_bool(0.25)) {
        residuals.sort_by(|a, b| a.0[feature].total_cmp(&b.0[feature]));
        let (mut e, mut c) = (0.0, 0.0);
        for pair in residuals.windows(2) {
            (e, c) = (e + pair[0].1, c + pair[0].2);
            let (below, above) = (pair[0].0[feature], pair[1].0[feature]);
            let split = merit(e, c) + merit(error - e, curvature - c);
            if below < above && split > best_merit {
                (best_merit, best) = (split, Some((feature, below.midpoint(above))));
            }
        }
    }
    let Some((feature, threshold)) = best else {
        return Node::Leaf(LEARNING_RATE * error / (curvature + 1.0));
    };
    residuals.sort_by_key(|residual| residual.0[feature] >= threshold);
    let cut = residuals.partition_point(|residual| residual.0[feature] < threshold);
    let children = <[_; 2]>::from(residuals.split_at_mut(cut));
    let children = children.map(|part| grow(part, depth - 1, rng));
    Node::Split(feature, threshold, Box::new(children))
}

fn value(node: &Node, row: &Row) -> f32 {
    match node {
        Node::Leaf(value) => *value,
        Node::Split(feature, threshold, children) => {
            value(&children[usize::from(row[*feature] >= *threshold)], row)
        }
    }
}

const LEAST_REPORTS: usize = 20;
const MOST_REPORTS: usize = 4_000;
/// Challenging a person costs this many missed bots.
const COST_OF_A_PERSON: f32 = 4.0;
const ROUNDS: usize = 96;
const LEARNING_RATE: f32 = 0.15;
