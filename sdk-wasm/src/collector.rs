//! The page's listeners, and the evidence that they have gathered.

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use bot_defense_protocol::evidence::{Evidence, PointerKind, Signals, Submission};
use wasm_bindgen::prelude::{Closure, JsCast, wasm_bindgen};
use web_sys::js_sys::Function;
use web_sys::{AddEventListenerOptions, Event, Window};

use crate::events::{EVENT_TYPES, EventKind, EventReader};

/// With fewer pointer samples than this (about a second of movement), a step-up is likely.
const AMPLE_POINTER_SAMPLES: usize = 40;
/// A clock this coarse blurs the timing that the detector reads.
const COARSE_CLOCK_US: u32 = 15_000;

/// Listens to a window until it is freed. Times are on the clock of `Event.timeStamp`.
#[wasm_bindgen]
pub struct Collector {
    window: Window,
    record: Rc<Record>,
    /// One for each of `EVENT_TYPES`, so that none has to read its event's type.
    listeners: Vec<Listener>,
}

/// Entering Wasm for each pointer move costs several times what reading it does. So moves wait in
/// an array, whose own `push` is their listener, and are read in batches.
struct Record {
    reader: RefCell<EventReader>,
    moves: Queue,
}

enum Listener {
    Queuing(Function),
    Reading(Closure<dyn Fn(Event)>),
}

#[wasm_bindgen]
impl Collector {
    /// Starts a recording at `start_ms`.
    #[wasm_bindgen(constructor)]
    pub fn new(window: Window, start_ms: f64) -> Self {
        let record = Rc::new(Record {
            reader: RefCell::new(EventReader::new(window.clone(), start_ms)),
            moves: Queue::new(),
        });
        // Capturing, so that a page's `stopPropagation` hides nothing; passive, so that scrolling
        // never waits.
        let options = AddEventListenerOptions::new();
        options.set_capture(true);
        options.set_passive(true);
        let mut listeners = Vec::new();
        for (name, event_kind) in EVENT_TYPES {
            let listener = if matches!(event_kind, EventKind::Pointer(PointerKind::Move)) {
                Listener::Queuing(record.moves.push().bind_to(&record.moves))
            } else {
                let record = Rc::clone(&record);
                Listener::Reading(Closure::new(move |event| {
                    record.observe(event_kind, &event)
                }))
            };
            // A listener that is refused only means less evidence.
            let _ = window.add_event_listener_with_callback_and_add_event_listener_options(
                name,
                listener.function(),
                &options,
            );
            listeners.push(listener);
        }
        Self {
            window,
            record,
            listeners,
        }
    }

    /// Records an event that happened while this module was loading.
    pub fn observe(&self, event: &Event) {
        let name = event.type_();
        if let Some(&(_, event_kind)) = EVENT_TYPES.iter().find(|(known, _)| *known == name) {
            self.record.observe(event_kind, event);
        }
    }

    /// Reads the pointer moves that are waiting. Call it about once a second while they come.
    #[wasm_bindgen(js_name = catchUp)]
    pub fn catch_up(&self) {
        self.record.reader();
    }

    /// Forgets the samples before `at_ms`.
    #[wasm_bindgen(js_name = trimBefore)]
    pub fn trim_before(&self, at_ms: f64) {
        self.record.reader().recorder.trim_before(at_ms);
    }

    /// Forgets everything, and records anew from `at_ms`.
    pub fn restart(&self, at_ms: f64) {
        *self.record.reader() = EventReader::new(self.window.clone(), at_ms);
    }

    /// The evidence up to `now_ms`, encoded: in format 2 with `flags` and `counts`, and in format 1
    /// if there are no counts.
    pub fn encode(&self, now_ms: f64, flags: u32, counts: Option<Vec<u8>>) -> Vec<u8> {
        let submission = Submission {
            evidence: self.evidence(now_ms),
            signals: counts.map(|counts| Signals::new(flags, &counts)),
        };
        submission.encode()
    }

    /// Whether the evidence so far would probably lead to a step-up. This is a guess that only
    /// decides whether to work ahead: the detector is never in the browser.
    #[wasm_bindgen(js_name = looksThin)]
    pub fn looks_thin(&self) -> bool {
        let evidence = self.evidence(0.0);
        evidence.environment.touch_screen
            || evidence.environment.clock_step_us >= COARSE_CLOCK_US
            || evidence.pointer.len() < AMPLE_POINTER_SAMPLES
    }

    fn evidence(&self, now_ms: f64) -> Evidence {
        let mut evidence = self.record.reader().recorder.evidence(now_ms);
        let navigator: Automation = self.window.navigator().unchecked_into();
        evidence.environment.webdriver = navigator.webdriver();
        evidence.environment.touch_screen = matches!(
            self.window.match_media("(pointer: coarse)"),
            Ok(Some(query)) if query.matches()
        );
        evidence
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        for ((name, _), listener) in EVENT_TYPES.iter().zip(&self.listeners) {
            let _ = self.window.remove_event_listener_with_callback_and_bool(
                name,
                listener.function(),
                true,
            );
        }
    }
}

impl Record {
    /// With every waiting move read, so that events are recorded in their order.
    fn reader(&self) -> RefMut<'_, EventReader> {
        let mut reader = self.reader.borrow_mut();
        while let Some(event) = self.moves.shift() {
            reader.observe(EventKind::Pointer(PointerKind::Move), &event);
        }
        reader
    }

    fn observe(&self, event_kind: EventKind, event: &Event) {
        // A page's own getter could fire an event while another is being read.
        if self.reader.try_borrow_mut().is_ok() {
            self.reader().observe(event_kind, event);
        }
    }
}

impl Listener {
    fn function(&self) -> &Function {
        match self {
            Self::Queuing(push) => push,
            Self::Reading(closure) => closure.as_ref().unchecked_ref(),
        }
    }
}

#[wasm_bindgen]
extern "C" {
    /// The part of `Navigator` that web-sys lacks.
    type Automation;

    #[wasm_bindgen(method, getter)]
    fn webdriver(this: &Automation) -> bool;

    #[wasm_bindgen(js_name = Array)]
    type Queue;

    #[wasm_bindgen(constructor, js_class = Array)]
    fn new() -> Queue;

    #[wasm_bindgen(method, getter)]
    fn push(this: &Queue) -> Push;

    #[wasm_bindgen(method)]
    fn shift(this: &Queue) -> Option<Event>;

    /// `Array.prototype.push`.
    type Push;

    #[wasm_bindgen(method, js_name = bind)]
    fn bind_to(this: &Push, queue: &Queue) -> Function;
}
