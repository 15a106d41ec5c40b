//! The figures for touch screens.

use std::collections::BTreeSet;

use anyhow::Result;
use bot_defense_detector::Model;
use bot_defense_detector::training::Channel;

use super::phones::PhoneVisit;
use super::table::{mean_pass, mean_percent};
use super::{Figure, Goal, Group, Table, Verdict, score, scorer, shaken};
use crate::corpus::Recording;
use crate::dataset::{self, Example};
use crate::dice::Dice;
use crate::generate::{self, Toucher};
use crate::input::Input;
use crate::train;

/// One model on touch that it never saw.
#[derive(Debug)]
pub struct TouchEvaluation {
    /// The held-out phone users, as recorded.
    pub recorded: Table,
    /// The people of `check/`, and the visits that are built from the held-out ones.
    pub others: Table,
    /// Fresh visits of each family.
    pub bots: Table,
    /// The percentage of visits to one form that are known again: falsely, as copies, and in
    /// disguise. The last two count the visits that pass.
    pub replays: [f64; 3],
}

impl TouchEvaluation {
    /// `check` may be empty.
    pub fn of(model: &Model, train: &[Recording], check: &[Recording]) -> Result<Self> {
        let people = phone_users(train);
        let recorded: Vec<_> = people.iter().copied().cloned().collect();
        let built = PhoneVisit::ALL.into_iter().flat_map(|v| v.build(&people));
        let others = built.chain(check.iter().filter(|r| r.is_touch()).cloned());
        let mut bots = touch_bots(train);
        bots.retain(|bot| bot.is_held_out() || bot.group().starts_with("own "));
        Ok(Self {
            recorded: Table::of(model, &recorded)?,
            others: Table::of(model, &others.collect::<Vec<_>>())?,
            bots: Table::of(model, &bots)?,
            replays: form_replays(model, train)?,
        })
    }

    /// The figures, each with its goal.
    pub fn figures(&self) -> Vec<Figure> {
        let worst = |counts: fn(&Verdict) -> bool| {
            let people = self.recorded.people().chain(self.others.people());
            (people.map(|group: &Group| group.percent(counts))).fold(f64::NAN, f64::max)
        };
        let [false_hits, exact, shaken] = self.replays;
        let figure = |name, percent, goal| Figure {
            name,
            percent,
            goal,
        };
        vec![
            figure(
                "Phone users who pass",
                mean_pass(self.recorded.people()),
                Goal::AtLeast(85.0),
            ),
            figure(
                "Phone users who fail, in the worst group",
                worst(Verdict::fails),
                Goal::AtMost(0.0),
            ),
            figure(
                "Phone users under 0.5, in the worst group",
                worst(Verdict::is_doubted),
                Goal::AtMost(1.0),
            ),
            figure(
                "Trained-on touch families that pass",
                mean_pass(self.bots.bots()),
                Goal::AtMost(10.0),
            ),
            figure(
                "Phone forms that pass: exact replays caught",
                exact,
                Goal::AtLeast(100.0),
            ),
            figure(
                "Phone forms that pass: scaled and shaken replays caught",
                shaken,
                Goal::AtLeast(90.0),
            ),
            figure(
                "Phone forms: false replay hits",
                false_hits,
                Goal::AtMost(0.1),
            ),
        ]
    }
}

/// Trains the touch channel once without each `chosen` family, and scores that family.
pub fn touch_left_out(
    recordings: &[Recording],
    examples: &[Example],
    chosen: impl Fn(&str) -> bool,
    seed: u64,
) -> Result<(Table, Figure)> {
    let (bots, mut table) = (touch_bots(recordings), Table::default());
    let families: BTreeSet<_> = bots.iter().map(Recording::group).collect();
    for family in families.into_iter().filter(|family| chosen(family)) {
        let others: Vec<_> = examples.iter().filter(|e| e.group != family).collect();
        let touch = train::channel(&others, Input::Touch, seed)?;
        let model = Model::from_all_channels([Channel::default(), Channel::default(), touch]);
        let visits: Vec<_> = (bots.iter().filter(|bot| bot.group() == family).cloned()).collect();
        table.0.extend(Table::of(&model, &visits)?.0);
    }
    let figure = Figure {
        name: "Each touch family left out of training in turn passes",
        percent: mean_pass(table.bots()),
        goal: Goal::AtMost(10.0),
    };
    Ok((table, figure))
}

/// The held-out people among `recordings` who used a touch screen.
pub fn phone_users(recordings: &[Recording]) -> Vec<&Recording> {
    let held_out = recordings.iter().filter(|r| r.is_held_out());
    held_out.filter(|r| r.is_person() && r.is_touch()).collect()
}

/// Our generators with dice that training never uses, the mouse bots relabelled, and Chromium.
pub fn touch_bots(recordings: &[Recording]) -> Vec<Recording> {
    let stock = dataset::swipe_stock(phone_users(recordings).into_iter());
    let recorded = recordings.iter().filter(|r| r.is_touch() && !r.is_person());
    let relabelled = recordings.iter().filter_map(dataset::mouse_as_touch);
    let mut bots: Vec<_> = recorded.cloned().chain(relabelled).collect();
    for toucher in Toucher::ALL {
        let family = dataset::own_group(toucher);
        bots.extend((0..VISITS).map(|visit| {
            let id = format!("{family}/{visit}");
            let events = generate::touch(toucher, &stock, &mut Dice::new(0, &id));
            Recording::of_touch_bot(&family, id, events)
        }));
    }
    bots
}

/// Visits with one swipe are the most alike. Sketches are not trained, so everyone takes part.
fn form_replays(model: &Model, train: &[Recording]) -> Result<[f64; 3]> {
    let people: Vec<_> = train
        .iter()
        .filter(|r| r.is_person() && r.is_touch())
        .collect();
    let (visits, mut scorer) = (PhoneVisit::Form(1).build(&people), scorer(model, true));
    let first = score(&mut scorer, &visits)?;
    let passing = visits
        .iter()
        .zip(&first)
        .filter(|(_, verdict)| verdict.passes());
    let passing: Vec<_> = passing.map(|(visit, _)| visit.clone()).collect();
    let disguised = score(&mut scorer, &passing.iter().map(shaken).collect::<Vec<_>>())?;
    let exact = score(&mut scorer, &passing)?;
    Ok([first, exact, disguised].map(|all| mean_percent(all.iter().map(Verdict::is_replay))))
}

const VISITS: usize = 300;
