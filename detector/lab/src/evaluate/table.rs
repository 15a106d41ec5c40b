//! Verdicts by source and family, with intervals over subjects.

use std::collections::BTreeMap;

use anyhow::Result;
use bot_defense_detector::Model;

use super::{Verdict, score, scorer};
use crate::corpus::Recording;
use crate::dice::Dice;

/// The verdicts on one source of people, or on one family of bots.
#[derive(Clone, Debug)]
pub struct Group {
    /// The source or family.
    pub name: String,
    /// Whether it is a source of people.
    pub people: bool,
    /// Each subject's verdicts.
    pub subjects: BTreeMap<String, Vec<Verdict>>,
}

impl Group {
    /// Every verdict.
    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.subjects.values().flatten()
    }

    /// Those of its subjects who have Parkinson's disease, if any do.
    pub fn with_parkinsons(&self) -> Option<Self> {
        let mut part = self.clone();
        part.name += "/pd";
        part.subjects.retain(|name, _| name.contains("/pd-"));
        (!part.subjects.is_empty()).then_some(part)
    }

    /// The percentage of traces that count.
    pub fn percent(&self, counts: impl Fn(&Verdict) -> bool) -> f64 {
        mean_percent(self.verdicts().map(counts))
    }

    /// Its 95% interval, from drawing whole subjects again: one subject's traces are alike.
    pub fn interval(&self, counts: impl Fn(&Verdict) -> bool) -> [f64; 2] {
        let tally = |all: &Vec<Verdict>| (all.iter().filter(|v| counts(v)).count(), all.len());
        let tallies: Vec<_> = self.subjects.values().map(tally).collect();
        let mut dice = Dice::new(0, &self.name);
        let draw = |_| {
            let drawn = tallies.iter().map(|_| dice.pick(&tallies));
            let (hits, all) = drawn.fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
            100.0 * hits as f64 / all as f64
        };
        let mut draws: Vec<f64> = (0..2_000).map(draw).collect();
        draws.sort_by(f64::total_cmp);
        [draws[50], draws[1_949]]
    }
}

/// People's sources and then bots' families, each in the order of their names.
#[derive(Clone, Debug, Default)]
pub struct Table(pub Vec<Group>);

impl Table {
    /// Scores the recordings, each on its own.
    pub fn of(model: &Model, recordings: &[Recording]) -> Result<Self> {
        let verdicts = score(&mut scorer(model, false), recordings)?;
        let mut groups = BTreeMap::new();
        for (recording, verdict) in recordings.iter().zip(verdicts) {
            let key = (!recording.is_person(), recording.group());
            let group = groups.entry(key).or_insert_with(|| Group {
                name: recording.group().to_owned(),
                people: recording.is_person(),
                subjects: BTreeMap::new(),
            });
            let subject = group.subjects.entry(recording.subject.clone());
            subject.or_default().push(verdict);
        }
        Ok(Self(groups.into_values().collect()))
    }

    /// The sources of people.
    pub fn people(&self) -> impl Iterator<Item = &Group> {
        self.0.iter().filter(|group| group.people)
    }

    /// The families of bots.
    pub fn bots(&self) -> impl Iterator<Item = &Group> {
        self.0.iter().filter(|group| !group.people)
    }
}

/// The percentage that passes, with each group weighing the same.
pub(super) fn mean_pass<'a>(groups: impl IntoIterator<Item = &'a Group>) -> f64 {
    mean(
        groups
            .into_iter()
            .map(|group| group.percent(Verdict::passes)),
    )
}

pub(super) fn mean_percent(flags: impl Iterator<Item = bool>) -> f64 {
    100.0 * mean(flags.map(f64::from))
}

/// NaN for nothing, which meets no goal.
pub(super) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / count
}
