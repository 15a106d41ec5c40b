//! Sorts a finger's samples into taps and swipes, and sets them apart from a pointer's.

use bot_defense_protocol::evidence::{PointerDevice, PointerKind, PointerSample};

use super::strokes::{Movement, SHORTEST_STROKE_PIXELS};

/// Every move is in a swipe or with the pointer, so no device label can hide one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Contacts {
    /// All that is not a swipe's movement. It includes every press.
    pub(crate) pointer: Movement,
    pub(crate) swipes: Movement,
    /// How long each tap was held.
    pub(crate) taps_ms: Vec<f32>,
    /// A finger moved while it was off the screen, which no touch screen reports.
    pub(crate) hovered: bool,
}

impl Contacts {
    pub(crate) fn of(samples: &[PointerSample]) -> Self {
        let (mut taps_ms, mut hovered) = (Vec::new(), false);
        let (mut swipes, mut rest) = (Vec::new(), Vec::with_capacity(samples.len()));
        let continues = |a: &PointerSample, b: &PointerSample| {
            a.device == b.device && a.kind != PointerKind::Up && b.kind != PointerKind::Down
        };
        for run in samples.chunk_by(continues) {
            let is_finger = run[0].device == PointerDevice::Touch;
            let pressed = run[0].kind == PointerKind::Down;
            let lifted = run[run.len() - 1].kind == PointerKind::Up;
            // A recording can begin in the middle of a contact.
            let touching = is_finger && (pressed || lifted && rest.is_empty());
            let held = || run.iter().skip(1);
            let length = || held().map(|s| f32::from(s.dx).hypot(s.dy.into()));
            if touching && length().sum::<f32>() >= SHORTEST_STROKE_PIXELS {
                swipes.push(&run[1..]);
                rest.extend(run.iter().filter(|s| s.kind != PointerKind::Move));
                continue;
            }
            if is_finger && pressed && lifted {
                taps_ms.push(held().map(|s| s.dt_ms as f32).sum());
            }
            hovered |= is_finger && !touching && run[0].kind == PointerKind::Move;
            rest.extend(run);
        }
        Self {
            pointer: Movement::of(&rest),
            swipes: Movement::of_swipes(&swipes),
            taps_ms,
            hovered,
        }
    }
}
