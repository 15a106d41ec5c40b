//! The figures that the detector is held to.

use std::collections::BTreeSet;
use std::fmt;

use anyhow::Result;
use bot_defense_detector::Model;

use super::table::{mean_pass, mean_percent};
use super::{Group, Table, Verdict, disguise, score, scorer};
use crate::corpus::Recording;
use crate::dataset::Example;
use crate::input::Input;
use crate::train;

/// A measured percentage.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    /// What was measured.
    pub name: &'static str,
    /// The result.
    pub percent: f64,
    /// What it should be.
    pub goal: Goal,
}

/// A bound on a percentage.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// No less.
    AtLeast(f64),
    /// No more.
    AtMost(f64),
}

impl Goal {
    /// A goal on the same side of another bound.
    pub fn with_bound(self, bound: f64) -> Self {
        match self {
            Self::AtLeast(_) => Self::AtLeast(bound),
            Self::AtMost(_) => Self::AtMost(bound),
        }
    }

    /// Whether `percent` keeps to it.
    pub fn is_met_by(self, percent: f64) -> bool {
        match self {
            Self::AtLeast(least) => percent >= least,
            Self::AtMost(most) => percent <= most,
        }
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtLeast(least) => write!(f, "≥ {least}%"),
            Self::AtMost(most) => write!(f, "≤ {most}%"),
        }
    }
}

/// One model on mouse and keyboard input that it never saw, and on replays of every kind.
#[derive(Debug)]
pub struct Evaluation {
    /// The held-out subjects of `train/`.
    pub held_out: Table,
    /// Those of `check/`.
    pub check: Table,
    /// Both, with a 16.667 ms clock.
    pub coarse: [Table; 2],
    /// The held-out bots' pointer with a person's typing, and their typing with a person's pointer.
    pub mixed: [Table; 2],
    /// The percentage of people's traces known again: falsely, as copies, and in disguise.
    pub replays: [f64; 3],
}

impl Evaluation {
    /// `check` may be empty, for choosing between models without looking at it.
    pub fn of(model: &Model, train: &[Recording], check: &[Recording]) -> Result<Self> {
        let held_out = train.iter().filter(|r| r.is_held_out() && !r.is_touch());
        let held_out: Vec<_> = held_out.cloned().collect();
        let at_desks: Vec<_> = check.iter().filter(|r| !r.is_touch()).cloned().collect();
        let coarse = |recordings: &[Recording]| {
            Table::of(
                model,
                &recordings.iter().map(disguise::coarse).collect::<Vec<_>>(),
            )
        };
        let mixed = |bot_types| Table::of(model, &disguise::mixed(&held_out, bot_types));
        // Sketches are not trained, so every person's traces can take part.
        let people = train.iter().chain(check).filter(|r| r.is_person());
        Ok(Self {
            held_out: Table::of(model, &held_out)?,
            check: Table::of(model, &at_desks)?,
            coarse: [coarse(&held_out)?, coarse(&at_desks)?],
            mixed: [mixed(false)?, mixed(true)?],
            replays: replays(model, &people.cloned().collect::<Vec<_>>())?,
        })
    }

    /// The sources of people with a mouse or a keyboard.
    pub fn desktop_people(&self) -> impl Iterator<Item = &Group> {
        self.held_out.people().chain(self.check.people())
    }

