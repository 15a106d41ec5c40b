//! What the first release stored still works. `released/` holds its model, and the scores that its
//! `bot-defense score` gave to some constructed traces.

use bot_defense_detector::traces::Scorer;
use bot_defense_detector::{DEFAULT_THRESHOLD, Label, Model, Reason, Summary};
use serde_json::Value;

use crate::learning::{bots, passing, people};
use crate::visit::Visit;
use crate::{MODEL, seeded};

const FILE: &[u8] = include_bytes!("released/model.bin");

#[test]
fn its_model_keeps_its_file_and_its_scores() {
    let model = Model::from_bytes(FILE).unwrap();
    assert_eq!(model.id(), "4be5c8a2001b");
    assert!(model.to_bytes() == FILE);

    let (traces, mut output) = (include_bytes!("released/traces.jsonl"), Vec::new());
    Scorer::new(model, DEFAULT_THRESHOLD, false)
        .score_all("traces", &traces[..], &mut output, |error| {
            panic!("{error}")
        })
        .unwrap();
    let [now, then] = [&output[..], include_bytes!("released/scores.jsonl")].map(|lines| {
        let scores = serde_json::Deserializer::from_slice(lines).into_iter();
        scores.map(Result::unwrap).collect::<Vec<Value>>()
    });
    assert_eq!(now.len(), then.len());
    for (now, then) in now.iter().zip(&then) {
        let [a, b] = [now, then].map(|score| score["confidence"].as_f64().unwrap());
        assert!((a - b).abs() < 1e-4, "{now} was {then}");
        assert_eq!(now["reasons"], then["reasons"]);
    }
}

#[test]
fn a_model_refitted_from_it_keeps_its_format_and_lessons_and_judges_touch() {
    let released = Model::from_bytes(FILE).unwrap();
    let file = released.refit(&reports(&released), 1).unwrap().to_bytes();
    assert!(file.starts_with(b"bot-defense model\0\x02"));
    let refitted = Model::from_bytes(&file).unwrap();
    assert!(passing(&released, &bots(500..600)) >= 90);
    assert!(passing(&refitted, &bots(500..600)) <= 10);

    let phone = Visit::new().swipes_naturally(&mut seeded(1)).evidence();
    let assessment = refitted.assess(&phone);
    assert!(assessment.reasons.contains(&Reason::NaturalTouch));
    assert_eq!(assessment.confidence, MODEL.assess(&phone).confidence);
}

#[test]
fn its_summaries_keep_their_scores_and_teach_the_shipped_model() {
    // Version, base, log-odds, no pointer row, and a typing row.
    let base = [0x1c, 0xa7, 0x5f, 0xae, 0x95, 0x5a];
    let stored = [&[2][..], &base, &2.0_f32.to_le_bytes(), &[0, 1], &[0; 360]].concat();
    let summary = Summary::from_bytes(&stored).unwrap();
    assert_eq!(summary.to_bytes(), stored);
    let released = Model::from_bytes(FILE).unwrap();
    for model in [&released, &*MODEL] {
        assert!((model.confidence(&summary).unwrap() - 0.880_797).abs() < 1e-6);
    }
    let taught = MODEL.refit(&reports(&released), 1).unwrap();
    assert!(passing(&MODEL, &bots(500..600)) >= 90);
    assert!(passing(&taught, &bots(500..600)) <= 10);
}

fn reports(model: &Model) -> Vec<(Summary, Label)> {
    let people = people(0..100).into_iter().map(|v| (v, Label::Person));
    let all = people.chain(bots(0..60).into_iter().map(|v| (v, Label::Bot)));
    all.map(|(visit, label)| (model.assess(&visit).summary(), label))
        .collect()
}
