//! Input that no training data covers. None of it may fail, for all of it comes from people.

use bot_defense_detector::Outcome::{Challenge, Fail, Pass};
use bot_defense_detector::Reason;
use bot_defense_protocol::evidence::{Occurrence, PointerDevice, PointerKind};

use crate::visit::Visit;
use crate::{MODEL, assert_judged, outcome};

#[test]
fn a_finger_is_challenged_even_when_it_moves_like_a_script() {
    assert_eq!(outcome(&Visit::new().glides().evidence()), Fail);
    let swipes = Visit::new().using(PointerDevice::Touch).glides();
    assert_judged(&swipes.evidence(), Challenge, Reason::TouchInput);
}

#[test]
fn taps_are_reported_as_touch_and_not_as_jumps() {
    let taps = tour(Visit::new().using(PointerDevice::Touch));
    let reasons = MODEL.assess(&taps.evidence()).reasons;
    assert_eq!(reasons, [Reason::TouchInput]);
}

#[test]
fn a_pen_never_fails() {
    let strokes = Visit::new().using(PointerDevice::Pen).glides();
    assert_judged(&strokes.evidence(), Challenge, Reason::UnusualPointer);
}

#[test]
fn a_soft_keyboard_that_releases_at_once_is_challenged() {
    let presses = (0..30).map(|key| (f64::from(key % 3), f64::from(180 + key * 37 % 300)));
    assert_judged(
        &Visit::new().keys(presses).evidence(),
        Challenge,
        Reason::InstantKeys,
    );
}

#[test]
fn a_soft_keyboard_with_a_fixed_hold_is_challenged() {
    let mut evidence = Visit::new().types_on_a_timer().evidence();
    assert_judged(&evidence, Fail, Reason::ScriptedTyping);
    evidence.environment.touch_screen = true;
    assert_eq!(outcome(&evidence), Challenge);
}

#[test]
fn an_input_method_excuses_odd_timing_and_spoils_nothing() {
    let composing = Visit::new().note(Occurrence::Composition);
    let odd = composing.clone().types_on_a_timer();
    assert_judged(&odd.evidence(), Challenge, Reason::AssistedInput);
    assert_judged(
        &composing.types_naturally().evidence(),
        Pass,
        Reason::NaturalTyping,
    );
}

#[test]
fn autofill_dictation_and_pasting_alone_are_no_evidence() {
    for occurrence in [
        Occurrence::Autofill,
        Occurrence::Paste,
        Occurrence::Untrusted,
    ] {
        let visit = (0..20).fold(Visit::new(), |visit, _| visit.note(occurrence).wait(20.0));
        let assessment = MODEL.assess(&visit.evidence());
        assert_eq!(assessment.confidence, 0.5);
        assert_eq!(
            assessment.reasons,
            [Reason::NoEvidence, Reason::AssistedInput]
        );
    }
}

#[test]
fn a_password_manager_s_scripted_events_cost_a_typist_nothing() {
    let typed = Visit::new().types_naturally();
    let filled = (0..12).fold(typed.clone(), |visit, _| visit.note(Occurrence::Untrusted));
    let filled = filled.note(Occurrence::Autofill).evidence();
    assert_judged(&filled, Pass, Reason::AssistedInput);
    assert_eq!(
        MODEL.assess(&filled).confidence,
        MODEL.assess(&typed.evidence()).confidence
    );
}

#[test]
fn dictation_that_injects_keys_is_challenged() {
    let words = (0..60).map(|key| (0.3, if key % 6 == 5 { 400.0 } else { 1.0 }));
    assert_judged(
        &Visit::new().keys(words).evidence(),
        Challenge,
        Reason::InstantKeys,
    );
}

#[test]
fn a_screen_reader_s_clicks_weigh_nothing() {
    for device in [PointerDevice::Mouse, PointerDevice::Other] {
        let clicks = tour(Visit::new().using(device));
        assert_eq!(MODEL.assess(&clicks.evidence()).confidence, 0.5);
        assert_judged(
            &clicks.types_naturally().evidence(),
            Pass,
            Reason::AssistedInput,
        );
    }
}

#[test]
fn voice_control_that_places_the_pointer_is_challenged() {
    let placed = TARGETS.into_iter().fold(Visit::new(), |visit, target| {
        visit
            .wait(2_500.0)
            .pointer(PointerKind::Move, target)
            .clicks((0.0, 0.0))
    });
    assert_judged(&placed.evidence(), Challenge, Reason::PointerJumps);
}

#[test]
fn mouse_keys_are_challenged() {
    let directions = [(6.0, 0.0), (0.0, 6.0), (-6.0, -6.0), (0.0, 6.0), (6.0, 0.0)];
    let steered = (directions.into_iter()).fold(Visit::new(), |visit, step| {
        visit.moves([step; 40]).wait(700.0)
    });
    assert_eq!(outcome(&steered.evidence()), Challenge);
}

#[test]
fn a_100_ms_clock_never_fails() {
    let visit = Visit::with_clock(100.0).glides().types_on_a_timer();
    assert_judged(&visit.evidence(), Challenge, Reason::CoarseClock);
}

#[test]
fn tor_browser_s_clock_changes_no_outcome() {
    let tor = || Visit::with_clock(16.667);
    assert_eq!(outcome(&tor().types_naturally().evidence()), Pass);
    assert_eq!(outcome(&tor().glides().evidence()), Fail);
}

#[test]
fn an_excused_person_scores_no_less_than_no_evidence_does() {
    let swings = (0..120).map(|frame| (f64::from(frame) * 0.8).sin() * 9.0);
    let visits = [
        Visit::new().using(PointerDevice::Pen).glides(),
        Visit::new().moves(swings.map(|swing| (2.0 + swing, 1.0 - swing))),
        Visit::new().note(Occurrence::Autofill).types_on_a_timer(),
        Visit::with_clock(100.0).glides().types_on_a_timer(),
    ];
    for (index, visit) in visits.into_iter().enumerate() {
        assert_eq!(MODEL.assess(&visit.evidence()).confidence, 0.5, "{index}");
    }
}

#[test]
fn an_excuse_covers_its_own_channel_alone() {
    let visit = Visit::new().note(Occurrence::Autofill).glides();
    assert_eq!(outcome(&visit.types_on_a_timer().evidence()), Fail);
}

/// Clicks on each target, with no movement between them.
fn tour(visit: Visit) -> Visit {
    (TARGETS.into_iter()).fold(visit, |visit, target| visit.wait(900.0).clicks(target))
}

const TARGETS: [(f64, f64); 4] = [(0.0, 0.0), (10.0, 90.0), (-30.0, 70.0), (160.0, 120.0)];
