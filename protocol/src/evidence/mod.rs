//! The signals that leave the page. They hold no position, key, text or field name.

mod codec;
mod signals;

pub use codec::DecodeError;
pub use signals::{Count, Flag, MAX_SIGNAL_COUNTS, SIGNALS_VERSION, Signals, Submission};

/// The first byte of encoded evidence that has no [`Signals`].
pub const VERSION: u8 = 1;
/// The most pointer samples in one piece of evidence: about 23 s of unbroken movement.
pub const MAX_POINTER_SAMPLES: usize = 768;
/// The most scroll samples in one piece of evidence.
pub const MAX_SCROLL_SAMPLES: usize = 128;
/// The most key holds, and the most key gaps, in one piece of evidence.
pub const MAX_KEY_PRESSES: usize = 256;
/// No valid encoding is longer.
pub const MAX_ENCODED_BYTES: usize = 12 * 1024;

/// What one visitor did on a page. The default is no evidence at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Evidence {
    /// From the start of the recording to the submit.
    pub duration_ms: u32,
    /// What the browser says about itself.
    pub environment: Environment,
    /// Oldest first.
    pub pointer: Vec<PointerSample>,
    /// Oldest first.
    pub scroll: Vec<ScrollSample>,
    /// Typing, with its order removed.
    pub keys: Keys,
    /// Counts of everything else that happened.
    pub activity: Activity,
}

impl Evidence {
    /// The longest time that any part of the evidence claims to cover.
    pub fn span_ms(&self) -> u64 {
        let pointer = self.pointer.iter().map(|s| u64::from(s.dt_ms)).sum();
        let scroll = self.scroll.iter().map(|s| u64::from(s.dt_ms)).sum();
        let typing = self.keys.gaps_ms.iter().map(|&gap| u64::from(gap)).sum();
        let longest_hold = self.keys.holds_ms.iter().copied().max().unwrap_or(0);
        u64::from(self.duration_ms.max(self.activity.first_input_ms))
            .max(pointer)
            .max(scroll)
            .max(typing)
            .max(u64::from(longest_hold))
    }
}

/// A few facts about the browser, too coarse to tell two visitors apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Environment {
    /// `navigator.webdriver`: the browser says that a program drives it.
    pub webdriver: bool,
    /// The device's main pointer is a finger.
    pub touch_screen: bool,
    /// The grid that event times lie on, in microseconds. Zero when finer than 1 ms or unknown.
    pub clock_step_us: u32,
}

/// One throttled move, press or release, relative to the sample before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PointerSample {
    /// Since the previous sample; for the first, since the start of the recording.
    pub dt_ms: u32,
    /// CSS pixels to the right. Zero in the first sample.
    pub dx: i16,
    /// CSS pixels down. Zero in the first sample.
    pub dy: i16,
    /// What the pointer did.
    pub kind: PointerKind,
    /// What the pointer is.
    pub device: PointerDevice,
}

/// What a pointer did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PointerKind {
    /// It moved.
    Move = 0,
    /// A button or finger went down.
    Down = 1,
    /// A button or finger came up.
    Up = 2,
}

/// The browser's `pointerType`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PointerDevice {
    /// A mouse or touchpad.
    Mouse = 0,
    /// A finger.
    Touch = 1,
    /// A stylus.
    Pen = 2,
    /// No pointing device, as with a screen reader's click.
    Other = 3,
}

/// The scrolling within one throttle interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScrollSample {
    /// Since the previous sample; for the first, since the start of the recording.
    pub dt_ms: u32,
    /// CSS pixels to the right.
    pub dx: i16,
    /// CSS pixels down.
    pub dy: i16,
}

/// Typing as two lists, each sorted on its own so that neither can be lined up with a password.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keys {
    /// How long each key was down, ascending.
    pub holds_ms: Vec<u16>,
    /// From each press to the next, ascending.
    pub gaps_ms: Vec<u16>,
    /// Presses that began while another key was down.
    pub rollovers: u16,
    /// Presses during which the pointer moved.
    pub during_pointer: u16,
}

/// When input began, and how often each [`Occurrence`] happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Activity {
    /// From the start of the recording to its first pointer, scroll or key event.
    pub first_input_ms: u32,
    /// Indexed by [`Occurrence`].
    pub counts: [u16; Occurrence::COUNT],
}

impl Activity {
    /// How often `occurrence` happened.
    pub fn count(&self, occurrence: Occurrence) -> u16 {
        self.counts[occurrence as usize]
    }
}

/// Something that is counted and not timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    /// Focus moved to another element.
    Focus = 0,
    /// The page was hidden or shown.
    Visibility = 1,
    /// Text was pasted or dropped.
    Paste = 2,
    /// Text arrived with no key: autofill, a password manager or dictation.
    Autofill = 3,
    /// An input method or a soft keyboard composed text.
    Composition = 4,
    /// A script dispatched an event, as password managers do.
    Untrusted = 5,
}

impl Occurrence {
    /// The number of variants.
    pub const COUNT: usize = 6;
}
