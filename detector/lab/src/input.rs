//! The kinds of input that have a channel of their own.

use bot_defense_detector::training::{Event, Observation, Observations, Trace};

/// In the order of a model's channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// A mouse or a touchpad.
    Pointer,
    /// A keyboard.
    Typing,
    /// A finger's swipes.
    Touch,
}

impl Input {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Pointer, Self::Typing, Self::Touch];

    /// What this channel is shown of `events`.
    pub fn observe(self, events: Vec<Event>) -> Vec<Observation> {
        let seen = |trace: Trace| Observations::of(&trace.record());
        match self {
            Self::Pointer => seen(Trace::new(events)).pointer,
            Self::Typing => seen(Trace::new(events)).typing,
            Self::Touch => seen(Trace::of_touch(events)).touch,
        }
    }
}