    /// The figures, each with its goal.
    pub fn figures(&self) -> Vec<Figure> {
        use Goal::{AtLeast, AtMost};
        let worst_fail = |tables: [&Table; 2]| {
            let people = tables.into_iter().flat_map(Table::people);
            people
                .flat_map(|group| [Some(group.clone()), group.with_parkinsons()])
                .flatten()
                .map(|group| group.percent(Verdict::fails))
                .fold(f64::NAN, f64::max)
        };
        let [false_hits, exact, shaken] = self.replays;
        let figure = |name, percent, goal| Figure {
            name,
            percent,
            goal,
        };
        vec![
            figure(
                "People with mouse or keyboard who pass",
                mean_pass(self.desktop_people()),
                AtLeast(97.0),
            ),
            figure(
                "People who fail, in the worst source",
                worst_fail([&self.held_out, &self.check]),
                AtMost(0.3),
            ),
            figure(
                "Trained-on families that pass",
                mean_pass(self.held_out.bots()),
                AtMost(0.5),
            ),
            figure(
                "Families never trained on that pass",
                mean_pass(self.check.bots()),
                AtMost(10.0),
            ),
            figure(
                "16.667 ms clock: people who fail, in the worst source",
                worst_fail(self.coarse.each_ref()),
                AtMost(1.0),
            ),
            figure(
                "16.667 ms clock: trained-on families that pass",
                mean_pass(self.coarse[0].bots()),
                AtMost(2.0),
            ),
            figure(
                "A scripted pointer with a person's typing passes",
                mean_pass(self.mixed[0].bots()),
                AtMost(5.0),
            ),
            figure(
                "Scripted typing with a person's pointer passes",
                mean_pass(self.mixed[1].bots()),
                AtMost(5.0),
            ),
            figure("Exact replays caught", exact, AtLeast(97.0)),
            figure("Scaled and shaken replays caught", shaken, AtLeast(90.0)),
            figure("False replay hits", false_hits, AtMost(0.1)),
        ]
    }
}

/// Trains once without each family, and scores all of that family's traces. `examples` are the
/// pointer's and then typing's.
pub fn left_out(
    recordings: &[Recording],
    examples: &[Vec<Example>],
    seed: u64,
) -> Result<(Table, Figure)> {
    let bots = || {
        recordings
            .iter()
            .filter(|r| !r.is_person() && !r.is_touch())
    };
    let mut table = Table::default();
    for family in bots().map(Recording::group).collect::<BTreeSet<_>>() {
        let traces: Vec<_> = bots().filter(|r| r.group() == family).cloned().collect();
        let channel = |input: Input| {
            let typing = input == Input::Typing;
            let all = examples[input as usize].iter();
            let others: Vec<_> = all.filter(|example| example.group != family).collect();
            // A channel that the family does not use is never asked.
            match traces.iter().any(|trace| !trace.channel(typing).is_empty()) {
                true => train::channel(&others, input, seed),
                false => Ok(Default::default()),
            }
        };
        let model = Model::from_channels(channel(Input::Pointer)?, channel(Input::Typing)?);
        table.0.extend(Table::of(&model, &traces)?.0);
    }
    let figure = Figure {
        name: "Each family left out of training in turn passes",
        percent: mean_pass(table.bots()),
        goal: Goal::AtMost(10.0),
    };
    Ok((table, figure))
}

/// The unseen traces under the rules and the model of people alone, which was shown no bot.
pub fn envelope_alone(model: &Model, train: &[Recording], check: &[Recording]) -> Result<Table> {
    let channels = model.channels().clone().map(|mut channel| {
        channel.contrast = Default::default();
        channel.calibration.neutral = -100.0;
        channel
    });
    let unseen = train.iter().filter(|r| r.is_held_out()).chain(check);
    let unseen = unseen.filter(|r| !r.is_touch());
    Table::of(
        &Model::from_all_channels(channels),
        &unseen.cloned().collect::<Vec<_>>(),
    )
}

/// Disguises come before exact copies, which need only the original to be remembered.
fn replays(model: &Model, people: &[Recording]) -> Result<[f64; 3]> {
    let mut scorer = scorer(model, true);
    let mut hits = |visits: &[Recording]| -> Result<f64> {
        let verdicts = score(&mut scorer, visits)?;
        Ok(mean_percent(verdicts.iter().map(Verdict::is_replay)))
    };
    let false_hits = hits(people)?;
    let shaken = hits(&people.iter().map(disguise::shaken).collect::<Vec<_>>())?;
    Ok([false_hits, hits(people)?, shaken])
}
