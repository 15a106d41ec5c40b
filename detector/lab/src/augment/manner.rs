//! Changes how the pointer or the keys were worked.

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

/// Stretches time, and the wait before each press by `hesitation` as well.
pub(super) fn pace(events: &mut [Event], stretch: f64, hesitation: f64) {
    let (mut previous, mut now) = (events.first().map_or(0.0, |event| event.at_ms), 0.0);
    for event in events {
        let press = matches!(event.action, Action::Pointer(PointerKind::Down, ..));
        now += (event.at_ms - previous) * stretch * if press { hesitation } else { 1.0 };
        previous = std::mem::replace(&mut event.at_ms, now);
    }
}

/// Another pointer-acceleration curve: slow movement stays as it is, and fast movement goes further.
pub(super) fn accelerate(events: &mut [Event], power: f64) {
    let (mut previous, mut place, mut speed) = (None, (0.0, 0.0), 0.0);
    for event in events {
        let Action::Pointer(_, x, y) = &mut event.action else {
            continue;
        };
        let (at_ms, from_x, from_y) = previous.unwrap_or((event.at_ms, *x, *y));
        previous = Some((event.at_ms, *x, *y));
        let (dx, dy, ms) = (*x - from_x, *y - from_y, event.at_ms - at_ms);
        // Events that share a time say nothing about speed.
        if ms >= 3.0 {
            speed = dx.hypot(dy) / ms;
        }
        let gain = (1.0 + speed / 0.15).powf(power);
        place = (place.0 + dx * gain, place.1 + dy * gain);
        (*x, *y) = place;
    }
}

/// As with practice, or in a hurry: the slow parts of a movement take only `share` of their time.
pub(super) fn hurry(events: &mut [Event], share: f64) {
    let (mut previous, mut saved) = (None, 0.0);
    for event in events {
        if let Action::Pointer(_, x, y) = event.action
            && let Some((at_ms, from_x, from_y)) = previous.replace((event.at_ms, x, y))
            && (1.0..250.0).contains(&(event.at_ms - at_ms))
        {
            let ms = event.at_ms - at_ms;
            let speed = (x - from_x).hypot(y - from_y) / ms;
            saved += ms * (1.0 - share) / (1.0 + speed / 0.15);
        }
        event.at_ms -= saved;
    }
}

/// As when typing something familiar.
pub(super) fn shorten_pauses(presses: &mut [(f64, f64)], power: f64) {
    let (mut previous, mut now) = (presses.first().map_or(0.0, |press| press.0), 0.0);
    for (down, _) in presses {
        let gap = *down - previous;
        now += gap.min(250.0 * (gap / 250.0).powf(power));
        previous = std::mem::replace(down, now);
    }
}
