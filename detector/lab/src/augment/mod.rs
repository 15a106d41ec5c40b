//! Records a trace again, in another manner and on other equipment. People and bots get the same
//! treatment, so that the model takes neither for evidence.

mod manner;
mod screen;

use std::collections::BTreeMap;

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

use crate::dice::Dice;
use manner::{accelerate, hurry, pace, shorten_pauses};

/// The clock step of Firefox's `resistFingerprinting`, and so of Tor Browser.
pub const COARSE_STEP_MS: f64 = 16.667;

/// Pointer events with another zoom, pace, event rate and clock.
pub fn pointer(events: &[Event], dice: &mut Dice) -> Vec<Event> {
    let mut events = events.to_vec();
    pace(&mut events, dice.scale(0.62, 1.3), dice.scale(0.25, 1.4));
    if dice.chance(0.5) {
        accelerate(&mut events, dice.between(-0.1, 0.45));
    }
    if dice.chance(0.3) {
        hurry(&mut events, dice.between(0.35, 0.9));
    }
    if dice.chance(0.4) {
        events = interpolated(&events, *dice.pick(&[4.0, 8.0, 10.0, 16.667]));
        events = smoothed(&events, dice.between(4.0, 30.0));
    }
    let zoom = if dice.chance(0.5) {
        1.0
    } else {
        dice.scale(0.55, 1.8)
    };
    let (turned, mirror) = (dice.chance(0.4), *dice.pick(&[-1.0, 1.0]));
    for event in &mut events {
        if let Action::Pointer(_, x, y) = &mut event.action {
            let (along, across) = (*x * zoom * mirror, *y * zoom);
            (*x, *y) = if turned {
                (across, along)
            } else {
                (along, across)
            };
        }
    }
    drop_still_moves(&mut events);
    match dice.below(20) {
        0..9 => {}
        9..14 => events = once_a_frame(&events, 16.667, dice.chance(0.5)),
        14..16 => events = once_a_frame(&events, dice.between(20.0, 60.0), dice.chance(0.3)),
        _ => events = throttled(&events, dice.between(45.0, 125.0)),
    }
    if dice.chance(0.2) {
        events.retain(is_move);
    }
    reclock(&mut events, dice);
    events
}

/// Touch events at another pace and angle, on another screen and clock.
pub fn touch(events: &[Event], dice: &mut Dice) -> Vec<Event> {
    let mut events = events.to_vec();
    if dice.chance(0.5) {
        screen::steady(&mut events);
    }
    if dice.chance(0.3) {
        events = smoothed(&events, dice.between(18.0, 40.0));
    }
    let slowest = if dice.chance(0.15) { 2.5 } else { 1.3 };
    let stretch = dice.scale(0.45, slowest);
    pace(&mut events, stretch, 1.0);
    if dice.chance(0.4) {
        screen::bend(&mut events, dice);
    }
    if stretch > 1.3 || dice.chance(0.6) {
        events = interpolated(&events, *dice.pick(&[4.0, 8.333, 11.111, 16.667]));
    }
    screen::turn_and_zoom(&mut events, dice);
    screen::misread(&mut events, dice.sometimes(0.15, 0.3, 1.5), dice);
    if dice.chance(0.3) {
        screen::drop_slop(&mut events, dice.between(4.0, 16.0));
    }
    if dice.chance(0.3) {
        screen::rest(&mut events, dice);
    }
    match dice.below(10) {
        0..5 => {}
        5..9 => events = once_a_frame(&events, 16.667, dice.chance(0.3)),
        _ => events = once_a_frame(&events, dice.between(20.0, 50.0), false),
    }
    reclock(&mut events, dice);
    events
}

/// A stretch of key events at another pace, on another keyboard and clock.
pub fn typing(events: &[Event], dice: &mut Dice) -> Vec<Event> {
    let mut presses = presses(events);
    if presses.len() > 10 && dice.chance(0.4) {
        let kept = 10 + dice.below(presses.len() - 10);
        presses.drain(..dice.below(presses.len() - kept));
        presses.truncate(kept);
    }
    if dice.chance(0.2) {
        shorten_pauses(&mut presses, dice.between(0.55, 1.0));
    }
    let pace = dice.scale(0.62, 1.25);
    let firmness = pace.sqrt() * dice.scale(0.82, 1.22);
    let changed = presses
        .iter()
        .map(|(down, hold)| (down * pace, hold * firmness));
    let mut events = key_events(changed);
    if dice.chance(0.25) {
        round_times(&mut events, *dice.pick(&[4.0, 8.0, 8.0, 10.0]));
    }
    reclock(&mut events, dice);
    events
}

/// When each key went down, and for how long.
pub fn presses(events: &[Event]) -> Vec<(f64, f64)> {
    let (mut held, mut presses) = (BTreeMap::new(), Vec::new());
    for event in events {
        match event.action {
            Action::KeyDown(key) => drop(held.entry(key).or_insert(event.at_ms)),
            Action::KeyUp(key) => {
                presses.extend(held.remove(&key).map(|at| (at, event.at_ms - at)))
            }
            Action::Pointer(..) | Action::Wheel(..) => {}
        }
    }
    presses.sort_by(|a, b| a.0.total_cmp(&b.0));
    presses
}

