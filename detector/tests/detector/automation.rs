//! How the automation signals are weighed. `npm/tests/automation.test.js` has the real tools.

use bot_defense_detector::Reason;
use bot_defense_detector::automation::{Findings, Headers, examine};
use bot_defense_protocol::evidence::Count::*;
use bot_defense_protocol::evidence::Flag::*;
use bot_defense_protocol::evidence::{Count, Evidence, Flag, PointerDevice, Signals, Submission};

use crate::MODEL;
use crate::visit::Visit;

const LINUX: &str =
    "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/156.0.0.0 Safari/537.36";
const WINDOWS: &str =
    "Mozilla/5.0 (Windows NT 10.0) AppleWebKit/537.36 Chrome/156.0.0.0 Safari/537.36";
const ANDROID: &str = "Mozilla/5.0 (Linux; Android 10; K) Chrome/156.0.0.0 Mobile Safari/537.36";
const IPHONE: &str =
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) Version/18.0 Safari/604.1";
const TOR: &str = "Mozilla/5.0 (Windows NT 10.0; rv:140.0) Gecko/20100101 Firefox/140.0";

#[test]
fn it_takes_two_kinds_however_many_signals_there_are_of_one() {
    let flagged = |flag: Flag, reason| (1 << flag as u32, None, reason);
    let counted = |count: Count, reason| (0, Some(count), reason);
    let kinds = [
        vec![
            counted(CentredPresses, Reason::CentredPresses),
            flagged(KeylessText, Reason::KeylessText),
            flagged(UnfocusedFill, Reason::UnfocusedFill),
        ],
        vec![
            counted(ForcelessPresses, Reason::ForcelessPresses),
            counted(PointTouches, Reason::EmulatedTouch),
            flagged(ShiftlessKey, Reason::ShiftlessKeys),
        ],
        vec![flagged(Debugger, Reason::DebuggerAttached)],
        vec![flagged(UnpromptedSubmit, Reason::UnpromptedSubmit)],
        vec![
            flagged(EarlyActivation, Reason::EarlyActivation),
            flagged(EvaluatedScript, Reason::EvaluatedScript),
            flagged(DriverGlobals, Reason::DriverTraces),
            flagged(WebdriverPatched, Reason::DriverTraces),
        ],
        vec![
            flagged(HeadlessScreen, Reason::HeadlessBrowser),
            flagged(EmulatedScreen, Reason::HeadlessBrowser),
            flagged(PlatformDiffers, Reason::ClaimsDisagree),
        ],
    ];
    let all: Vec<_> = (kinds.iter().zip(0..))
        .flat_map(|(signals, kind)| signals.iter().map(move |signal| (kind, signal)))
        .collect();
    for &(kind, &(flags, count, reason)) in &all {
        for &(other_kind, &(other_flags, other_count, other_reason)) in &all {
            let signals = Signals::new(flags | other_flags, &[2]).with(Blink);
            let counts = [count, other_count].into_iter().flatten();
            let signals = counts.fold(signals, |signals, count| signals.with_count(count, 1));
            let found = judge(&Evidence::default(), signals, &agent(LINUX));
            assert_eq!(found.looks_automated, kind != other_kind, "{found:?}");
            assert!(found.withhold_pass || !found.looks_automated);
            assert!(found.reasons.contains(&reason) && found.reasons.contains(&other_reason));
        }
    }
}

#[test]
fn format_1_and_a_plain_browser_have_no_findings() {
    let evidence = Visit::new().types_on_a_timer().evidence();
    assert_eq!(
        judge(&evidence, with(&[Blink]), &agent(LINUX)),
        Findings::default()
    );
    let assessment = MODEL.assess(&evidence);
    let old = Submission {
        evidence,
        signals: None,
    };
    assert_eq!(
        examine(&old, &assessment, &agent("HeadlessChrome/156")),
        Findings::default()
    );
}

#[test]
fn the_model_and_an_assistive_tool_are_one_kind() {
    let evidence = Visit::new().types_on_a_timer().evidence();
    let is_automated = |flag| judge(&evidence, with(&[flag]), &agent(LINUX)).looks_automated;
    assert_eq!([KeylessText, ShiftlessKey].map(is_automated), [false, true]);
}

#[test]
fn one_odd_press_among_many_is_chance() {
    let signals = Signals::new(0, &[3, 1, 1, 1]);
    assert_eq!(
        judge(&Evidence::default(), signals, &agent(LINUX)),
        Findings::default()
    );
}

