//! One recorded visit, and its way through the SDK's recorder.

use bot_defense_protocol::evidence::{Evidence, PointerDevice, PointerKind};
use bot_defense_protocol::recorder::Recorder;
use serde::Deserialize;
use serde_json::Value;

/// A line of a trace file. Other fields, such as a label, are never read.
#[derive(Clone, Debug, Deserialize)]
#[serde(expecting = "an object with `id` and `events`")]
pub struct Trace {
    /// Echoed in the result.
    pub id: Value,
    /// In any order.
    pub events: Vec<Event>,
    #[serde(default)]
    device: Option<Device>,
}

/// Something that happened `at_ms`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Fields")]
pub struct Event {
    /// On any one clock.
    pub at_ms: f64,
    /// What happened.
    pub action: Action,
}

/// What can happen in a trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// At x and y.
    Pointer(PointerKind, f64, f64),
    /// By dx and dy.
    Wheel(f64, f64),
    /// With the number that pairs it with its release.
    KeyDown(u32),
    /// With the number of its press.
    KeyUp(u32),
}

impl Trace {
    /// A trace made with a mouse and a keyboard.
    pub fn new(events: Vec<Event>) -> Self {
        Self {
            id: Value::Null,
            events,
            device: None,
        }
    }

    /// A trace made on a touch screen.
    pub fn of_touch(events: Vec<Event>) -> Self {
        Self {
            device: Some(Device(PointerDevice::Touch)),
            ..Self::new(events)
        }
    }

    /// What the SDK would have collected.
    pub fn record(mut self) -> Evidence {
        self.events.sort_by(|a, b| a.at_ms.total_cmp(&b.at_ms));
        let device = self.device.map_or(PointerDevice::Mouse, |device| device.0);
        let time = |event: Option<&Event>| event.map_or(0.0, |event| event.at_ms);
        let mut recorder = Recorder::new(time(self.events.first()));
        for &Event { at_ms, action } in &self.events {
            match action {
                Action::Pointer(kind, x, y) => recorder.pointer(at_ms, kind, device, x, y),
                Action::Wheel(dx, dy) => recorder.scroll(at_ms, dx, dy),
                Action::KeyDown(pairing) => recorder.key_down(at_ms, pairing),
                Action::KeyUp(pairing) => recorder.key_up(at_ms, pairing),
            }
        }
        let mut evidence = recorder.evidence(time(self.events.last()));
        evidence.environment.touch_screen = device == PointerDevice::Touch;
        evidence
    }
}

#[derive(Deserialize)]
#[serde(expecting = "an event of four items, such as [0, \"move\", 412, 300]")]
struct Fields(f64, String, Value, f64);

impl TryFrom<Fields> for Event {
    type Error = String;

    fn try_from(Fields(at_ms, name, first, second): Fields) -> Result<Self, String> {
        let name = normalised(name);
        let x = || {
            first
                .as_f64()
                .ok_or_else(|| format!("a {name:?} event needs two numbers"))
        };
        let pairing = second as i64 as u32;
        let action = match name.as_str() {
            "move" => Action::Pointer(PointerKind::Move, x()?, second),
            "down" => Action::Pointer(PointerKind::Down, x()?, second),
            "up" => Action::Pointer(PointerKind::Up, x()?, second),
            "wheel" => Action::Wheel(x()?, second),
            "keydown" => Action::KeyDown(pairing),
            "keyup" => Action::KeyUp(pairing),
            _ => {
                return Err(unknown(
                    "event",
                    &name,
                    "move, down, up, wheel, keydown or keyup",
                ));
            }
        };
        Ok(Self { at_ms, action })
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
struct Device(PointerDevice);

impl TryFrom<String> for Device {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match normalised(name).as_str() {
            "mouse" | "keyboard" | "mouse+keyboard" => Ok(Self(PointerDevice::Mouse)),
            "touch" => Ok(Self(PointerDevice::Touch)),
            "pen" => Ok(Self(PointerDevice::Pen)),
            other => Err(unknown(
                "device",
                other,
                "mouse, keyboard, mouse+keyboard, touch or pen",
            )),
        }
    }
}

fn normalised(mut name: String) -> String {
    name.retain(|letter| !letter.is_whitespace());
    name.make_ascii_lowercase();
    name
}

fn unknown(what: &str, name: &str, known: &str) -> String {
    let start: String = name.chars().take(40).collect();
    format!("unknown {what} {start:?} (expected {known})")
}
