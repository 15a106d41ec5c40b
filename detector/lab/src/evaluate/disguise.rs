//! Changed copies of traces.

use bot_defense_detector::training::{Action, Event};

use crate::augment::{COARSE_STEP_MS, round_times};
use crate::corpus::Recording;
use crate::dice::Dice;

/// Moved, made 10% larger or smaller, and shaken by up to 1 px and 2 ms.
pub fn shaken(recording: &Recording) -> Recording {
    let mut dice = Dice::new(0, &recording.id);
    let (scale, mut latest) = (*dice.pick(&[0.9, 1.1]), f64::MIN);
    let mut events = recording.events.clone();
    for event in &mut events {
        latest = latest.max(event.at_ms + dice.between(-2.0, 2.0));
        event.at_ms = latest;
        if let Action::Pointer(_, x, y) = &mut event.action {
            *x = (*x * scale).round() + 136.0 + dice.below(3) as f64;
            *y = (*y * scale).round() - 42.0 + dice.below(3) as f64;
        }
    }
    recording.with_events(events)
}

/// As Tor Browser's clock would time it.
pub(super) fn coarse(recording: &Recording) -> Recording {
    let mut events = recording.events.clone();
    round_times(&mut events, COARSE_STEP_MS);
    recording.with_events(events)
}

/// For each bot that uses one channel, that channel followed by a person's use of the other.
pub(super) fn mixed(recordings: &[Recording], bot_types: bool) -> Vec<Recording> {
    let users = |people: bool, typing: bool| {
        let kind = recordings.iter().filter(move |r| r.is_person() == people);
        let parts = kind.map(move |recording| (recording, recording.channel(typing)));
        parts.filter(|(_, events)| !events.is_empty())
    };
    let people: Vec<_> = users(true, !bot_types).collect();
    let join = |(bot, mut events): (&Recording, Vec<Event>)| {
        let (_, genuine) = Dice::new(0, &bot.id).pick(&people);
        let shift = events[events.len() - 1].at_ms + 700.0 - genuine[0].at_ms;
        events.extend(genuine.iter().map(|&event| Event {
            at_ms: event.at_ms + shift,
            ..event
        }));
        bot.with_events(events)
    };
    let bots = users(false, bot_types).filter(|_| !people.is_empty());
    bots.map(join).collect()
}
