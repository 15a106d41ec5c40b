//! The page's listeners, and the evidence that they have gathered.

use std::cell::RefCell;
use std::rc::Rc;

use bot_defense_protocol::evidence::Evidence;
use wasm_bindgen::prelude::{Closure, JsCast, wasm_bindgen};
use web_sys::{AddEventListenerOptions, Event, Window};

use crate::signals::{EVENT_TYPES, Signal, Signals};

/// With fewer pointer samples than this (about a second of movement), a step-up is likely.
const AMPLE_POINTER_SAMPLES: usize = 40;
/// A clock this coarse blurs the timing that the detector reads.
const COARSE_CLOCK_US: u32 = 15_000;

/// Listens to a window until it is freed. Times are on the clock of `Event.timeStamp`.
#[wasm_bindgen]
pub struct Collector {
    window: Window,
    signals: Rc<RefCell<Signals>>,
    /// One for each of `EVENT_TYPES`, so that none has to read its event's type.
    listeners: Vec<Closure<dyn Fn(Event)>>,
}

#[wasm_bindgen]
impl Collector {
    /// Starts a recording at `start_ms`.
    #[wasm_bindgen(constructor)]
    pub fn new(window: Window, start_ms: f64) -> Self {
        let signals = Rc::new(RefCell::new(Signals::new(window.clone(), start_ms)));
        // Capturing, so that a page's `stopPropagation` hides nothing; passive, so that scrolling
        // never waits.
        let options = AddEventListenerOptions::new();
        options.set_capture(true);
        options.set_passive(true);
        let mut listeners = Vec::new();
        for (name, signal) in EVENT_TYPES {
            let signals = Rc::clone(&signals);
            let listener =
                Closure::<dyn Fn(Event)>::new(move |event| observe(&signals, signal, &event));
            // A listener that is refused only means less evidence.
            let _ = window.add_event_listener_with_callback_and_add_event_listener_options(
                name,
                listener.as_ref().unchecked_ref(),
                &options,
            );
            listeners.push(listener);
        }
        Self {
            window,
            signals,
            listeners,
        }
    }

    /// Records an event that happened while this module was loading.
    pub fn observe(&self, event: &Event) {
        let name = event.type_();
        if let Some(&(_, signal)) = EVENT_TYPES.iter().find(|(known, _)| *known == name) {
            observe(&self.signals, signal, event);
        }
    }

    /// Forgets the samples before `at_ms`.
    #[wasm_bindgen(js_name = trimBefore)]
    pub fn trim_before(&self, at_ms: f64) {
        self.signals.borrow_mut().recorder.trim_before(at_ms);
    }

    /// Forgets everything, and records anew from `at_ms`.
    pub fn restart(&self, at_ms: f64) {
        self.signals
            .replace(Signals::new(self.window.clone(), at_ms));
    }

    /// The evidence up to `now_ms`, encoded.
    pub fn encode(&self, now_ms: f64) -> Vec<u8> {
        self.evidence(now_ms).encode()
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
        let mut evidence = self.signals.borrow().recorder.evidence(now_ms);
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
            let listener = listener.as_ref().unchecked_ref();
            let _ = self
                .window
                .remove_event_listener_with_callback_and_bool(name, listener, true);
        }
    }
}

fn observe(signals: &RefCell<Signals>, signal: Signal, event: &Event) {
    if let Ok(mut signals) = signals.try_borrow_mut() {
        signals.observe(signal, event);
    }
}

#[wasm_bindgen]
extern "C" {
    /// The part of `Navigator` that web-sys lacks.
    type Automation;

    #[wasm_bindgen(method, getter)]
    fn webdriver(this: &Automation) -> bool;
}
