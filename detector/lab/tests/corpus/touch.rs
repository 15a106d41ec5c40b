//! Holds the model card's figures for touch.

use bot_defense_detector::replay::Sketcher;
use bot_defense_detector::{DEFAULT_THRESHOLD, Reason};
use bot_defense_lab::dataset;
use bot_defense_lab::evaluate::{self, PhoneVisit, TouchEvaluation, Verdict};
use bot_defense_lab::input::Input;

use crate::{Corpus, MODEL};

#[test]
fn every_goal_is_met_and_no_figure_has_slipped() {
    let Some(corpus) = Corpus::get() else { return };
    let evaluation = TouchEvaluation::of(&MODEL, &corpus.train, &corpus.check).unwrap();
    let figures = evaluation.figures();
    assert_eq!(figures.len(), REACHED.len());
    for (figure, reached) in figures.iter().zip(REACHED) {
        assert!(figure.goal.is_met_by(figure.percent), "{figure:?}");
        let held = figure.goal.with_bound(reached).is_met_by(figure.percent);
        assert!(held, "{figure:?} has slipped from {reached}");
    }
    for (name, reached) in PASSING {
        let mut groups = evaluation.others.people();
        let group = groups.find(|group| group.name == name).unwrap();
        let passing = group.percent(Verdict::passes);
        assert!(passing >= reached, "{name}: {passing} has slipped");
    }
}

#[test]
fn whatever_passes_has_a_sketch() {
    let Some(corpus) = Corpus::get() else { return };
    let (people, sketcher) = (
        evaluate::phone_users(&corpus.train),
        Sketcher::new(&[1; 32]),
    );
    let forms = PhoneVisit::Form(1).build(&people);
    let others = corpus.check.iter().filter(|r| r.is_touch());
    for visit in people.into_iter().chain(&forms).chain(others) {
        let evidence = visit.evidence();
        // A site may set its threshold anywhere above a half.
        let could_pass = MODEL.assess(&evidence).confidence > 0.5;
        assert!(
            !could_pass || sketcher.sketch(&evidence).is_some(),
            "{}",
            visit.id
        );
    }
}

#[test]
fn people_s_taps_are_called_natural_and_never_pass() {
    let Some(corpus) = Corpus::get() else { return };
    let visits = PhoneVisit::Taps.build(&evaluate::phone_users(&corpus.train));
    let assessments = visits.iter().map(|visit| MODEL.assess(&visit.evidence()));
    let natural = assessments
        .inspect(|assessment| assert!(assessment.confidence < DEFAULT_THRESHOLD))
        .filter(|assessment| assessment.reasons.contains(&Reason::NaturalTaps))
        .count();
    println!("{natural} of {}", visits.len());
    assert!(natural * 100 >= visits.len() * 95);
}

/// The goal is for the mean of all families, which `cargo evaluate --leave-out` measures in minutes.
/// This holds three of the harder ones, with a weaker model, to what they reach now.
#[test]
fn families_left_out_of_a_small_training_run_pass_no_more_than_they_did() {
    let Some(corpus) = Corpus::get() else { return };
    let examples = dataset::examples(Input::Touch, &corpus.train, 0.05, 1);
    let families = ["own Bezier", "own MinimumJerk", "mouse-as-touch"];
    let chosen = |family: &str| families.contains(&family);
    let (table, figure) = evaluate::touch_left_out(&corpus.train, &examples, chosen, 1).unwrap();
    println!("{}", evaluate::families("", &table));
    assert_eq!(table.bots().count(), families.len());
    assert!(figure.percent <= SMALL_RUN_REACHED, "{figure:?}");
}

const SMALL_RUN_REACHED: f64 = 13.5;
/// In the order of the figures, with room for a trace or two.
const REACHED: [f64; 7] = [97.5, 0.0, 0.3, 4.3, 100.0, 97.3, 0.05];
const PASSING: [(&str, f64); 4] = [
    ("form, swipes: 1", 21.4),
    ("form, swipes: 2", 60.0),
    ("form, swipes: 4", 70.0),
    ("ltu-touch", 67.5),
];
