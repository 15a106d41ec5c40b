//! Tells a driven browser from a person with little to show. `docs/automation.md` lists the signals.
//!
//! Some person sets off each signal, so it takes two of independent kinds to look automated.
//! A client can lie about all of them, so none earns a pass.

mod claims;

use bot_defense_protocol::evidence::{Count, Flag, PointerDevice, Signals, Submission};

use crate::{Assessment, Reason};
pub use claims::Headers;

/// What the signals say. Format 1 has none, and gets the default.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Findings {
    /// The signals that were found. The assessment's own reasons are not repeated.
    pub reasons: Vec<Reason>,
    /// There are signals of two independent kinds.
    pub looks_automated: bool,
    /// Behaviour alone should earn no token. Always so if it looks automated or was refused before.
    pub withhold_pass: bool,
    /// The page says that the server has already failed it, or asked it for the visible step.
    pub refused_before: bool,
    /// A finger on a phone or tablet whose claims agree, with no signal against it.
    pub consistent_phone: bool,
}

/// Weighs the signals of `submission`, with the model's `assessment` of it and its request's `headers`.
pub fn examine(submission: &Submission, assessment: &Assessment, headers: &Headers) -> Findings {
    let Some(signals) = submission.signals else {
        return Findings::default();
    };
    let claims_disagree = claims::disagree(signals, headers);
    let mut found = input_signals(signals);
    found.extend(browser_signals(signals, headers, claims_disagree));

    let is_mechanical = |reason: &Reason| MECHANICAL.contains(reason);
    let mechanical = !has_soft_input(signals) && assessment.reasons.iter().any(is_mechanical);
    let mut kinds = (found.iter().map(|&(kind, _)| kind)).chain(mechanical.then_some(Kind::Manner));
    let first = kinds.next();
    let looks_automated = kinds.any(|kind| Some(kind) != first);

    let refused_before = signals.has(Flag::Refused);
    // Assistive tools and hardened browsers are common, and cost their users nothing by themselves.
    let is_rare =
        |&(kind, reason): &(Kind, Reason)| kind != Kind::Manner && reason != Reason::ClaimsDisagree;
    let withhold_pass = looks_automated || refused_before || found.iter().any(is_rare);
    let evidence = &submission.evidence;
    let consistent_phone = signals.has(Flag::Handheld)
        && evidence.environment.touch_screen
        && !evidence.environment.webdriver
        && (evidence.pointer.iter()).any(|sample| sample.device == PointerDevice::Touch)
        && !claims_disagree
        && !withhold_pass;

    let mut reasons: Vec<_> = found.into_iter().map(|(_, reason)| reason).collect();
    reasons.extend(refused_before.then_some(Reason::RefusedBefore));
    Findings {
        reasons,
        looks_automated,
        withhold_pass,
        refused_before,
        consistent_phone,
    }
}

/// Signals that one honest cause can set off together are of one kind.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// Input in a tool's manner: also voice control, dictation and auto-type.
    Manner,
    /// Input that an operating system would not send.
    Injection,
    /// A script acted with nobody there: also a password manager.
    Script,
    /// Something works the page from outside: also an extension.
    Driver,
    /// Something is attached to the page: also the developer tools.
    Debugger,
    /// The browser is not what it says: also a hardened browser.
    Environment,
}

/// The model's reasons that are of the kind [`Kind::Manner`].
const MECHANICAL: [Reason; 3] = [
    Reason::ScriptedPointer,
    Reason::ScriptedTyping,
    Reason::InstantKeys,
];

/// Soft keyboards and a phone's screen reader make up their events, in ways that differ by vendor.
fn has_soft_input(signals: Signals) -> bool {
    signals.has(Flag::Handheld) || signals.has(Flag::Finger)
}

fn input_signals(signals: Signals) -> Vec<(Kind, Reason)> {
    if has_soft_input(signals) {
        return Vec::new();
    }
    let has = |flag| signals.has(flag);
    let mostly = |count| signals.count(count) >= signals.count(Count::Presses).div_ceil(2).max(1);
    met([
        (
            mostly(Count::CentredPresses),
            Kind::Manner,
            Reason::CentredPresses,
        ),
        (has(Flag::KeylessText), Kind::Manner, Reason::KeylessText),
        (
            has(Flag::UnfocusedFill),
            Kind::Manner,
            Reason::UnfocusedFill,
        ),
        (
            mostly(Count::ForcelessPresses),
            Kind::Injection,
            Reason::ForcelessPresses,
        ),
        (
            has(Flag::ShiftlessKey),
            Kind::Injection,
            Reason::ShiftlessKeys,
        ),
        (
            mostly(Count::PointTouches),
            Kind::Injection,
            Reason::EmulatedTouch,
        ),
        (
            has(Flag::UnpromptedSubmit),
            Kind::Script,
            Reason::UnpromptedSubmit,
        ),
    ])
}

fn browser_signals(
    signals: Signals,
    headers: &Headers,
    claims_disagree: bool,
) -> Vec<(Kind, Reason)> {
    let has = |flag| signals.has(flag);
    // An app's web view runs scripts of its own in the page, and has any user agent it likes.
    let desktop = !has(Flag::Handheld);
    let desktop_blink = desktop && has(Flag::Blink);
    let traces = has(Flag::DriverGlobals) || has(Flag::WebdriverPatched);
    let headless = headers.say_headless()
        || has(Flag::HeadlessScreen)
        || desktop_blink && has(Flag::EmulatedScreen);
    met([
        (
            desktop_blink && has(Flag::EarlyActivation),
            Kind::Driver,
            Reason::EarlyActivation,
        ),
        (
            desktop_blink && has(Flag::EvaluatedScript),
            Kind::Driver,
            Reason::EvaluatedScript,
        ),
        (
            has(Flag::Debugger),
            Kind::Debugger,
            Reason::DebuggerAttached,
        ),
        (traces, Kind::Driver, Reason::DriverTraces),
        (headless, Kind::Environment, Reason::HeadlessBrowser),
        // Tor Browser and Firefox's own site fixes misreport on purpose.
        (
            desktop_blink && claims_disagree,
            Kind::Environment,
            Reason::ClaimsDisagree,
        ),
    ])
}

fn met<const N: usize>(checks: [(bool, Kind, Reason); N]) -> Vec<(Kind, Reason)> {
    let met = checks.into_iter().filter(|&(met, ..)| met);
    met.map(|(_, kind, reason)| (kind, reason)).collect()
}
