//! Recorded people in situations that the corpus lacks.

use std::f64::consts::TAU;

use bot_defense_detector::training::{Action, Event, Trace};
use bot_defense_detector::{DEFAULT_THRESHOLD, Label, Model};
use bot_defense_lab::augment::{drop_still_moves, key_events, presses};
use bot_defense_lab::corpus::Recording;
use bot_defense_lab::dice::Dice;
use bot_defense_lab::evaluate::{Table, Verdict};
use bot_defense_protocol::evidence::{Evidence, PointerKind};

use crate::{Corpus, MODEL};

#[test]
fn a_trembling_hand_is_not_failed() {
    let Some(corpus) = Corpus::get() else { return };
    let pointing = corpus
        .held_out()
        .filter(|r| r.is_person() && r.device != "keyboard");
    let pointing: Vec<_> = pointing.collect();
    let mut worst = 0.0;
    for pixels in [2.0, 5.0, 15.0] {
        let visits: Vec<_> = pointing
            .iter()
            .map(|person| trembling(person, pixels))
            .collect();
        for source in Table::of(&MODEL, &visits).unwrap().people() {
            let (passed, failed) = (
                source.percent(Verdict::passes),
                source.percent(Verdict::fails),
            );
            let doubted = source.percent(Verdict::is_doubted);
            println!(
                "{pixels} px, {}: {passed:.1}% pass, {doubted:.1}% under 0.5, {failed:.1}% fail",
                source.name
            );
            assert!(doubted <= 3.0, "{doubted}% score under 0.5");
            worst = failed.max(worst);
        }
    }
    assert!(worst <= 0.5, "{worst}% fail");
}

/// A busy page gets only the last of the moves in each frame.
#[test]
fn a_slow_device_is_not_failed() {
    let Some(corpus) = Corpus::get() else { return };
    let pointing = |r: &&Recording| r.is_person() && r.device.starts_with("mouse");
    for frame_ms in [67.0, 133.0, 267.0] {
        let slowed = |person: &Recording| {
            let frame_of_move = |event: &Event| {
                let is_move = matches!(event.action, Action::Pointer(PointerKind::Move, ..));
                is_move.then_some((event.at_ms / frame_ms) as i64)
            };
            let frames = (person.events).chunk_by(|a, b| {
                frame_of_move(a).is_some() && frame_of_move(a) == frame_of_move(b)
            });
            person.with_events(frames.filter_map(<[_]>::last).copied().collect())
        };
        let visits: Vec<_> = corpus.held_out().filter(pointing).map(slowed).collect();
        assert!(visits.len() > 200);
        for source in Table::of(&MODEL, &visits).unwrap().people() {
            let [passed, failed] = [Verdict::passes, Verdict::fails].map(|is| source.percent(is));
            println!("{frame_ms} ms, {}: {passed:.1}% pass", source.name);
            assert_eq!(failed, 0.0, "{frame_ms} ms, {}", source.name);
        }
    }
}

#[test]
fn a_bot_that_copies_one_typist_is_stopped_once_reported() {
    let Some(corpus) = Corpus::get() else { return };
    let typists = corpus.held_out().filter(|r| r.group() == "neuroqwerty");
    let typists: Vec<_> = typists.collect();
    let (copied, others): (Vec<&Recording>, Vec<_>) = typists
        .iter()
        .partition(|r| r.subject == typists[0].subject);
    let timings = |recording: &&Recording| {
        let presses = presses(&recording.events);
        presses
            .windows(2)
            .map(|pair| (pair[0].1, pair[1].0 - pair[0].0))
            .collect::<Vec<_>>()
    };
    let pool: Vec<_> = copied.iter().flat_map(timings).collect();
    let mut dice = Dice::new(0, "copyist");
    let mut bot = || {
        let mut now = 0.0;
        let drawn = (0..35).map(|_| {
            let &(hold, gap) = dice.pick(&pool);
            now += gap;
            (now, hold)
        });
        Trace::new(key_events(drawn)).record()
    };
    let [reported_bots, later_bots] = [(); 2].map(|()| (0..100).map(|_| bot()).collect::<Vec<_>>());
    let people: Vec<_> = others
        .iter()
        .map(|r| Trace::new(r.events.clone()).record())
        .collect();
    let (reported_people, later_people) = people.split_at(people.len() / 2);

    let reports = [
        (reported_people, Label::Person),
        (&reported_bots, Label::Bot),
    ]
    .into_iter()
    .flat_map(|(visits, label)| {
        visits
            .iter()
            .map(move |v| (MODEL.assess(v).summary(), label))
    });
    let taught = MODEL.refit(&reports.collect::<Vec<_>>(), 1).unwrap();
    let [bots, people] = [&later_bots, later_people]
        .map(|visits| [&*MODEL, &taught].map(|model| passing(model, visits)));
    println!("before and after: bots {bots:?}, people {people:?}");
    assert!(bots[0] >= 90.0 && bots[1] <= 5.0, "{bots:?}");
    assert!(people[1] >= people[0] - 2.0, "{people:?}");
}

fn passing(model: &Model, visits: &[Evidence]) -> f64 {
    let passes = |visit: &&Evidence| model.assess(visit).confidence >= DEFAULT_THRESHOLD;
    100.0 * visits.iter().filter(passes).count() as f64 / visits.len() as f64
}

/// The pointer alone, swinging at the 4 to 9 Hz of Parkinsonian and essential tremor, in half
/// of the visits also at rest.
fn trembling(person: &Recording, pixels: f64) -> Recording {
    let mut dice = Dice::new(0, &person.id);
    let (hertz, heading) = (dice.between(4.0, 9.0), dice.between(0.0, TAU));
    let mut events = person.channel(false);
    if dice.chance(0.5) {
        events = with_still_moves(&events);
    }
    for Event { at_ms, action } in &mut events {
        if let Action::Pointer(_, x, y) = action {
            let swing = pixels * (TAU * hertz * *at_ms / 1_000.0).sin();
            (*x, *y) = (*x + swing * heading.cos(), *y + swing * heading.sin());
        }
    }
    drop_still_moves(&mut events);
    person.with_events(events)
}

/// Reports the pointer's place through the first second of each rest, while a hand is still on it.
fn with_still_moves(events: &[Event]) -> Vec<Event> {
    let mut out = Vec::new();
    for pair in events.windows(2) {
        out.push(pair[0]);
        if let Action::Pointer(_, x, y) = pair[0].action {
            let action = Action::Pointer(PointerKind::Move, x, y);
            let times = (1..60).map(|frame| pair[0].at_ms + 16.667 * f64::from(frame));
            let resting = times.take_while(|at_ms| at_ms + 8.0 < pair[1].at_ms);
            out.extend(resting.map(|at_ms| Event { at_ms, action }));
        }
    }
    out.extend(events.last());
    out
}
