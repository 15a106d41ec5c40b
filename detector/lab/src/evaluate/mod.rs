//! Measures a model through [`Scorer`], as `bot-defense score` would, on traces it never saw.

mod disguise;
mod phones;
mod plot;
mod report;
mod table;
mod targets;
mod touch;

use anyhow::{Result, bail, ensure};
use bot_defense_detector::traces::Scorer;
use bot_defense_detector::{DEFAULT_THRESHOLD, Model};
use serde::Deserialize;

pub use disguise::shaken;
pub use phones::PhoneVisit;
pub use plot::trade_off;
pub use report::{calibration, families, figures, groups, phone_groups};
pub use table::{Group, Table};
pub use targets::{Evaluation, Figure, Goal, envelope_alone, left_out};
pub use touch::{TouchEvaluation, phone_users, touch_bots, touch_left_out};

use crate::corpus::Recording;

/// One line of the scorer's output.
#[derive(Clone, Debug, Deserialize)]
pub struct Verdict {
    /// From 0 to 1.
    pub confidence: f64,
    /// `pass`, `challenge` or `fail`.
    pub outcome: String,
    /// Reason codes.
    pub reasons: Vec<String>,
}

impl Verdict {
    /// Whether it earns a token.
    pub fn passes(&self) -> bool {
        self.outcome == "pass"
    }

    /// Whether it spends an attempt.
    pub fn fails(&self) -> bool {
        self.outcome == "fail"
    }

    /// Whether it scores less than no evidence would.
    pub fn is_doubted(&self) -> bool {
        self.confidence < 0.5
    }

    /// Whether the replay memory knew it.
    pub fn is_replay(&self) -> bool {
        self.reasons.iter().any(|reason| reason == "replayed")
    }
}

/// A scorer with the default threshold.
pub fn scorer(model: &Model, replays: bool) -> Scorer {
    Scorer::new(model.clone(), DEFAULT_THRESHOLD, replays)
}

/// Scores the recordings as a file of traces without their labels.
pub fn score(scorer: &mut Scorer, recordings: &[Recording]) -> Result<Vec<Verdict>> {
    let input: String = recordings.iter().map(Recording::unlabelled_line).collect();
    let (mut output, mut errors) = (Vec::new(), Vec::new());
    scorer.score_all("corpus", input.as_bytes(), &mut output, |error| {
        errors.push(error)
    })?;
    if let Some(error) = errors.first() {
        bail!("{error}");
    }
    let lines = serde_json::Deserializer::from_slice(&output).into_iter();
    let verdicts: Vec<Verdict> = lines.collect::<Result<_, _>>()?;
    ensure!(
        verdicts.len() == recordings.len(),
        "the scorer skipped a trace"
    );
    Ok(verdicts)
}
