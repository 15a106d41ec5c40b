//! Reads the page's events into the protocol's recorder. No target, text or field is ever read.

use bot_defense_protocol::evidence::{Occurrence, PointerDevice, PointerKind};
use bot_defense_protocol::recorder::Recorder;
use wasm_bindgen::prelude::{JsCast, wasm_bindgen};
use web_sys::{Event, KeyboardEvent, PointerEvent, TouchEvent, WheelEvent, Window};

/// Every event that the SDK listens to.
pub(crate) const EVENT_TYPES: [(&str, EventKind); 17] = [
    ("pointermove", EventKind::Pointer(PointerKind::Move)),
    ("pointerdown", EventKind::Pointer(PointerKind::Down)),
    ("pointerup", EventKind::Pointer(PointerKind::Up)),
    ("pointercancel", EventKind::PointerCancel),
    ("touchmove", EventKind::Touch(PointerKind::Move)),
    ("touchend", EventKind::Touch(PointerKind::Up)),
    ("touchcancel", EventKind::Touch(PointerKind::Up)),
    ("wheel", EventKind::Wheel),
    ("scroll", EventKind::Scroll),
    ("keydown", EventKind::KeyDown),
    ("keyup", EventKind::KeyUp),
    ("input", EventKind::Input),
    ("paste", EventKind::Insertion(Occurrence::Paste)),
    ("drop", EventKind::Insertion(Occurrence::Paste)),
    (
        "compositionupdate",
        EventKind::Insertion(Occurrence::Composition),
    ),
    ("focusin", EventKind::Counted(Occurrence::Focus)),
    (
        "visibilitychange",
        EventKind::Counted(Occurrence::Visibility),
    ),
];

#[derive(Clone, Copy)]
pub(crate) enum EventKind {
    Pointer(PointerKind),
    PointerCancel,
    /// Read only while a finger scrolls the page, when there are no pointer events.
    Touch(PointerKind),
    Wheel,
    Scroll,
    KeyDown,
    KeyUp,
    Input,
    /// Counted, and explains the `input` event that follows.
    Insertion(Occurrence),
    Counted(Occurrence),
}

pub(crate) struct EventReader {
    pub(crate) recorder: Recorder,
    window: Window,
    pointer_at: (f64, f64),
    finger_scrolls: bool,
    scrolled_to: Option<(f64, f64)>,
    last_wheel_ms: f64,
    /// The last key, click, paste or composition: whatever could have caused an `input` event.
    last_cause_ms: f64,
}

impl EventReader {
    pub(crate) fn new(window: Window, start_ms: f64) -> Self {
        Self {
            recorder: Recorder::new(start_ms),
            window,
            pointer_at: (0.0, 0.0),
            finger_scrolls: false,
            scrolled_to: None,
            last_wheel_ms: f64::MIN,
            last_cause_ms: f64::MIN,
        }
    }

    pub(crate) fn observe(&mut self, event_kind: EventKind, event: &Event) {
        // Password managers dispatch events of any shape, so these are counted and not read.
        if !event.is_trusted() {
            return self.recorder.note(Occurrence::Untrusted);
        }
        let at_ms = event.time_stamp();
        match event_kind {
            EventKind::Pointer(kind) => self.pointer(at_ms, Some(kind), event.unchecked_ref()),
            EventKind::PointerCancel => self.pointer(at_ms, None, event.unchecked_ref()),
            EventKind::Touch(kind) => self.touch(at_ms, kind, event.unchecked_ref()),
            EventKind::Wheel => self.wheel(at_ms, event.unchecked_ref()),
            EventKind::Scroll => self.scroll(at_ms),
            EventKind::KeyDown | EventKind::KeyUp => self.key(at_ms, event_kind, event),
            EventKind::Input if at_ms - self.last_cause_ms < CAUSE_WINDOW_MS => {}
            EventKind::Input => self.recorder.note(Occurrence::Autofill),
            EventKind::Insertion(occurrence) => {
                self.last_cause_ms = at_ms;
                self.recorder.note(occurrence);
            }
            EventKind::Counted(occurrence) => self.recorder.note(occurrence),
        }
    }

