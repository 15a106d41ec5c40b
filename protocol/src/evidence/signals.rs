//! What format 2 adds: booleans and small counts on how input arrived and what the browser is.

use super::Evidence;

/// The first byte of encoded evidence that has [`Signals`].
pub const SIGNALS_VERSION: u8 = 2;
/// The most counts in one piece of evidence, known or not.
pub const MAX_SIGNAL_COUNTS: usize = 32;

/// Evidence of either format.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Submission {
    /// What both formats hold.
    pub evidence: Evidence,
    /// `None` in format 1.
    pub signals: Option<Signals>,
}

/// They cover the page's life so far, while [`Evidence`] starts anew after each submit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signals {
    pub(super) flags: u32,
    pub(super) counts: [u8; Count::KNOWN],
}

impl Signals {
    /// From the bits of [`Flag`], and counts in the order of [`Count`]. Missing counts are zero,
    /// and those of a newer SDK are dropped.
    pub fn new(flags: u32, counts: &[u8]) -> Self {
        let counts = std::array::from_fn(|index| counts.get(index).copied().unwrap_or(0));
        Self { flags, counts }
    }

    /// Whether `flag` is set.
    pub fn has(self, flag: Flag) -> bool {
        self.flags >> flag as u32 & 1 != 0
    }

    /// The value of `count`.
    pub fn count(self, count: Count) -> u8 {
        self.counts[count as usize]
    }

    /// These signals with `flag` set.
    #[must_use]
    pub fn with(mut self, flag: Flag) -> Self {
        self.flags |= 1 << flag as u32;
        self
    }

    /// These signals with `count` at `value`.
    #[must_use]
    pub fn with_count(mut self, count: Count, value: u8) -> Self {
        self.counts[count as usize] = value;
        self
    }
}

/// Something that the page noticed. The number is its bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flag {
    /// The server has failed this page, or asked it for the visible step.
    Refused = 0,
    /// Text was typed in with no key down.
    KeylessText = 1,
    /// A key gave its shifted character with no modifier.
    ShiftlessKey = 2,
    /// A touch was off its target's centre, and had an area or took some time.
    Finger = 3,
    /// A script submitted the form before any input.
    UnpromptedSubmit = 4,
    /// At such a submit, a field had been filled without having the focus.
    UnfocusedFill = 5,
    /// The browser granted user activation before any input.
    EarlyActivation = 6,
    /// Before any input, code that came from no file moved the focus, filled or submitted.
    EvaluatedScript = 7,
    /// A debugger reads the console.
    Debugger = 8,
    /// The window has a driver's global variables.
    DriverGlobals = 9,
    /// `navigator.webdriver` has been replaced or removed.
    WebdriverPatched = 10,
    /// There is no pointing device, and the screen has a headless browser's size.
    HeadlessScreen = 11,
    /// The page fills the screen exactly, in a window that is taller than the screen.
    EmulatedScreen = 12,
    /// `navigator.platform` and `navigator.userAgent` name different systems.
    PlatformDiffers = 13,
    /// The engine is Chromium's.
    Blink = 14,
    /// The platform is a phone's or a tablet's, and takes several touches at once.
    Handheld = 15,
}

/// Something that the page counted, among its first 15 presses. The number is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Count {
    /// Clicks and taps of a pointing device.
    Presses = 0,
    /// Those at the exact centre of their target.
    CentredPresses = 1,
    /// Those of a mouse in Chromium with a pressure of 0.
    ForcelessPresses = 2,
    /// Touches with no area that were also instant or centred.
    PointTouches = 3,
}

impl Count {
    const KNOWN: usize = 4;
}
