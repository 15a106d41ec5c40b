//! The people in the corpus hesitate and wander, while bots go straight to their targets. So do
//! people who know a page. Visits made of one person's most direct reaches stand in for them, or
//! the model would learn that being efficient is being a bot.

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

use crate::augment::is_move;
use crate::dice::Dice;

/// The runs of movement that go straight to their end, with the click that follows if there is one.
pub(crate) fn direct_reaches(events: &[Event]) -> Vec<Vec<Event>> {
    let continues = |a: &Event, b: &Event| match (a.action, b.action) {
        (Action::Pointer(PointerKind::Up, ..), _) => false,
        _ => !is_move(b) || b.at_ms - a.at_ms < 250.0,
    };
    let is_direct = |run: &&[Event]| {
        let moves = run.iter().filter(|event| is_move(event));
        let points: Vec<_> = moves
            .filter_map(|event| Some((event.at_ms, place(event)?)))
            .collect();
        let (Some(first), Some(last)) = (points.first(), points.last()) else {
            return false;
        };
        let distance = |a: (f64, f64), b: (f64, f64)| (a.0 - b.0).hypot(a.1 - b.1);
        let length: f64 = points
            .windows(2)
            .map(|pair| distance(pair[0].1, pair[1].1))
            .sum();
        let span = distance(first.1, last.1);
        span >= 70.0 && span >= 0.82 * length && last.0 - first.0 < 900.0
    };
    let pointer: Vec<_> = events
        .iter()
        .copied()
        .filter(|e| place(e).is_some())
        .collect();
    pointer
        .chunk_by(continues)
        .filter(is_direct)
        .map(<[_]>::to_vec)
        .collect()
}

/// Some of `reaches`, none twice, each starting where the one before it ended.
pub(crate) fn visit(reaches: &[Vec<Event>], dice: &mut Dice) -> Vec<Event> {
    let mut unused: Vec<_> = reaches.iter().collect();
    let mut events: Vec<Event> = Vec::new();
    for _ in 0..unused.len().min(3 + dice.below(6)) {
        let reach = unused.swap_remove(dice.below(unused.len()));
        let (end, start) = (*events.last().unwrap_or(&reach[0]), reach[0]);
        let [to, from] = [end, start].map(|event| place(&event).unwrap_or_default());
        // What led to the first move is not part of the reach. It was about as long as the next.
        let next = place(&reach[1]).unwrap_or_default();
        let from = (2.0 * from.0 - next.0, 2.0 * from.1 - next.1);
        events.extend(reach.iter().map(|&Event { at_ms, mut action }| {
            if let Action::Pointer(_, x, y) = &mut action {
                (*x, *y) = (*x + to.0 - from.0, *y + to.1 - from.1);
            }
            let at_ms = at_ms + end.at_ms - start.at_ms + 500.0;
            Event { at_ms, action }
        }));
    }
    events
}

fn place(event: &Event) -> Option<(f64, f64)> {
    match event.action {
        Action::Pointer(_, x, y) => Some((x, y)),
        _ => None,
    }
}