/// The reverse of [`presses`].
pub fn key_events(presses: impl IntoIterator<Item = (f64, f64)>) -> Vec<Event> {
    let pairs = presses
        .into_iter()
        .zip(0..)
        .flat_map(|((down, hold), key)| {
            [
                (down, Action::KeyDown(key)),
                (down + hold, Action::KeyUp(key)),
            ]
        });
    let mut events: Vec<_> = pairs
        .map(|(at_ms, action)| Event { at_ms, action })
        .collect();
    events.sort_by(|a, b| a.at_ms.total_cmp(&b.at_ms));
    events
}

/// Puts every time on a grid.
pub fn round_times(events: &mut [Event], step_ms: f64) {
    for event in events {
        event.at_ms = (event.at_ms / step_ms).floor() * step_ms;
    }
}

/// Keeps a move only when `interval_ms` have passed since the last, as a remote desktop does.
pub fn throttled(events: &[Event], interval_ms: f64) -> Vec<Event> {
    let mut due = f64::MIN;
    let keep = |event: &Event| {
        let kept = !is_move(event) || event.at_ms >= due;
        if kept && is_move(event) {
            due = event.at_ms + interval_ms;
        }
        kept
    };
    events.iter().copied().filter(keep).collect()
}

/// Whether it is a pointer's move.
pub fn is_move(event: &Event) -> bool {
    matches!(event.action, Action::Pointer(PointerKind::Move, ..))
}

/// Takes out the beat between a device's polling and a recorder's frames, which faster equipment
/// does not have. Each move becomes a weighted mean of those within `reach_ms` of it.
fn smoothed(events: &[Event], reach_ms: f64) -> Vec<Event> {
    let place = |event: &Event| match event.action {
        Action::Pointer(PointerKind::Move, x, y) => Some((x, y)),
        _ => None,
    };
    let smooth = |(index, event): (usize, &Event)| {
        let Some((mut x, mut y)) = place(event) else {
            return *event;
        };
        let mut total = 1.0;
        for (before, after) in events[..index].iter().rev().zip(&events[index + 1..]) {
            let weight = 1.0 - (after.at_ms - before.at_ms) / (2.0 * reach_ms);
            let (Some(a), Some(b), true) = (place(before), place(after), weight > 0.0) else {
                break;
            };
            (x, y) = (x + weight * (a.0 + b.0), y + weight * (a.1 + b.1));
            total += 2.0 * weight;
        }
        let action = Action::Pointer(PointerKind::Move, x / total, y / total);
        Event { action, ..*event }
    };
    events.iter().enumerate().map(smooth).collect()
}

/// A pointer that stays within one pixel reports nothing.
pub fn drop_still_moves(events: &mut Vec<Event>) {
    let mut pixel = None;
    events.retain(|event| match event.action {
        Action::Pointer(kind, x, y) => {
            let now = Some((x.round(), y.round()));
            std::mem::replace(&mut pixel, now) != now || kind != PointerKind::Move
        }
        _ => true,
    });
}

/// As a device with an even polling interval would report unbroken movement.
fn interpolated(events: &[Event], interval_ms: f64) -> Vec<Event> {
    let mut out = Vec::new();
    for pair in events.windows(2) {
        let (from, to) = (pair[0], pair[1]);
        match (from.action, to.action) {
            (Action::Pointer(_, x0, y0), Action::Pointer(kind @ PointerKind::Move, x1, y1))
                if to.at_ms - from.at_ms < 45.0 =>
            {
                let tick = |at_ms: f64| (at_ms / interval_ms).floor() as i64;
                out.extend((tick(from.at_ms) + 1..=tick(to.at_ms)).map(|tick| {
                    let at_ms = tick as f64 * interval_ms;
                    let part = (at_ms - from.at_ms) / (to.at_ms - from.at_ms);
                    let action =
                        Action::Pointer(kind, x0 + (x1 - x0) * part, y0 + (y1 - y0) * part);
                    Event { at_ms, action }
                }));
            }
            _ => out.push(to),
        }
    }
    out
}

/// Keeps each frame's last move, stamped with its own time or with the frame's.
fn once_a_frame(events: &[Event], frame_ms: f64, frame_time: bool) -> Vec<Event> {
    let frame = |event: &Event| (event.at_ms / frame_ms).floor();
    let mut out = events.to_vec();
    out.reverse();
    out.dedup_by(|earlier, later| {
        is_move(earlier) && is_move(later) && frame(earlier) == frame(later)
    });
    out.reverse();
    if frame_time {
        round_times(&mut out, frame_ms);
    }
    out
}

/// Delivers events a little late, as a busy machine does, and reads them off some browser's clock.
fn reclock(events: &mut [Event], dice: &mut Dice) {
    let lateness = dice.sometimes(0.3, 0.5, 6.0);
    let mut latest = f64::MIN;
    let phase = dice.between(0.0, 100.0);
    for event in events.iter_mut() {
        latest = latest.max(event.at_ms + phase + dice.normal(lateness).abs());
        event.at_ms = latest;
    }
    match dice.below(40) {
        0..7 => round_times(events, COARSE_STEP_MS),
        7..11 => round_times(events, 15.625),
        _ => {}
    }
}
