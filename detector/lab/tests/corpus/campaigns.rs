//! What the search for campaigns keeps, and how it stands up to floods and to patience.

use std::sync::LazyLock;

use bot_defense_detector::campaign::{Describer, Reference, Traits, Watch};
use bot_defense_lab::campaign::generators::Generator;
use bot_defense_lab::campaign::{reference, traffic};
use bot_defense_lab::corpus::Recording;
use bot_defense_lab::dice::Dice;

use crate::Corpus;

static REFERENCE: LazyLock<Reference> = LazyLock::new(|| Reference::embedded().unwrap());
static DESCRIBER: LazyLock<Describer> = LazyLock::new(|| Describer::new(&REFERENCE, [1; 32]));
const HOUR_MS: i64 = 3_600_000;

fn generator(corpus: &Corpus, name: &str) -> Generator {
    let mut all = traffic::generators(&corpus.train, &mut Dice::new(1, "generators")).into_iter();
    all.find(|(own, _)| *own == name).unwrap().1
}

/// How many of `count` sessions are members.
fn send(
    watch: &mut Watch,
    generator: &Generator,
    count: usize,
    now_ms: i64,
    dice: &mut Dice,
) -> usize {
    let is_member = |_: &usize| {
        watch.observe(
            "site",
            &DESCRIBER.describe(&generator.session(dice)),
            now_ms,
        )
    };
    (0..count).filter(is_member).count()
}

/// The chance that a value of `low` is below one of `high`.
fn chance_below(low: &[f32], high: &[f32]) -> f64 {
    let below = low.iter().map(|a| high.iter().filter(|&b| a < b).count());
    below.sum::<usize>() as f64 / (low.len() * high.len()) as f64
}

#[test]
fn the_memory_and_its_key_do_not_show_that_a_person_has_been_here() {
    let Some(corpus) = Corpus::get() else { return };
    let mut visits: Vec<&Recording> = corpus
        .train
        .iter()
        .filter(|own| own.group() == "kmt")
        .collect();
    visits.sort_by_key(|own| &own.subject);
    let describe = |own: &&Recording| DESCRIBER.describe(&own.evidence());
    let people: Vec<Vec<Traits>> = (visits.chunk_by(|a, b| a.subject == b.subject))
        .map(|own| own.iter().map(describe).collect())
        .filter(|own: &Vec<_>| own.len() >= 10)
        .collect();
    // By channel: the distances of those who had visited, and of those who had not.
    let mut distances = <[[Vec<f32>; 2]; 2]>::default();
    for round in 0..8 {
        let came = |person: usize| person % 2 == round % 2;
        let mut watch = Watch::new(&REFERENCE, [2; 32]);
        for (_, own) in people
            .iter()
            .enumerate()
            .filter(|(person, _)| came(*person))
        {
            watch.observe("site", &own[round], 0);
        }
        for (person, own) in people.iter().enumerate() {
            for (channel, distance) in distances
                .iter_mut()
                .zip(watch.distances("site", &own[round + 1]))
            {
                channel[usize::from(!came(person))].extend(distance);
            }
        }
    }
    for [came, stayed_away] in &distances {
        let chance = chance_below(came, stayed_away);
        println!("a returning person is nearer than a stranger {chance:.3} of the time");
        assert!(came.len() > 100 && chance < 0.6, "{chance}");
    }
}

#[test]
fn a_stroke_is_known_only_with_the_key_and_for_six_hours() {
    let Some(corpus) = Corpus::get() else { return };
    let evidence = generator(corpus, "30 strokes, bent").session(&mut Dice::new(1, "visit"));
    let (traits, mut watch) = (
        DESCRIBER.describe(&evidence),
        Watch::new(&REFERENCE, [2; 32]),
    );
    watch.observe("site", &traits, 0);
    assert_eq!(watch.distances("site", &traits)[0], Some(0.0));
    let with_another_key = Describer::new(&REFERENCE, [3; 32]).describe(&evidence);
    assert!(watch.distances("site", &with_another_key)[0].unwrap() > 30_000.0);
    watch.forget(6 * HOUR_MS);
    assert_eq!(watch.distances("site", &traits)[0], None);
}

#[test]
fn a_flood_of_varied_visits_does_not_make_it_forget_a_generator() {
    let Some(corpus) = Corpus::get() else { return };
    let dice = &mut Dice::new(1, "flood");
    let people = traffic::people(
        &corpus.train,
        &["kmt", "neuroqwerty", "howweswipe"],
        4_000,
        false,
        dice,
    );
    let flood: Vec<_> = people.iter().map(|own| DESCRIBER.describe(own)).collect();
    for name in ["Two log-normal draws", "30 strokes, bent"] {
        let (generator, mut watch) = (generator(corpus, name), Watch::new(&REFERENCE, [2; 32]));
        send(&mut watch, &generator, 250, 0, dice);
        for traits in &flood {
            watch.observe("site", traits, 0);
        }
        let members = send(&mut watch, &generator, 100, 0, dice);
        assert!(members >= 80, "{name}: {members}");
    }
}

#[test]
fn copied_swipes_are_found_among_many_phones() {
    let Some(corpus) = Corpus::get() else { return };
    let (dice, generator) = (
        &mut Dice::new(1, "swipes"),
        generator(corpus, "50 swipes, bent"),
    );
    let mut phones = traffic::recordings(&corpus.train, &["howweswipe"], dice);
    phones.retain(|own| !generator.copies(own));
    let (mut watch, mut bots, mut people) = (Watch::new(&REFERENCE, [2; 32]), 0, 0);
    for (round, four) in phones[..1_600].chunks(4).enumerate() {
        let is_late = usize::from(round >= 200);
        bots += is_late * send(&mut watch, &generator, 1, 0, dice);
        let is_member =
            |own: &&&Recording| watch.observe("site", &DESCRIBER.describe(&own.evidence()), 0);
        people += is_late * four.iter().filter(is_member).count();
    }
    assert!(
        bots >= 140 && people <= 8,
        "{bots} of 200 bots, {people} of 800 people"
    );
}

#[test]
fn a_month_of_slowly_growing_attack_teaches_it_nothing() {
    let Some(corpus) = Corpus::get() else { return };
    let dice = &mut Dice::new(1, "slow");
    for name in ["Two log-normal draws", "30 strokes, bent"] {
        let (generator, mut watch) = (generator(corpus, name), Watch::new(&REFERENCE, [2; 32]));
        for hour in 0..720 {
            send(
                &mut watch,
                &generator,
                1 + hour as usize / 100,
                hour * HOUR_MS,
                dice,
            );
        }
        send(&mut watch, &generator, 100, 720 * HOUR_MS, dice);
        let members = send(&mut watch, &generator, 200, 720 * HOUR_MS, dice);
        assert!(members >= 185, "{name}: {members}");
        assert_eq!(watch.running("site", 720 * HOUR_MS).len(), 1);
        assert_eq!(watch.running("other", 720 * HOUR_MS), []);
        assert_eq!(watch.running("site", 721 * HOUR_MS), []);
    }
}

#[test]
fn training_gives_a_file_of_the_shipped_shape_with_the_shipped_typists() {
    let Some(corpus) = Corpus::get() else { return };
    let trained = reference::train(&corpus.train, 0.002, 1).unwrap();
    assert_eq!(trained.to_bytes().len(), REFERENCE.to_bytes().len());
    let [new, shipped] = [&trained, &REFERENCE].map(|own| own.typists.between.concat());
    assert!(new.iter().zip(shipped).all(|(a, b)| (a - b).abs() < 1e-3));
}
