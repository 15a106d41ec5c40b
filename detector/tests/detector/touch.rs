//! Taps, swipes and soft keyboards.

use bot_defense_detector::Outcome::{Challenge, Pass};
use bot_defense_detector::replay::Sketcher;
use bot_defense_detector::{Label, Reason, Summary};
use bot_defense_protocol::evidence::{PointerDevice, PointerKind};

use crate::learning::passing;
use crate::visit::Visit;
use crate::{MODEL, assert_judged, seeded};

#[test]
fn natural_swipes_pass_and_are_remembered() {
    let evidence = swiped().evidence();
    assert_judged(&evidence, Pass, Reason::NaturalTouch);
    assert!(Sketcher::new(&[1; 32]).sketch(&evidence).is_some());
}

#[test]
fn scripted_swipes_are_named_and_score_as_no_evidence_does() {
    let evidence = dragged(Visit::new()).evidence();
    assert_judged(&evidence, Challenge, Reason::ScriptedTouch);
    assert_eq!(MODEL.assess(&evidence).confidence, 0.5);
}

#[test]
fn natural_typing_does_not_rescue_scripted_swipes() {
    let evidence = dragged(Visit::new().types_naturally()).evidence();
    assert_judged(&evidence, Challenge, Reason::ScriptedTouch);
}

#[test]
fn natural_swipes_do_not_rescue_a_scripted_pointer_under_any_label() {
    let mouse = swiped().using(PointerDevice::Mouse).glides();
    assert_judged(&mouse.evidence(), Challenge, Reason::UnusualPointer);
    let finger = swiped().glides();
    assert_judged(&finger.evidence(), Challenge, Reason::HoveringTouch);
}

#[test]
fn a_soft_keyboard_costs_the_swipes_nothing() {
    let alone = MODEL.assess(&swiped().evidence()).confidence;
    for hold_ms in [0.0, 4.0, 50.0] {
        let presses = (0..30).map(|key| (hold_ms, f64::from(180 + key * 37 % 300)));
        let typed = swiped().keys(presses).evidence();
        assert_eq!(MODEL.assess(&typed).confidence, alone, "{hold_ms} ms");
    }
}

#[test]
fn keys_held_on_a_timer_take_the_pass_away() {
    let evidence = swiped().types_on_a_timer().evidence();
    assert_judged(&evidence, Challenge, Reason::UnusualTyping);
}

#[test]
fn taps_alone_are_described_and_score_a_half() {
    for (holds_ms, reason) in [
        ([70.0, 112.0, 86.0], Reason::NaturalTaps),
        ([0.0, 1.0, 0.0], Reason::InstantTaps),
    ] {
        let assessment = MODEL.assess(&tapped(Visit::new(), holds_ms).evidence());
        assert_eq!(assessment.confidence, 0.5);
        assert_eq!(assessment.reasons.len(), 2, "{:?}", assessment.reasons);
        assert!(assessment.reasons.contains(&reason));
    }
}

#[test]
fn taps_spoil_a_pass_only_when_all_are_instant() {
    let held = tapped(Visit::new().types_naturally(), [70.0, 2.0, 86.0]);
    assert_judged(&held.evidence(), Pass, Reason::NaturalTyping);
    let instant = tapped(swiped(), [0.0, 1.0, 0.0]);
    assert_judged(&instant.evidence(), Challenge, Reason::InstantTaps);
}

#[test]
fn a_recording_may_begin_and_end_in_the_middle_of_a_swipe() {
    let mut evidence = swiped().evidence();
    evidence.pointer.drain(..3);
    evidence.pointer.pop();
    assert_judged(&evidence, Pass, Reason::NaturalTouch);
}

#[test]
fn reports_teach_a_site_s_model_about_swipes() {
    let visits = |zoom: i16, seeds: std::ops::Range<u64>| {
        let visit = |seed| {
            let mut evidence = Visit::new().swipes_naturally(&mut seeded(seed)).evidence();
            (evidence.pointer.iter_mut()).for_each(|s| (s.dx, s.dy) = (s.dx * zoom, s.dy * zoom));
            evidence
        };
        seeds.map(visit).collect::<Vec<_>>()
    };
    let mut reports = Vec::new();
    for (zoom, label) in [(1, Label::Person), (2, Label::Bot)] {
        for visit in visits(zoom, 0..60) {
            let stored = MODEL.assess(&visit).summary().to_bytes();
            reports.push((Summary::from_bytes(&stored).unwrap(), label));
        }
    }
    let taught = MODEL.refit(&reports, 1).unwrap();
    let (people, bots) = (visits(1, 100..150), visits(2, 100..150));
    assert!(passing(&MODEL, &bots) >= 35);
    assert!(passing(&taught, &bots) <= 2);
    assert!(passing(&taught, &people) + 2 >= passing(&MODEL, &people));
}

fn swiped() -> Visit {
    Visit::new().swipes_naturally(&mut seeded(1))
}

/// Straight swipes at a steady speed.
fn dragged(visit: Visit) -> Visit {
    (0..3).fold(visit, |visit, n| {
        visit.swipes(vec![(0.0, -12.0); 24 + 3 * n])
    })
}

fn tapped(visit: Visit, holds_ms: [f64; 3]) -> Visit {
    let tap = |visit: Visit, hold_ms| {
        let pressed = visit.wait(900.0).pointer(PointerKind::Down, (9.0, 80.0));
        pressed.wait(hold_ms).pointer(PointerKind::Up, (0.0, 0.0))
    };
    (holds_ms.into_iter()).fold(visit.using(PointerDevice::Touch), tap)
}
