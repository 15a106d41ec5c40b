//! Sketches and their memory.

use bot_defense_detector::replay::{ReplayMemory, Sketch, Sketcher};
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, PointerDevice};

use crate::seeded;
use crate::visit::{ORDINARY, Visit, natural_presses};

#[test]
fn a_recording_is_known_until_it_expires() {
    let (sketch, mut memory) = (sketch(&typing(0)), ReplayMemory::new(10));
    assert!(!memory.contains(&sketch, 0));
    memory.insert(&sketch, 1_000);
    assert!(memory.contains(&Sketch::from_bytes(&sketch.to_bytes()).unwrap(), 999));
    assert!(!memory.contains(&sketch, 1_000));
}

#[test]
fn a_full_memory_forgets_the_oldest_and_links_no_two_visits_of_one_typist() {
    let sketcher = Sketcher::new(&[1; 32]);
    let sketches: Vec<_> = (0..2_000)
        .map(|seed| sketcher.sketch(&typing(seed)).unwrap())
        .collect();
    let mut memory = ReplayMemory::new(700);
    for sketch in &sketches {
        assert!(!memory.contains(sketch, 0));
        memory.insert(sketch, 1);
    }
    for (index, sketch) in sketches.iter().enumerate() {
        assert_eq!(memory.contains(sketch, 0), index >= 1_300, "sketch {index}");
    }
}

#[test]
fn two_visits_of_one_typist_share_no_more_bits_than_chance() {
    let differing = |seed| {
        let [a, b] = [seed, seed + 100].map(|seed| sketch(&typing(seed)).to_bytes());
        a.iter()
            .zip(b)
            .map(|(a, b)| (a ^ b).count_ones())
            .sum::<u32>()
    };
    let mean = (0..40).map(differing).sum::<u32>() / 40;
    assert!((123..=133).contains(&mean), "{mean} of 256 bits differ");
}

#[test]
fn a_recording_is_known_in_disguise() {
    let known = |original: &Evidence, disguise: fn(&mut Evidence)| {
        let (mut memory, mut copy) = (ReplayMemory::new(1), original.clone());
        memory.insert(&sketch(original), 1);
        disguise(&mut copy);
        memory.contains(&sketch(&copy), 0)
    };
    let path = Visit::new().glides().evidence();
    assert!(known(&path, |e| e
        .pointer
        .iter_mut()
        .for_each(|s| (s.dx, s.dy) = (2 * s.dx, 2 * s.dy))));
    assert!(known(&path, |e| e
        .pointer
        .iter_mut()
        .for_each(|s| (s.dx, s.dy) = (s.dy, -s.dx))));
    assert!(known(&path, |e| e
        .pointer
        .iter_mut()
        .for_each(|s| s.dt_ms *= 2)));
    assert!(known(&path, |e| e
        .pointer
        .iter_mut()
        .for_each(|s| s.device = PointerDevice::Pen)));
    assert!(known(&path, |e| e.pointer.truncate(e.pointer.len() - 5)));
    assert!(known(&path, |e| e.keys = typing(0).keys));
    assert!(known(&typing(0), |e| e.pointer =
        Visit::new().glides().evidence().pointer));
    assert!(known(&typing(0), |e| {
        let durations = e.keys.holds_ms.iter_mut().chain(&mut e.keys.gaps_ms);
        durations.for_each(|ms| *ms += *ms / 5);
    }));
}

#[test]
fn a_sketch_stored_by_the_first_release_still_matches() {
    let stored = base64url::decode("AgFEO3_Bdl0SZ5q8eQKNoXKsKoDQUhtfwtZEWJimCnnTrA").unwrap();
    let mut memory = ReplayMemory::new(1);
    memory.insert(&Sketch::from_bytes(&stored).unwrap(), 1);
    let mut evidence = Evidence::default();
    evidence.keys.holds_ms = (0..24).map(|n| 60 + 3 * n).collect();
    evidence.keys.gaps_ms = (0..23).map(|n| 90 + n * n).collect();
    assert!(memory.contains(&sketch(&evidence), 0));
}

#[test]
fn another_key_makes_another_sketch() {
    let mut memory = ReplayMemory::new(1);
    memory.insert(&Sketcher::new(&[2; 32]).sketch(&typing(0)).unwrap(), 1);
    assert!(!memory.contains(&sketch(&typing(0)), 0));
}

#[test]
fn evidence_that_looks_the_same_for_everyone_has_no_sketch() {
    let visits = [
        Visit::new(),
        Visit::new()
            .clicks((0.0, 0.0))
            .wait(500.0)
            .clicks((0.0, 80.0)),
        Visit::new().moves([(3.0, 1.0); 8]),
        Visit::new().keys([(90.0, 210.0), (70.0, 340.0), (110.0, 150.0)]),
        Visit::new().keys([(1.0, 20.0); 30]),
        Visit::new().types_on_a_timer(),
    ];
    for visit in visits {
        assert_eq!(Sketcher::new(&[1; 32]).sketch(&visit.evidence()), None);
    }
}

fn sketch(evidence: &Evidence) -> Sketch {
    Sketcher::new(&[1; 32]).sketch(evidence).unwrap()
}

fn typing(seed: u64) -> Evidence {
    Visit::new()
        .keys(natural_presses(ORDINARY, &mut seeded(seed)))
        .evidence()
}
