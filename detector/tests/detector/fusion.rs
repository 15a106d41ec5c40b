//! How channels and rules make one confidence.

use std::collections::BTreeSet;

use bot_defense_detector::Outcome::{Challenge, Fail, Pass};
use bot_defense_detector::{DEFAULT_THRESHOLD, FAIL_BELOW, Outcome, Reason};
use bot_defense_protocol::evidence::{Evidence, PointerKind};

use crate::visit::Visit;
use crate::{MODEL, assert_judged, outcome};

#[test]
fn no_evidence_is_exactly_a_half() {
    let assessment = MODEL.assess(&Evidence::default());
    assert_eq!(assessment.confidence, 0.5);
    assert_eq!(assessment.reasons, [Reason::NoEvidence]);
}

#[test]
fn outcomes_change_at_their_bounds() {
    let confidences = [0.099, FAIL_BELOW, 0.699, DEFAULT_THRESHOLD];
    let outcomes = confidences.map(|confidence| Outcome::of(confidence, DEFAULT_THRESHOLD));
    assert_eq!(outcomes, [Fail, Challenge, Challenge, Pass]);
}

#[test]
fn plain_scripts_fail() {
    let (pointer, keys) = (Visit::new().glides(), Visit::new().types_on_a_timer());
    assert_judged(&pointer.evidence(), Fail, Reason::ScriptedPointer);
    assert_judged(&pointer.evidence(), Fail, Reason::RepeatedStrokes);
    assert_judged(&keys.evidence(), Fail, Reason::ScriptedTyping);
}

#[test]
fn thin_evidence_never_fails_however_scripted() {
    for size in 1..10 {
        let keys = Visit::new().keys(vec![(50.0, 101.0); size]);
        let stroke = Visit::new().moves(vec![(9.0, 4.0); 6 * size]);
        assert_eq!(
            [keys, stroke].map(|visit| outcome(&visit.evidence())),
            [Challenge; 2]
        );
    }
}

#[test]
fn natural_typing_does_not_rescue_a_scripted_pointer() {
    let typed = Visit::new().types_naturally();
    assert_judged(&typed.evidence(), Pass, Reason::NaturalTyping);
    assert_judged(
        &typed.glides().evidence(),
        Challenge,
        Reason::ScriptedPointer,
    );
}

#[test]
fn each_doubt_takes_a_pass_away() {
    let typed = || Visit::new().types_naturally();
    let jumped = (0..3).fold(typed(), |visit, _| {
        visit
            .wait(300.0)
            .pointer(PointerKind::Move, (0.0, 90.0))
            .clicks((0.0, 0.0))
    });
    assert_judged(&jumped.evidence(), Challenge, Reason::PointerJumps);
    let clicked = (0..12).fold(typed(), |visit, _| visit.wait(500.0).clicks((0.0, 0.0)));
    assert_judged(&clicked.evidence(), Challenge, Reason::RegularClicks);
    let scrolled = typed().scrolls([(200.0, 120.0); 10]);
    assert_judged(&scrolled.evidence(), Challenge, Reason::RegularScroll);
    let mut busy = typed().evidence();
    busy.keys.during_pointer = 40;
    assert_judged(&busy, Challenge, Reason::TypingWhilePointing);
}

#[test]
fn ordinary_scrolling_is_no_doubt() {
    let notches = (0..12).map(|notch| (f64::from(90 + notch * 53 % 200), 120.0));
    let smooth = [(16.7, 14.0); 60];
    let typed = || Visit::new().types_naturally();
    assert_eq!(outcome(&typed().scrolls(notches).evidence()), Pass);
    assert_eq!(outcome(&typed().scrolls(smooth).evidence()), Pass);
}

#[test]
fn the_model_card_lists_every_reason_once() {
    let card = concat!(
        include_str!("../../../docs/detector.md"),
        include_str!("../../../docs/automation.md")
    );
    let codes: BTreeSet<_> = Reason::ALL.iter().map(|reason| reason.code()).collect();
    assert_eq!(codes.len(), Reason::ALL.len());
    for reason in Reason::ALL {
        let row = format!("| `{}` | {} |", reason.code(), reason.describe());
        assert!(
            card.contains(&row),
            "docs/detector.md and docs/automation.md lack {row}"
        );
    }
}
