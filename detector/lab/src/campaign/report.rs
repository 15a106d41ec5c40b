//! The tables that `cargo campaigns` prints.

use std::fmt::Write;
use std::time::Instant;

use anyhow::{Context, Result};
use bot_defense_detector::campaign::{Describer, Reference, Traits, Watch};
use bot_defense_detector::{DEFAULT_THRESHOLD, Model};
use bot_defense_protocol::evidence::Evidence;

use super::traffic::{self, shuffled};
use crate::corpus::Recording;
use crate::dice::Dice;

struct Visit {
    /// `None` for a bot.
    source: Option<usize>,
    confidence: f64,
    traits: Traits,
}

/// How often each generator passes, what people lose meanwhile, and whether a launch is mistaken.
pub fn tables(all: &[Recording], seed: u64) -> Result<String> {
    let reference = Reference::embedded().context("people.bin is damaged")?;
    let (model, describer) = (Model::embedded()?, Describer::new(&reference, [1; 32]));
    let visit = |source, evidence: &Evidence| Visit {
        source,
        confidence: model.assess(evidence).confidence,
        traits: describer.describe(evidence),
    };
    let (dice, mut out) = (&mut Dice::new(seed, "campaigns"), String::new());
    let mut people = Vec::new();
    writeln!(
        out,
        "| Launch | Clock | Visits | Taken for members | µs a visit |\n|---|---|---|---|---|"
    )?;
    for (index, source) in SOURCES.into_iter().enumerate() {
        for (clock, coarse) in [("own", false), ("coarse", true)] {
            let recorded = traffic::people(all, &[source], usize::MAX, coarse, dice);
            let visits: Vec<_> = recorded.iter().map(|own| visit(Some(index), own)).collect();
            let launch: Vec<_> = visits.iter().take(1_000).collect();
            let members = play(&reference, &launch)
                .into_iter()
                .filter(|&is| is)
                .count();
            let (count, micros) = (
                launch.len(),
                median_micros(&reference, &describer, &recorded),
            );
            writeln!(
                out,
                "| `{source}` | {clock} | {count} | {members} | {micros} |"
            )?;
        }
        let recorded = all.iter().filter(|own| own.group() == source);
        people.extend(recorded.map(|own| (own, visit(Some(index), &own.evidence()))));
    }
    let people = shuffled(people, dice);
    writeln!(
        out,
        "\n| Generator | Unwatched | 50 people | 500 people | 5,000 people | People's loss | In the worst source |\n|---|---|---|---|---|---|---|"
    )?;
    for (name, generator) in traffic::generators(all, dice) {
        let bots: Vec<_> = (0..500)
            .map(|_| visit(None, &generator.session(dice)))
            .collect();
        let others = people.iter().filter(|(own, _)| !generator.copies(own));
        let people: Vec<_> = others.map(|(_, visit)| visit).collect();
        let passes = |visit: &Visit| visit.confidence >= DEFAULT_THRESHOLD;
        write!(out, "| {name} | {:.0} |", percent(bots.iter().map(passes)))?;
        let mut losses = Vec::new();
        for count in [50, 500, 5_000] {
            let visits = shuffled(
                bots.iter()
                    .chain(people.iter().copied().take(count))
                    .collect(),
                dice,
            );
            let bot_places = (0..visits.len()).filter(|&place| visits[place].source.is_none());
            let half = bot_places.into_iter().nth(250).unwrap_or(0);
            let played = visits.iter().zip(play(&reference, &visits)).skip(half);
            let (late_bots, late_people): (Vec<_>, Vec<_>) =
                played.partition(|(visit, _)| visit.source.is_none());
            let passed = late_bots
                .iter()
                .map(|(visit, member)| passes(visit) && !member);
            write!(out, " {:.0} |", percent(passed))?;
            losses.extend(
                late_people
                    .iter()
                    .map(|(visit, member)| (visit.source, passes(visit) && *member)),
            );
        }
        let of_source = |source| {
            percent(
                losses
                    .iter()
                    .filter(|loss| loss.0 == Some(source))
                    .map(|loss| loss.1),
            )
        };
        let by_source = (0..SOURCES.len()).map(|source| (of_source(source), SOURCES[source]));
        let (worst, source) = by_source
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_default();
        writeln!(
            out,
            " {:.1} | {worst:.1}, `{source}` |",
            percent(losses.iter().map(|loss| loss.1))
        )?;
    }
    Ok(out)
}

/// Whether each is a member, when they come within five minutes to a fresh server.
fn play(reference: &Reference, visits: &[&Visit]) -> Vec<bool> {
    let mut watch = Watch::new(reference, [2; 32]);
    let observe = |(place, visit): (usize, &&Visit)| {
        let now_ms = (place * 300_000 / visits.len()) as i64;
        visit.confidence > 0.5 && watch.observe("site", &visit.traits, now_ms)
    };
    visits.iter().enumerate().map(observe).collect()
}

fn median_micros(reference: &Reference, describer: &Describer, visits: &[Evidence]) -> u128 {
    let mut watch = Watch::new(reference, [2; 32]);
    let timed = |evidence| {
        let start = Instant::now();
        watch.observe("site", &describer.describe(evidence), 0);
        start.elapsed().as_micros()
    };
    let mut times: Vec<_> = visits.iter().take(1_000).map(timed).collect();
    times.sort_unstable();
    times.get(times.len() / 2).copied().unwrap_or(0)
}

fn percent(flags: impl Iterator<Item = bool>) -> f64 {
    let (hits, all) = flags.fold((0, 0), |(hits, all), flag| {
        (hits + u32::from(flag), all + 1)
    });
    100.0 * f64::from(hits) / f64::from(all.max(1))
}

const SOURCES: [&str; 7] = [
    "kmt",
    "neuroqwerty",
    "adserp",
    "howweswipe",
    "sapimouse",
    "balabit",
    "ltu-touch",
];
