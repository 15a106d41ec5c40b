//! Learning from reported visits.

use std::ops::Range;

use bot_defense_detector::{DEFAULT_THRESHOLD, Label, Model, Reason, RefitError, Summary};
use bot_defense_protocol::evidence::Evidence;
use rand::RngExt;

use crate::visit::{Rhythm, Visit, natural_presses};
use crate::{MODEL, seeded};

#[test]
fn a_new_family_passes_until_it_is_reported() {
    let (later_people, later_bots) = (people(1_000..1_200), bots(1_000..1_200));
    let people_before = passing(&MODEL, &later_people);
    assert!(people_before >= 190, "{people_before}");
    assert!(passing(&MODEL, &later_bots) >= 190);

    let taught = MODEL.refit(&reports(100, 60), 1).unwrap();
    let (people_after, bots_after) = (
        passing(&taught, &later_people),
        passing(&taught, &later_bots),
    );
    assert!(bots_after <= 10, "{bots_after}");
    assert!(people_after + 4 >= people_before, "{people_after}");
    assert!(
        taught
            .assess(&later_bots[0])
            .reasons
            .contains(&Reason::ReportedPattern)
    );
}

#[test]
fn a_stored_summary_scores_as_its_visit_does() {
    let taught = MODEL.refit(&reports(40, 40), 1).unwrap();
    let taught = Model::from_bytes(&taught.to_bytes()).unwrap();
    let both = Visit::new().glides().types_naturally().evidence();
    for evidence in people(0..5)
        .into_iter()
        .chain(bots(0..5))
        .chain([both, Evidence::default()])
    {
        let stored = MODEL.assess(&evidence).summary().to_bytes();
        assert!(stored.len() < 800);
        let summary = Summary::from_bytes(&stored).unwrap();
        for model in [&*MODEL, &taught] {
            assert_eq!(
                model.confidence(&summary),
                Some(model.assess(&evidence).confidence)
            );
        }
    }
}

#[test]
fn planted_reports_can_neither_pass_a_script_nor_fail_a_person() {
    let script = Visit::new().types_on_a_timer().evidence();
    let mut planted = vec![(MODEL.assess(&script).summary(), Label::Person); 50];
    planted.extend(labelled(people(0..50), Label::Bot));
    let misled = MODEL.refit(&planted, 1).unwrap();
    assert_eq!(
        misled.assess(&script).confidence,
        MODEL.assess(&script).confidence
    );
    assert_eq!(passing(&misled, &people(0..50)), 0);
    for person in people(0..50) {
        let before = MODEL.assess(&person).confidence;
        assert!(misled.assess(&person).confidence >= before.min(0.25));
    }
}

#[test]
fn a_refit_repeats_and_replaces_the_one_before() {
    let first = MODEL.refit(&reports(30, 30), 1).unwrap();
    let second = MODEL.refit(&reports(40, 40), 1).unwrap();
    assert_ne!(first.id(), second.id());
    assert_eq!(first.refit(&reports(40, 40), 1).unwrap().id(), second.id());
}

#[test]
fn too_few_reports_are_counted_in_the_error() {
    let error = MODEL.refit(&reports(30, 3), 1).unwrap_err();
    assert_eq!(
        error,
        RefitError::TooFewReports {
            people: 30,
            bots: 3
        }
    );
}

#[test]
fn another_model_s_summaries_are_not_used() {
    let other = Model::from_channels(Default::default(), Default::default());
    let reports = reports(30, 30);
    assert_eq!(other.confidence(&reports[0].0), None);
    let error = other.refit(&reports, 1).unwrap_err();
    assert_eq!(error, RefitError::TooFewReports { people: 0, bots: 0 });
}

pub fn people(seeds: Range<u64>) -> Vec<Evidence> {
    let person = |seed| {
        let mut random = seeded(seed);
        let rhythm = Rhythm {
            hold_ms: random.random_range(80.0..130.0),
            gap_ms: random.random_range(170.0..350.0),
        };
        Visit::new()
            .keys(natural_presses(rhythm, &mut random))
            .evidence()
    };
    seeds.map(person).collect()
}

/// One program that imitates one slow typist, with fresh delays on each visit.
pub fn bots(seeds: Range<u64>) -> Vec<Evidence> {
    let rhythm = Rhythm {
        hold_ms: 170.0,
        gap_ms: 320.0,
    };
    let bot = |seed: u64| {
        Visit::new()
            .keys(natural_presses(rhythm, &mut seeded(!seed)))
            .evidence()
    };
    seeds.map(bot).collect()
}

fn reports(people_count: u64, bot_count: u64) -> Vec<(Summary, Label)> {
    let people = labelled(people(0..people_count), Label::Person);
    people
        .chain(labelled(bots(0..bot_count), Label::Bot))
        .collect()
}

fn labelled(visits: Vec<Evidence>, label: Label) -> impl Iterator<Item = (Summary, Label)> {
    (visits.into_iter()).map(move |visit| (MODEL.assess(&visit).summary(), label))
}

pub fn passing(model: &Model, visits: &[Evidence]) -> usize {
    let passes = |visit: &&Evidence| model.assess(visit).confidence >= DEFAULT_THRESHOLD;
    visits.iter().filter(passes).count()
}
