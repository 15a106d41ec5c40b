//! What a client merely claims must never make passing easier.

use bot_defense_detector::training::Trace;
use bot_defense_lab::dice::Dice;
use bot_defense_protocol::evidence::{Evidence, PointerDevice};

use crate::{Corpus, MODEL};

#[test]
fn no_claim_lifts_a_confidence_past_a_half() {
    let Some(corpus) = Corpus::get() else { return };
    let bots = corpus
        .check
        .iter()
        .filter(|recording| !recording.is_person());
    for recording in corpus.held_out().chain(bots) {
        let plain = Trace::new(recording.events.clone()).record();
        let most = MODEL.assess(&plain).confidence.max(0.5);
        let mut dice = Dice::new(0, &recording.id);
        for _ in 0..8 {
            let claimed = with_claims(plain.clone(), &mut dice);
            assert!(
                MODEL.assess(&claimed).confidence <= most,
                "{}",
                recording.id
            );
        }
    }
}

fn with_claims(mut evidence: Evidence, dice: &mut Dice) -> Evidence {
    evidence.duration_ms += dice.below(60_000) as u32;
    evidence.activity.first_input_ms = dice.below(5_000) as u32;
    evidence.environment.clock_step_us = *dice.pick(&[0, 1_000, 15_625, 16_667, 100_000, u32::MAX]);
    evidence.environment.touch_screen = dice.chance(0.3);
    evidence.environment.webdriver = dice.chance(0.3);
    evidence.keys.rollovers = dice.below(40) as u16;
    evidence.keys.during_pointer += dice.below(3) as u16;
    for count in &mut evidence.activity.counts {
        *count = dice.sometimes(0.3, 1.0, 60_000.0) as u16;
    }
    let device = *dice.pick(&[
        PointerDevice::Touch,
        PointerDevice::Pen,
        PointerDevice::Other,
    ]);
    let share = *dice.pick(&[0.0, 0.05, 0.5, 1.0]);
    for sample in evidence.pointer.iter_mut().filter(|_| dice.chance(share)) {
        sample.device = device;
    }
    evidence
}
