//! Stable reason codes.

macro_rules! reasons {
    ($($name:ident $code:literal $description:literal,)*) => {
        /// One thing that the detector noticed.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Reason {
            $(#[doc = $description] $name,)*
        }

        impl Reason {
            /// Every reason.
            pub const ALL: &'static [Self] = &[$(Self::$name,)*];

            /// A snake_case name that later releases keep.
            pub fn code(self) -> &'static str {
                match self {
                    $(Self::$name => $code,)*
                }
            }

            /// One sentence for operators.
            pub fn describe(self) -> &'static str {
                match self {
                    $(Self::$name => $description,)*
                }
            }
        }
    };
}

reasons! {
    NoEvidence "no_evidence" "There was no pointer movement, scrolling or typing.",
    ThinEvidence "thin_evidence" "There was too little movement or typing to judge.",
    NaturalPointer "natural_pointer" "The pointer moved as a hand moves it.",
    NaturalTyping "natural_typing" "The typing had a person's rhythm.",
    UnusualPointer "unusual_pointer" "The pointer's movement was unlike most people's.",
    UnusualTyping "unusual_typing" "The typing rhythm was unlike most people's.",
    ScriptedPointer "scripted_pointer" "The pointer moved as a program moves it.",
    ScriptedTyping "scripted_typing" "The keys were timed as a program times them.",
    RepeatedStrokes "repeated_strokes" "One shape of movement was used again and again.",
    PointerJumps "pointer_jumps" "The pointer jumped to its targets, as with scripts and some assistive tools.",
    RegularClicks "regular_clicks" "The clicks came at fixed intervals.",
    RegularScroll "regular_scroll" "The page was scrolled by fixed amounts at fixed intervals.",
    InstantKeys "instant_keys" "Keys were released at once, as with scripts, soft keyboards and auto-type.",
    TypingWhilePointing "typing_while_pointing" "The pointer moved during nearly every key press.",
    TouchInput "touch_input" "Some input came from a touch screen.",
    NaturalTouch "natural_touch" "The swipes moved as a finger moves.",
    UnusualTouch "unusual_touch" "The swipes were unlike most people's.",
    ScriptedTouch "scripted_touch" "The swipes moved as a program moves them.",
    NaturalTaps "natural_taps" "The taps were held as a finger holds them. Alone, that is too little to pass.",
    InstantTaps "instant_taps" "The taps were released at once, as with scripts and some assistive tools.",
    HoveringTouch "hovering_touch" "A finger moved without touching the screen.",
    AssistedInput "assisted_input" "Some input came from autofill, pasting, an input method or an assistive tool. It is not held against the visitor.",
    CoarseClock "coarse_clock" "The browser's clock is too coarse to show that input is scripted.",
    ReportedPattern "reported_pattern" "The input resembles visits that were reported as bots.",
    Replayed "replayed" "The same recording has been sent before.",
    CentredPresses "centred_presses" "Presses hit the exact centre of their targets, as with automation tools and voice control.",
    KeylessText "keyless_text" "Text was typed in with no key, as with automation tools and dictation.",
    UnfocusedFill "unfocused_fill" "A script filled a field that did not have the focus.",
    ForcelessPresses "forceless_presses" "Mouse presses had no pressure, as when they are made inside the browser.",
    ShiftlessKeys "shiftless_keys" "A capital or an @ was typed with no Shift or Caps Lock.",
    EmulatedTouch "emulated_touch" "Touches had no area, and were instant or exactly centred.",
    UnpromptedSubmit "unprompted_submit" "A script submitted the form before any input, as some password managers also do.",
    EarlyActivation "early_activation" "The browser reported a user's action before there was any input.",
    EvaluatedScript "evaluated_script" "Code that came from no file worked the form before there was any input.",
    DebuggerAttached "debugger_attached" "An automation tool or the developer tools were attached to the page.",
    DriverTraces "driver_traces" "The page had a driver's variables, or its automation flag had been replaced.",
    HeadlessBrowser "headless_browser" "The browser had no real window or screen.",
    ClaimsDisagree "claims_disagree" "What the browser said about itself disagreed with its platform, its engine or its headers.",
    RefusedBefore "refused_before" "This page had already failed, or been asked to confirm.",
}
