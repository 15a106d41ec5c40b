//! Pairs key presses with their releases, then removes their order.

use super::bounds::push_bounded;
use crate::evidence::{Keys, MAX_KEY_PRESSES};

/// A key silent for this long lost its release to another window: auto-repeat would have fired.
const LOST_RELEASE_MS: u32 = 1_500;

#[derive(Clone, Copy, Debug)]
struct Press {
    down: u32,
    state: State,
    rollover: bool,
    during_pointer: bool,
}

/// The pairing number says which key it is, so it is dropped as soon as the key is up.
#[derive(Clone, Copy, Debug)]
enum State {
    Held { pairing: u32, seen: u32 },
    Released { hold_ms: u16 },
    Lost,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Track {
    presses: Vec<Press>,
    /// No press before this index is still held, so a pointer move costs nothing between presses.
    settled: usize,
    /// When a key last went down or up.
    latest: u32,
}

impl Track {
    pub(super) fn down(&mut self, at: u32, key: u32) {
        self.latest = at;
        let mut rollover = false;
        for press in self.unsettled(at) {
            match &mut press.state {
                State::Held { pairing, seen } if *pairing == key => return *seen = at,
                State::Held { .. } => rollover = true,
                State::Released { .. } | State::Lost => {}
            }
        }
        let press = Press {
            down: at,
            state: State::Held {
                pairing: key,
                seen: at,
            },
            rollover,
            during_pointer: false,
        };
        push_bounded(&mut self.presses, MAX_KEY_PRESSES, press);
        self.settled = 0;
    }

    pub(super) fn up(&mut self, at: u32, key: u32) {
        self.latest = at;
        for press in self.unsettled(at) {
            if matches!(press.state, State::Held { pairing, .. } if pairing == key) {
                let hold_ms = clamp_ms(at - press.down);
                press.state = State::Released { hold_ms };
            }
        }
    }

    pub(super) fn pointer_moved(&mut self, at: u32) {
        for press in self.unsettled(at) {
            press.during_pointer |= matches!(press.state, State::Held { .. });
        }
    }

    /// The latest typing that fits in `duration_ms`.
    pub(super) fn keys(&self, duration_ms: u32) -> Keys {
        let mut keys = Keys::default();
        let mut previous_down = None;
        for press in &self.presses {
            if self.latest - press.down > duration_ms {
                continue;
            }
            if let State::Released { hold_ms } = press.state {
                insert_sorted(&mut keys.holds_ms, hold_ms);
            }
            if let Some(previous) = previous_down.replace(press.down) {
                insert_sorted(&mut keys.gaps_ms, clamp_ms(press.down - previous));
            }
            keys.rollovers += u16::from(press.rollover);
            keys.during_pointer += u16::from(press.during_pointer);
        }
        keys
    }

    /// The presses from the oldest one that is still held at `at`.
    fn unsettled(&mut self, at: u32) -> impl Iterator<Item = &mut Press> {
        let mut none_held = true;
        for press in self.presses.iter_mut().skip(self.settled) {
            if matches!(press.state, State::Held { seen, .. } if at - seen > LOST_RELEASE_MS) {
                press.state = State::Lost;
            }
            none_held &= !matches!(press.state, State::Held { .. });
            self.settled += usize::from(none_held);
        }
        self.presses.iter_mut().skip(self.settled)
    }
}

fn clamp_ms(duration_ms: u32) -> u16 {
    duration_ms.try_into().unwrap_or(u16::MAX)
}

/// The standard sort would add kilobytes to the Wasm module, for at most 256 items.
fn insert_sorted(values: &mut Vec<u16>, value: u16) {
    values.insert(values.partition_point(|&other| other <= value), value);
}
