//! The trainer, at a small share of its usual effort.

use bot_defense_lab::evaluate;
use bot_defense_lab::input::Input;
use bot_defense_lab::{dataset, train};

use crate::Corpus;

#[test]
fn held_out_subjects_change_nothing_and_the_seed_decides_the_rest() {
    let Some(corpus) = Corpus::get() else { return };
    let id = |recordings: &[_], seed| {
        let model = train::model(&dataset::build(recordings, 0.01, seed), seed).unwrap();
        model.id().to_owned()
    };
    let mut trained_on = corpus.train.clone();
    trained_on.retain(|recording| !recording.is_held_out());
    let whole = id(&corpus.train, 1);
    assert_eq!(id(&trained_on, 1), whole);
    assert_ne!(id(&trained_on, 2), whole);
}

/// `cargo evaluate --leave-out` does the same at full effort, which takes minutes.
#[test]
fn families_left_out_of_a_small_training_run_are_still_stopped() {
    let Some(corpus) = Corpus::get() else { return };
    let examples = [Input::Pointer, Input::Typing]
        .map(|input| dataset::examples(input, &corpus.train, 0.05, 1));
    let (table, figure) = evaluate::left_out(&corpus.train, &examples, 1).unwrap();
    println!("{figure:?}");
    assert_eq!(table.bots().count(), 12);
    assert!(
        figure.goal.with_bound(REACHED).is_met_by(figure.percent),
        "{figure:?} has slipped from {REACHED}\n{}",
        evaluate::families("", &table)
    );
}

/// The small run reaches 6.96 with this seed. A change that only redraws the trainer's random
/// numbers moves it by a point or two: compare several seeds then.
const REACHED: f64 = 7.3;
