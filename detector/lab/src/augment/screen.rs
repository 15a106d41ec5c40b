//! Changes how a touch screen was held, and how it reports.

use std::f64::consts::FRAC_PI_2;

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

use crate::dice::Dice;

/// The recorded phones noted when a script ran. The SDK notes when the screen was read, which is
/// more even, so each move's time becomes a mean of its neighbours'.
pub(super) fn steady(events: &mut [Event]) {
    let original = events.to_vec();
    let is_move = |event: &Event| matches!(event.action, Action::Pointer(PointerKind::Move, ..));
    for (index, near) in original.windows(5).enumerate() {
        let unbroken = near
            .windows(2)
            .all(|two| two[1].at_ms - two[0].at_ms < 30.0);
        if unbroken && near.iter().all(is_move) {
            events[index + 2].at_ms = near.iter().map(|event| event.at_ms).sum::<f64>() / 5.0;
        }
    }
}

/// Words run across a keyboard and pages run down. Some screens count in smaller pixels.
pub(super) fn turn_and_zoom(events: &mut [Event], dice: &mut Dice) {
    let angle = FRAC_PI_2 * dice.below(4) as f64 + dice.sometimes(0.5, 0.02, 0.8);
    let zoom = dice.sometimes(0.7, 0.7, 2.8);
    let zoom = if zoom == 0.0 { 1.0 } else { zoom };
    let ((sin, cos), mirror) = (angle.sin_cos(), *dice.pick(&[-1.0, 1.0]));
    for event in events {
        if let Action::Pointer(_, x, y) = &mut event.action {
            (*x, *y) = (
                (*x * cos - *y * sin) * zoom * mirror,
                (*x * sin + *y * cos) * zoom,
            );
        }
    }
}

/// A thumb turns about its joint, so it scrolls in arcs.
pub(super) fn bend(events: &mut [Event], dice: &mut Dice) {
    let usual_radius = dice.scale(150.0, 900.0);
    let (mut from, mut place) = ((0.0, 0.0), (0.0, 0.0));
    let (mut angle, mut radius) = (0.0, usual_radius);
    for event in events {
        let Action::Pointer(kind, x, y) = &mut event.action else {
            continue;
        };
        let (dx, dy) = (*x - from.0, *y - from.1);
        from = (*x, *y);
        if *kind == PointerKind::Down {
            (place, angle, radius) = (from, 0.0, usual_radius * dice.scale(0.6, 1.6));
            continue;
        }
        let turn = dx.hypot(dy) / radius;
        let (sin, cos) = (angle + turn / 2.0).sin_cos();
        angle += turn;
        place = (place.0 + dx * cos - dy * sin, place.1 + dx * sin + dy * cos);
        (*x, *y) = place;
    }
}

/// A cheap screen misplaces the finger by about `pixels`.
pub(super) fn misread(events: &mut [Event], pixels: f64, dice: &mut Dice) {
    for event in events {
        if let Action::Pointer(_, x, y) = &mut event.action {
            (*x, *y) = (*x + dice.normal(pixels), *y + dice.normal(pixels));
        }
    }
}

/// Android reports no move until the finger is `pixels` from where it landed.
pub(super) fn drop_slop(events: &mut Vec<Event>, pixels: f64) {
    let mut landed = None;
    events.retain(|event| {
        match event.action {
            Action::Pointer(PointerKind::Down, x, y) => landed = Some((x, y)),
            Action::Pointer(PointerKind::Move, x, y) => {
                landed = landed.filter(|from| (x - from.0).hypot(y - from.1) < pixels);
                return landed.is_none();
            }
            _ => {}
        }
        true
    });
}

/// The finger waits a little after it lands.
pub(super) fn rest(events: &mut [Event], dice: &mut Dice) {
    let (usual_ms, mut delay) = (dice.scale(8.0, 90.0), 0.0);
    for event in events {
        event.at_ms += delay;
        if matches!(event.action, Action::Pointer(PointerKind::Down, ..)) {
            delay += usual_ms * dice.scale(0.5, 2.0);
        }
    }
}
