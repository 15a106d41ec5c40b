//! Holds the figures of the model card.

use bot_defense_lab::evaluate::{self, Evaluation};

use crate::{Corpus, MODEL};

#[test]
fn every_goal_is_met_and_no_figure_has_slipped() {
    let Some(corpus) = Corpus::get() else { return };
    let evaluation = Evaluation::of(&MODEL, &corpus.train, &corpus.check).unwrap();
    let figures = evaluation.figures();
    assert_eq!(figures.len(), REACHED.len());
    for (figure, reached) in figures.iter().zip(REACHED) {
        assert!(figure.goal.is_met_by(figure.percent), "{figure:?}");
        let held = figure.goal.with_bound(reached).is_met_by(figure.percent);
        assert!(held, "{figure:?} has slipped from {reached}");
    }
    let card = include_str!("../../../../docs/detector.md");
    assert!(
        card.contains(MODEL.id()),
        "docs/detector.md describes another model: see detector/lab/src/lib.rs"
    );
    let pictured = evaluate::trade_off(&evaluation).unwrap();
    assert_eq!(pictured.matches("<circle").count(), 2);
}

/// In the order of the figures, with room for a trace or two that another machine's floating-point
/// library tips over a threshold.
const REACHED: [f64; 11] = [98.0, 0.3, 0.42, 2.5, 0.3, 1.1, 0.9, 1.1, 99.1, 97.1, 0.02];
