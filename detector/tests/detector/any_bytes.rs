//! Whatever is sent, nothing panics and every number is a number.

use bot_defense_detector::replay::{Sketch, Sketcher};
use bot_defense_detector::traces::Scorer;
use bot_defense_detector::{DEFAULT_THRESHOLD, Outcome, Summary};
use bot_defense_protocol::evidence::{
    Evidence, MAX_KEY_PRESSES, MAX_POINTER_SAMPLES, MAX_SCROLL_SAMPLES, PointerDevice, PointerKind,
    PointerSample, ScrollSample,
};
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::visit::Visit;
use crate::{MODEL, outcome, seeded};

#[test]
fn any_evidence_gets_a_confidence() {
    let sketcher = Sketcher::new(&[1; 32]);
    for seed in 0..3_000 {
        let evidence = Evidence::decode(&any_evidence(&mut seeded(seed)).encode()).unwrap();
        check(&evidence, &sketcher, seed);
    }
}

#[test]
fn damaged_evidence_is_refused_or_gets_a_confidence() {
    let sketcher = Sketcher::new(&[1; 32]);
    let typed = Visit::new().types_naturally();
    let samples = [
        typed.evidence().encode(),
        typed.glides().evidence().encode(),
        vec![1; 40],
    ];
    let mut decoded = 0;
    for seed in 0..12_000 {
        let bytes = damaged(&samples[seed as usize % 3], &mut seeded(seed));
        if let Ok(evidence) = Evidence::decode(&bytes) {
            check(&evidence, &sketcher, seed);
            decoded += 1;
        }
    }
    assert!(decoded > 500, "only {decoded} cases reached the model");
}

#[test]
fn damaged_summaries_and_sketches_are_refused_or_usable() {
    let evidence = Visit::new().glides().types_naturally().evidence();
    let summary = MODEL.assess(&evidence).summary().to_bytes();
    let sketch = Sketcher::new(&[1; 32])
        .sketch(&evidence)
        .unwrap()
        .to_bytes();
    for seed in 0..3_000 {
        let read = Summary::from_bytes(&damaged(&summary, &mut seeded(seed)));
        if let Some(confidence) = read.and_then(|summary| MODEL.confidence(&summary)) {
            assert!((0.0..=1.0).contains(&confidence), "seed {seed}");
        }
        let bytes = damaged(&sketch, &mut seeded(seed));
        assert!(Sketch::from_bytes(&bytes).is_none_or(|read| read.to_bytes() == bytes));
    }
}

#[test]
fn any_trace_file_gives_scores_or_errors() {
    let numbers = [
        "0",
        "-7",
        "16.7",
        "40",
        "95",
        "900",
        "1e308",
        "-1e308",
        "4294967296",
        "1e-300",
    ];
    let names = ["move", "move", "down", "up", "wheel", "keydown", "keyup"];
    let mut scorer = Scorer::new(MODEL.clone(), DEFAULT_THRESHOLD, true);
    for seed in 0..1_500 {
        let mut random = seeded(seed);
        let event = |_| {
            let [at, x, y] = [(); 3].map(|()| numbers.choose(&mut random).unwrap());
            format!("[{at},{:?},{x},{y}]", names.choose(&mut random).unwrap())
        };
        let events: Vec<_> = (0..seed % 60).map(event).collect();
        let line = format!(r#"{{"id":1,"events":[{}]}}"#, events.join(",")).into_bytes();
        let (mut output, mut errors) = (Vec::new(), 0);
        scorer
            .score_all("a", &line[..], &mut output, |error| panic!("{error}"))
            .unwrap();
        let input = damaged(&line, &mut random);
        scorer
            .score_all("b", &input[..], &mut output, |_| errors += 1)
            .unwrap();
        let scores: Vec<serde_json::Value> = (serde_json::Deserializer::from_slice(&output)
            .into_iter())
        .map(Result::unwrap)
        .collect();
        assert!(
            scores.iter().all(|score| score["confidence"].is_f64()),
            "seed {seed}"
        );
        assert!(
            scores.len() + errors >= 2 || input.trim_ascii().is_empty(),
            "seed {seed}"
        );
    }
}

fn check(evidence: &Evidence, sketcher: &Sketcher, seed: u64) {
    let assessment = MODEL.assess(evidence);
    assert!((0.0..=1.0).contains(&assessment.confidence), "seed {seed}");
    assert!(!assessment.reasons.is_empty(), "seed {seed}");
    // Reading refuses NaN, so this also shows that no feature is one.
    let summary = assessment.summary();
    assert_eq!(
        Summary::from_bytes(&summary.to_bytes()),
        Some(summary),
        "seed {seed}"
    );
    let remembered = sketcher.sketch(evidence).is_some();
    assert!(
        remembered || outcome(evidence) != Outcome::Pass,
        "seed {seed}"
    );
}

fn damaged(bytes: &[u8], random: &mut StdRng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..random.random_range(1..6) {
        let place = random.random_range(0..bytes.len());
        bytes[place] = random.random::<u8>() >> random.random_range(0..3);
    }
    if random.random_bool(0.1) {
        bytes.truncate(random.random_range(0..bytes.len()));
    }
    bytes
}

fn any_evidence(random: &mut StdRng) -> Evidence {
    use PointerKind::{Down, Move, Up};
    // Each case has its own usual sizes, down to all zeros, with a few extremes among them.
    let [time_bits, place_bits, key_bits] = [(); 3].map(|()| random.random_range(0..12));
    let number = |random: &mut StdRng, bits: u32| match random.random_range(0..60) {
        0 => *[0, 0x7fff, 0x8000, u32::MAX].choose(random).unwrap(),
        _ => random.random_range(0..1 << bits),
    };
    let shift = |random: &mut StdRng| {
        (number(random, place_bits) as i16).wrapping_mul(*[-1, 1, 1].choose(random).unwrap())
    };
    let count = |random: &mut StdRng, most: usize| {
        random.random_range(0..=most) >> random.random_range(0..7)
    };
    let mut evidence = Evidence::default();
    let fingers = *[0.0, 0.0, 0.97, 1.0].choose(random).unwrap();
    for _ in 0..count(random, MAX_POINTER_SAMPLES) {
        evidence.pointer.push(PointerSample {
            dt_ms: number(random, time_bits),
            dx: shift(random),
            dy: shift(random),
            kind: *[Down, Up].get(random.random_range(0..30)).unwrap_or(&Move),
            device: [PointerDevice::Mouse, PointerDevice::Touch]
                [usize::from(random.random_bool(fingers))],
        });
    }
    if let Some(first) = evidence.pointer.first_mut() {
        (first.dx, first.dy) = (0, 0);
    }
    for _ in 0..count(random, MAX_SCROLL_SAMPLES) {
        let (dt_ms, dx, dy) = (number(random, time_bits), shift(random), shift(random));
        evidence.scroll.push(ScrollSample { dt_ms, dx, dy });
    }
    for list in [&mut evidence.keys.holds_ms, &mut evidence.keys.gaps_ms] {
        list.extend((0..count(random, MAX_KEY_PRESSES)).map(|_| number(random, key_bits) as u16));
        list.sort_unstable();
    }
    evidence
}
