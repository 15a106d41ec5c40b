//! The recorder's bounds, and what its output must not reveal.

use bot_defense_protocol::evidence::*;
use bot_defense_protocol::recorder::Recorder;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::cases;
use crate::codec::{DEVICES, KINDS};

#[test]
fn evidence_and_memory_stop_growing_however_long_it_runs() {
    for (seed, mut random) in cases(3) {
        let (mut recorder, mut now_ms) = (Recorder::new(0.0), 0.0);
        // The debug form lists all that the recorder holds, so its lines count the items.
        let held = [20_000, 200_000].map(|events| {
            for _ in 0..events {
                now_ms += random.random_range(0.0..80.0);
                any_event(&mut recorder, &mut random, now_ms, pixels);
            }
            let evidence = checked(&recorder, now_ms);
            assert_eq!(evidence.pointer.len(), MAX_POINTER_SAMPLES);
            assert_eq!(evidence.scroll.len(), MAX_SCROLL_SAMPLES);
            assert_eq!(evidence.keys.gaps_ms.len(), MAX_KEY_PRESSES - 1);
            format!("{recorder:#?}").lines().count()
        });
        assert!(held[1] < held[0] * 11 / 10, "seed {seed}: {held:?}");
    }
}

#[test]
fn counts_stop_at_their_limit() {
    let mut recorder = Recorder::new(0.0);
    (0..70_000).for_each(|_| recorder.note(Occurrence::Untrusted));
    let counts = checked(&recorder, 0.0).activity.counts;
    assert_eq!(counts, [0, 0, 0, 0, 0, u16::MAX]);
}

#[test]
fn absurd_times_and_positions_still_give_valid_evidence() {
    fn absurd(random: &mut StdRng) -> f64 {
        let extremes = [f64::NAN, f64::INFINITY, f64::MIN, 4.3e9, -2.2e9, 1e-300];
        let extreme = extremes.get(random.random_range(0..60)).copied();
        extreme.unwrap_or_else(|| random.random_range(-1e5..1e5))
    }
    for (_, mut random) in cases(500) {
        let throttle_ms = [0, 30, u32::MAX][random.random_range(0..3)];
        let mut recorder = Recorder::with_throttle(absurd(&mut random), throttle_ms);
        for _ in 0..100 {
            let at_ms = absurd(&mut random);
            match random.random_range(0..20) {
                0 => recorder.trim_before(at_ms),
                _ => any_event(&mut recorder, &mut random, at_ms, absurd),
            }
            checked(&recorder, absurd(&mut random));
        }
    }
}

#[test]
fn trimmed_evidence_is_no_older_than_the_renewed_session() {
    for (seed, mut random) in cases(200) {
        let (mut recorder, mut now_ms) = (Recorder::new(0.0), 0);
        for _ in 0..300 {
            now_ms += random.random_range(0..400u32);
            any_event(&mut recorder, &mut random, now_ms.into(), pixels);
        }
        let renewed_ms = random.random_range(0..=now_ms);
        recorder.trim_before(renewed_ms.into());
        let span_ms = checked(&recorder, now_ms.into()).span_ms();
        assert_eq!(span_ms, u64::from(now_ms - renewed_ms), "seed {seed}");
    }
}

#[test]
fn typing_from_before_a_late_session_counts_once_it_fits() {
    let mut recorder = Recorder::new(0.0);
    for key in 0..14 {
        recorder.key_down(f64::from(key * 200), key);
        recorder.key_up(f64::from(key * 200 + 80), key);
    }
    recorder.trim_before(2000.0);
    let presses = |now_ms| checked(&recorder, now_ms).keys.holds_ms.len();
    assert_eq!([presses(2700.0), presses(5000.0)], [4, 14]);
}

#[test]
fn evidence_is_the_same_whichever_keys_are_typed_in_whatever_order() {
    for (seed, mut random) in cases(200) {
        let presses = random.random_range(2..=MAX_KEY_PRESSES);
        let mut draw = |range: std::ops::Range<u32>, count| -> Vec<u32> {
            (0..count)
                .map(|_| random.random_range(range.clone()))
                .collect()
        };
        // Each key is up before the next goes down, in any order of these.
        let (mut holds, mut gaps) = (draw(30..120, presses), draw(120..900, presses - 1));
        let [first, second] = [(); 2].map(|()| {
            holds.shuffle(&mut random);
            gaps.shuffle(&mut random);
            let (mut recorder, mut at_ms) = (Recorder::new(0.0), 500);
            for (hold, gap) in holds.iter().zip(gaps.iter().chain(&[0])) {
                let key = random.random_range(0..26);
                recorder.key_down(at_ms.into(), key);
                recorder.key_up((at_ms + hold).into(), key);
                at_ms += gap;
            }
            checked(&recorder, 300_000.0)
        });
        assert_eq!(first.keys.holds_ms.len(), presses);
        assert_eq!(first.encode(), second.encode(), "seed {seed}");
    }
}

#[test]
fn evidence_is_the_same_with_other_keys_held_elsewhere_on_the_page() {
    for (seed, mut random) in cases(100) {
        let mut recorders = [(); 2].map(|()| Recorder::new(0.0));
        let disguises = [(0, 0.0), (random.random(), 731.0)];
        for at_ms in (0..300).map(|step| f64::from(step * 17)) {
            let (choice, key) = (random.random_range(0..5), random.random_range(0..4u32));
            let (x, y) = (pixels(&mut random), pixels(&mut random));
            for (recorder, (mask, shift)) in recorders.iter_mut().zip(disguises) {
                match choice {
                    3 => recorder.key_down(at_ms, key ^ mask),
                    4 => recorder.key_up(at_ms, key ^ mask),
                    kind => recorder.pointer(at_ms, KINDS[kind], DEVICES[0], x + shift, y - shift),
                }
            }
        }
        let [first, second] = recorders.map(|recorder| checked(&recorder, 6000.0));
        assert!(first.keys.rollovers > 0 && !first.pointer.is_empty());
        assert_eq!(first, second, "seed {seed}");
    }
}

/// The evidence, once it is seen to decode and to claim no more time than it lasted.
#[track_caller]
fn checked(recorder: &Recorder, now_ms: f64) -> Evidence {
    let evidence = recorder.evidence(now_ms);
    assert_eq!(Evidence::decode(&evidence.encode()).as_ref(), Ok(&evidence));
    assert_eq!(evidence.span_ms(), u64::from(evidence.duration_ms));
    evidence
}

fn any_event(
    recorder: &mut Recorder,
    random: &mut StdRng,
    at_ms: f64,
    pixels: fn(&mut StdRng) -> f64,
) {
    let (x, y, key) = (pixels(random), pixels(random), random.random_range(0..8));
    let device = DEVICES[random.random_range(0..DEVICES.len())];
    match random.random_range(0..10usize) {
        0 => recorder.key_down(at_ms, key),
        1 => recorder.key_up(at_ms, key),
        2 => recorder.scroll(at_ms, x, y),
        3 => recorder.note(Occurrence::Focus),
        // A key whose release never comes.
        4 => recorder.key_down(at_ms, random.random()),
        other => recorder.pointer(at_ms, KINDS[other % 3], device, x, y),
    }
}

fn pixels(random: &mut StdRng) -> f64 {
    random.random_range(-2000..2000).into()
}
