//! Turns a page's events into [`Evidence`]: throttled, relative, and bounded however long the page
//! stays open. The browser SDK and `bot-defense score` both feed this one recorder.

mod bounds;
mod clock;
mod keyboard;
mod pointer;
mod scroll;

use crate::evidence::{Activity, Environment, Evidence, Occurrence, PointerDevice, PointerKind};

/// The default least time between two move samples.
pub const DEFAULT_THROTTLE_MS: u32 = 30;

/// Collects events. Times are milliseconds on any one clock, such as `Event.timeStamp`; an event
/// that claims to be older than the one before it counts as simultaneous with it.
#[derive(Clone, Debug)]
pub struct Recorder {
    origin_ms: f64,
    throttle_ms: u32,
    /// This and the fields below count whole milliseconds from `origin_ms`.
    start: u32,
    latest: u32,
    first_input: Option<u32>,
    clock: clock::StepFinder,
    pointer: pointer::Track,
    scroll: scroll::Track,
    keyboard: keyboard::Track,
    counts: [u16; Occurrence::COUNT],
}

impl Recorder {
    /// Starts a recording at `start_ms`, with the default throttle.
    pub fn new(start_ms: f64) -> Self {
        Self::with_throttle(start_ms, DEFAULT_THROTTLE_MS)
    }

    /// Starts a recording that keeps at most about one move in `throttle_ms`.
    pub fn with_throttle(start_ms: f64, throttle_ms: u32) -> Self {
        Self {
            origin_ms: start_ms,
            throttle_ms,
            start: 0,
            latest: 0,
            first_input: None,
            clock: clock::StepFinder::default(),
            pointer: pointer::Track::default(),
            scroll: scroll::Track::default(),
            keyboard: keyboard::Track::default(),
            counts: [0; Occurrence::COUNT],
        }
    }

    /// A pointer event at `x`, `y` in CSS pixels. Only differences of positions reach the evidence.
    pub fn pointer(
        &mut self,
        at_ms: f64,
        kind: PointerKind,
        device: PointerDevice,
        x: f64,
        y: f64,
    ) {
        let point = pointer::Point {
            at: self.input(at_ms),
            x: whole(x),
            y: whole(y),
            kind,
            device,
        };
        if kind == PointerKind::Move {
            self.keyboard.pointer_moved(point.at);
        }
        self.pointer.push(point, self.throttle_ms);
    }

    /// Scrolling by `dx`, `dy` CSS pixels.
    pub fn scroll(&mut self, at_ms: f64, dx: f64, dy: f64) {
        let at = self.input(at_ms);
        self.scroll.push(at, whole(dx), whole(dy), self.throttle_ms);
    }

    /// A key went down. `pairing` only matches it with its release, and never reaches the evidence.
    pub fn key_down(&mut self, at_ms: f64, pairing: u32) {
        let at = self.input(at_ms);
        self.keyboard.down(at, pairing);
    }

    /// The key that went down with `pairing` came up.
    pub fn key_up(&mut self, at_ms: f64, pairing: u32) {
        let at = self.input(at_ms);
        self.keyboard.up(at, pairing);
    }

    /// Counts one `occurrence`.
    pub fn note(&mut self, occurrence: Occurrence) {
        let count = &mut self.counts[occurrence as usize];
        *count = count.saturating_add(1);
    }

    /// Moves the start of the recording up to `at_ms` and forgets the samples before it, so that
    /// the evidence is no older than a renewed session. Key timings have no place in time, so earlier
    /// ones still count once the recording is long enough to hold them. A slow device, whose session
    /// opens late, would otherwise lose most of a short text.
    pub fn trim_before(&mut self, at_ms: f64) {
        self.start = self.start.max(self.offset(at_ms));
        self.latest = self.latest.max(self.start);
        self.pointer.trim_before(self.start);
        self.scroll.trim_before(self.start);
    }

    /// The evidence up to `now_ms`. The caller sets the environment's flags.
    pub fn evidence(&self, now_ms: f64) -> Evidence {
        let duration_ms = self.offset(now_ms).max(self.latest) - self.start;
        Evidence {
            duration_ms,
            environment: Environment {
                clock_step_us: self.clock.step_us(),
                ..Environment::default()
            },
            pointer: self.pointer.samples(self.start),
            scroll: self.scroll.samples(self.start),
            keys: self.keyboard.keys(duration_ms),
            activity: Activity {
                first_input_ms: self.first_input.unwrap_or(0).saturating_sub(self.start),
                counts: self.counts,
            },
        }
    }

    fn input(&mut self, at_ms: f64) -> u32 {
        self.clock.observe(at_ms);
        self.latest = self.latest.max(self.offset(at_ms));
        self.first_input.get_or_insert(self.latest);
        self.latest
    }

    fn offset(&self, at_ms: f64) -> u32 {
        // The cast saturates, and makes NaN zero.
        (at_ms - self.origin_ms + 0.5) as u32
    }
}

fn whole(pixels: f64) -> i32 {
    (pixels + 0.5).floor() as i32
}