    /// Without a `kind`, the browser took the pointer over. A finger goes on in touch events. Any
    /// other stroke ends where it was last seen, since the event has no position.
    fn pointer(&mut self, at_ms: f64, kind: Option<PointerKind>, event: &PointerEvent) {
        // A second finger would look like one pointer that jumps to and fro.
        if !event.is_primary() {
            return;
        }
        let device = match event.unchecked_ref::<Pointing>().pointer_type() {
            PointerType::Mouse => PointerDevice::Mouse,
            PointerType::Touch => PointerDevice::Touch,
            PointerType::Pen => PointerDevice::Pen,
            _ => PointerDevice::Other,
        };
        self.finger_scrolls = kind.is_none() && device == PointerDevice::Touch;
        if self.finger_scrolls {
            return;
        }
        if kind.is_some() {
            self.pointer_at = (event.client_x().into(), event.client_y().into());
        }
        if kind == Some(PointerKind::Up) {
            self.last_cause_ms = at_ms;
        }
        let (x, y) = self.pointer_at;
        self.recorder
            .pointer(at_ms, kind.unwrap_or(PointerKind::Up), device, x, y);
    }

    fn touch(&mut self, at_ms: f64, mut kind: PointerKind, event: &TouchEvent) {
        if !self.finger_scrolls {
            return;
        }
        let fingers = event.touches();
        match fingers.get(0) {
            Some(finger) if kind == PointerKind::Move && fingers.length() == 1 => {
                self.pointer_at = (finger.client_x().into(), finger.client_y().into());
            }
            // A second finger ends the swipe too.
            _ => (kind, self.finger_scrolls) = (PointerKind::Up, false),
        }
        let (x, y) = self.pointer_at;
        self.recorder
            .pointer(at_ms, kind, PointerDevice::Touch, x, y);
    }

    fn wheel(&mut self, at_ms: f64, event: &WheelEvent) {
        // The amounts are read before the mode, which makes Firefox report them in pixels.
        let (dx, dy) = (event.delta_x(), event.delta_y());
        let pixels = match event.delta_mode() {
            WheelEvent::DOM_DELTA_LINE => 40.0,
            WheelEvent::DOM_DELTA_PAGE => 800.0,
            _ => 1.0,
        };
        self.last_wheel_ms = at_ms;
        self.recorder.scroll(at_ms, dx * pixels, dy * pixels);
    }

    /// Scrolling by finger, key or scroll bar, which fires no `wheel` event.
    fn scroll(&mut self, at_ms: f64) {
        let (Ok(x), Ok(y)) = (self.window.scroll_x(), self.window.scroll_y()) else {
            return;
        };
        if let Some((from_x, from_y)) = self.scrolled_to.replace((x, y))
            && (x, y) != (from_x, from_y)
            && at_ms - self.last_wheel_ms > WHEEL_ANIMATION_MS
        {
            self.recorder.scroll(at_ms, x - from_x, y - from_y);
        }
    }

    fn key(&mut self, at_ms: f64, event_kind: EventKind, event: &Event) {
        // Chrome's autofill fires key events that are plain `Event`s.
        let Some(event) = event.dyn_ref::<KeyboardEvent>() else {
            return;
        };
        let pairing = event.key_code();
        if matches!(event_kind, EventKind::KeyUp) {
            return self.recorder.key_up(at_ms, pairing);
        }
        self.last_cause_ms = at_ms;
        if pairing == INPUT_METHOD_KEY || event.is_composing() {
            self.recorder.note(Occurrence::Composition);
        } else {
            self.recorder.key_down(at_ms, pairing);
        }
    }
}

#[wasm_bindgen]
enum PointerType {
    Mouse = "mouse",
    Touch = "touch",
    Pen = "pen",
}

#[wasm_bindgen]
extern "C" {
    /// A `PointerEvent` whose type arrives as a number: web-sys would copy a string at every move.
    type Pointing;

    #[wasm_bindgen(method, getter = pointerType)]
    fn pointer_type(this: &Pointing) -> PointerType;
}

/// An `input` event this long after its last possible cause had none.
const CAUSE_WINDOW_MS: f64 = 500.0;
/// Smooth scrolling goes on for up to this long after a `wheel` event that is already recorded.
const WHEEL_ANIMATION_MS: f64 = 500.0;
/// The key code of soft keyboards and input methods, whose timing is not a finger's.
const INPUT_METHOD_KEY: u32 = 229;