#[test]
fn a_rare_signal_alone_withholds_a_pass_and_a_common_one_does_not() {
    let alone = |flag| judge(&Evidence::default(), with(&[Blink, flag]), &agent(LINUX));
    for flag in [
        Debugger,
        ShiftlessKey,
        HeadlessScreen,
        UnpromptedSubmit,
        Refused,
    ] {
        assert!(alone(flag).withhold_pass, "{flag:?}");
    }
    for flag in [KeylessText, PlatformDiffers] {
        assert!(!alone(flag).withhold_pass, "{flag:?}");
    }
    let refused = alone(Refused);
    assert!(refused.refused_before && !refused.looks_automated);
    assert_eq!(refused.reasons, [Reason::RefusedBefore]);
}

#[test]
fn headers_are_held_against_each_other_and_against_the_page() {
    let hinted = |user_agent, brands, platform| Headers {
        sec_ch_ua: Some(brands),
        sec_ch_ua_platform: Some(platform),
        ..agent(user_agent)
    };
    let (current, older) = (
        r#""Not:A-Brand";v="8", "Chromium";v="156""#,
        r#""Chromium";v="99""#,
    );
    let reasons = |headers| judge(&Evidence::default(), with(&[Blink]), &headers).reasons;
    for headers in [
        agent(WINDOWS),
        agent("SomeDesktopApp/2.1"),
        hinted(WINDOWS, current, "\"Windows\""),
        hinted(LINUX, "", "\"\""),
    ] {
        assert_eq!(reasons(headers), [], "{headers:?}");
    }
    for headers in [
        hinted(WINDOWS, current, "\"Linux\""),
        hinted(LINUX, older, "\"Linux\""),
        agent(TOR),
        agent(ANDROID),
        Headers {
            accept_language: None,
            ..agent(LINUX)
        },
    ] {
        assert_eq!(reasons(headers), [Reason::ClaimsDisagree], "{headers:?}");
    }
    assert_eq!(
        reasons(agent("HeadlessChrome/156.0")),
        [Reason::HeadlessBrowser]
    );
}

#[test]
fn dictation_in_a_browser_that_misreports_is_not_automation() {
    let tor = with(&[KeylessText, PlatformDiffers, EmulatedScreen]);
    let web_view = with(&[
        Blink,
        Handheld,
        KeylessText,
        ShiftlessKey,
        PlatformDiffers,
        EvaluatedScript,
    ]);
    let touch_laptop = with(&[Blink, Finger, KeylessText, ShiftlessKey]);
    for (signals, user_agent) in [(tor, TOR), (web_view, IPHONE), (touch_laptop, WINDOWS)] {
        let found = judge(&Evidence::default(), signals, &agent(user_agent));
        assert!(!found.withhold_pass, "{found:?}");
    }
}

#[test]
fn a_phone_is_consistent_only_with_touch_and_claims_that_agree() {
    let mut taps = Visit::new()
        .using(PointerDevice::Touch)
        .clicks((40.0, 90.0))
        .evidence();
    taps.environment.touch_screen = true;
    let phone = with(&[Handheld, Finger, KeylessText]);
    for (signals, user_agent) in [
        (phone, IPHONE),
        (phone.with(Blink), ANDROID),
        (phone.with(Blink), LINUX),
    ] {
        assert!(
            judge(&taps, signals, &agent(user_agent)).consistent_phone,
            "{user_agent}"
        );
    }
    for signals in [
        with(&[Finger]),
        phone.with(Blink),
        phone.with(Debugger),
        phone.with(Refused),
    ] {
        assert!(
            !judge(&taps, signals, &agent(IPHONE)).consistent_phone,
            "{signals:?}"
        );
    }
    taps.pointer.clear();
    assert!(!judge(&taps, phone, &agent(IPHONE)).consistent_phone);
}

fn with(flags: &[Flag]) -> Signals {
    flags
        .iter()
        .copied()
        .fold(Signals::default(), Signals::with)
}

fn agent(user_agent: &str) -> Headers<'_> {
    Headers {
        user_agent: Some(user_agent),
        accept_language: Some("en"),
        ..Headers::default()
    }
}

fn judge(evidence: &Evidence, signals: Signals, headers: &Headers) -> Findings {
    let submission = Submission {
        evidence: evidence.clone(),
        signals: Some(signals),
    };
    examine(&submission, &MODEL.assess(evidence), headers)
}
