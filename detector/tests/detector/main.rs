//! The detector on constructed input. Its accuracy on recorded people is held by `detector/lab`.
#![cfg(test)]

mod any_bytes;
mod assisted;
mod automation;
mod first_release;
mod fusion;
mod learning;
mod model_file;
mod replays;
mod touch;
mod trace_files;
mod visit;

use std::sync::LazyLock;

use bot_defense_detector::{DEFAULT_THRESHOLD, Model, Outcome, Reason};
use bot_defense_protocol::evidence::Evidence;
use rand::SeedableRng;
use rand::rngs::StdRng;

static MODEL: LazyLock<Model> = LazyLock::new(|| Model::embedded().unwrap());

fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

fn outcome(evidence: &Evidence) -> Outcome {
    Outcome::of(MODEL.assess(evidence).confidence, DEFAULT_THRESHOLD)
}

#[track_caller]
fn assert_judged(evidence: &Evidence, expected: Outcome, reason: Reason) {
    let assessment = MODEL.assess(evidence);
    let (confidence, reasons) = (assessment.confidence, assessment.reasons);
    assert_eq!(outcome(evidence), expected, "{confidence} for {reasons:?}");
    assert!(
        reasons.contains(&reason),
        "{reason:?} is not in {reasons:?}"
    );
}
