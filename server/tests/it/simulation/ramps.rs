//! Months of a busy site's traffic, hour by hour: attacks that grow slowly, and honest growth.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;

use bot_defense_rules::baseline::{Baseline, History};
use bot_defense_rules::group::{Client, Group, VisitorKind};
use bot_defense_rules::time::HOUR_MS;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::groups::{autofill, five_minutes, policy};
use crate::support::{Backend, Server, errors, run, text};

on_both_stores!(the_first_week_outlasts_a_restart_until_the_operator_relearns);

/// Visits in five minutes.
type Traffic = Vec<(Group, f64)>;

const MIX: [(&str, f64); 7] = [
    ("pointer", 0.42),
    ("typing", 0.06),
    ("touch", 0.18),
    ("taps", 0.2),
    ("assisted", 0.08),
    ("unclear", 0.05),
    ("nothing", 0.01),
];
/// The first day of an attack or of growth.
const CHANGE: f64 = 14.0;

fn group(name: &str) -> Group {
    let whole = Group::parse(name);
    (whole.or_else(|| Group::parse(&format!("{name}/current/ordinary")))).unwrap()
}

fn in_mix(visits: f64) -> Traffic {
    static GROUPS: LazyLock<[(Group, f64); 7]> =
        LazyLock::new(|| MIX.map(|(kind, share)| (group(kind), share)));
    (GROUPS.map(|(group, share)| (group, share * visits))).into()
}

/// Desktops come at noon. Phones come in the evening, and three times as many at the weekend.
fn people(day: f64, size: f64) -> Traffic {
    let rhythm = |peak: f64| 1.0 + 0.7 * (TAU * (day - peak / 24.0)).cos();
    let mut traffic = in_mix(size);
    for (group, visits) in &mut traffic {
        *visits *= match (group.kind, day % 7.0 >= 5.0) {
            (VisitorKind::Touch | VisitorKind::Taps, true) => 3.0 * rhythm(20.0),
            (VisitorKind::Touch | VisitorKind::Taps, false) => rhythm(20.0),
            _ => rhythm(12.0),
        };
    }
    traffic
}

/// From 0 at the change to 1 after `days` more.
fn ramp(day: f64, days: f64) -> f64 {
    ((day - CHANGE) / days).clamp(0.0, 1.0)
}

fn history(days: i64, traffic: &dyn Fn(f64) -> Traffic) -> History {
    let mut history = History::default();
    record(
        &mut history,
        0..days,
        traffic,
        &mut StdRng::seed_from_u64(11),
    );
    history
}

fn record(
    history: &mut History,
    days: Range<i64>,
    traffic: &dyn Fn(f64) -> Traffic,
    dice: &mut StdRng,
) {
    for hour in days.start * 24..days.end * 24 {
        for (group, visits) in traffic(hour as f64 / 24.0) {
            history.add(hour, group, 12.0 * visits * dice.random_range(0.85..1.15));
        }
    }
}

/// A group's visits in each hour of the day after `days`, and its normal in that hour.
fn next_day(history: &History, days: i64, traffic: &dyn Fn(f64) -> Traffic) -> Vec<Seen> {
    let baseline = Baseline::learn(history, days * 24 * HOUR_MS);
    let of_hour = |hour: i64| {
        let traffic = traffic(hour as f64 / 24.0);
        let sum = |chosen: &dyn Fn(Group) -> bool| -> f64 {
            let chosen = traffic.iter().filter(|own| chosen(own.0));
            chosen.map(|own| own.1).sum()
        };
        let passing = VisitorKind::PASSING.map(|kind| sum(&|own| own.kind == kind));
        Vec::from_iter(traffic.iter().map(|&(group, _)| Seen {
            group,
            visits: sum(&|own| own == group),
            normal: baseline.normal(group, passing, hour * HOUR_MS),
        }))
    };
    (days * 24..days * 24 + 24).flat_map(of_hour).collect()
}

#[derive(Debug)]
struct Seen {
    group: Group,
    visits: f64,
    normal: f64,
}

fn assert_ordinary_price(days: impl Iterator<Item = i64>, traffic: &dyn Fn(f64) -> Traffic) {
    let (mut history, mut dice, mut today) = (History::default(), StdRng::seed_from_u64(11), 0);
    for day in days {
        record(&mut history, today..day, traffic, &mut dice);
        today = day;
        for seen in next_day(&history, day, traffic) {
            assert!(seen.visits <= seen.normal, "day {day}: {seen:?}");
        }
    }
}

#[test]
fn a_slow_attack_in_one_group_or_several_pays_as_a_sudden_one_does() {
    let attacks: [&[&str]; 7] = [
        &["pointer"],
        &["typing"],
        &["taps"],
        &["pointer/sha256/ordinary", "pointer/current/datacenter"],
        &["pointer", "typing"],
        &["pointer", "typing", "touch"],
        &["typing", "touch", "taps", "assisted", "nothing"],
    ];
    for (names, days) in attacks.into_iter().flat_map(|own| [(own, 7), (own, 90)]) {
        let attacked = Vec::from_iter(names.iter().map(|name| group(name)));
        let with = |size: f64, day: f64| {
            let wave = attacked.iter().map(|&group| (group, size * 200_000.0));
            people(day, 3000.0).into_iter().chain(wave).collect()
        };
        let (slow, end) = (|day| with(ramp(day, days as f64), day), 21 + days);
        let taught = next_day(&history(end, &slow), end, &slow);
        let untaught = next_day(&history(end, &|day| with(0.0, day)), end, &slow);
        let mut gain = 1.0_f64;
        for (taught, untaught) in taught.iter().zip(&untaught) {
            gain = gain.max(taught.normal / untaught.normal);
            // From a load of 4, a group pays the most that it can.
            let is_fair = match attacked.contains(&taught.group) {
                true => taught.visits >= 4.0 * taught.normal,
                false => taught.visits <= taught.normal,
            };
            assert!(is_fair, "{names:?} over {days} days: {taught:?}");
        }
        println!("{names:?} over {days} days: the normal is at most {gain:.2} times as high");
        assert!(gain <= 2.2);
    }
}

#[test]
fn a_small_site_is_not_taught_either() {
    let traffic = |day| {
        let wave = (group("pointer"), 5000.0 * ramp(day, 100.0).powi(4));
        [people(day, 0.3), vec![wave]].concat()
    };
    for seen in next_day(&history(120, &traffic), 120, &traffic) {
        assert!(seen.normal <= 1000.0, "{seen:?}");
    }
}

/// Here we lose: this is what growth looks like.
#[test]
fn an_attack_in_the_sites_own_mix_is_learnt_only_in_that_mix_and_while_it_lasts() {
    let attack = |day| [people(day, 3000.0), in_mix(50_000.0 * ramp(day, 28.0))].concat();
    assert_ordinary_price([56].into_iter(), &attack);

    let all_in_one = |day| [people(day, 3000.0), vec![(group("pointer"), 50_000.0)]].concat();
    let load = |history: &History, day| {
        let seen = next_day(history, day, &all_in_one).into_iter();
        let own = seen.filter(|seen| seen.group == group("pointer"));
        own.map(|seen| seen.visits / seen.normal)
            .fold(f64::MAX, f64::min)
    };
    assert!(load(&history(56, &attack), 56) > 1.0);
    let ended = |day| {
        if day < 56.0 {
            attack(day)
        } else {
            people(day, 3000.0)
        }
    };
    assert!(load(&history(64, &ended), 64) > 4.0);
}

#[test]
fn a_daily_and_weekly_rhythm_keeps_the_ordinary_price() {
    assert_ordinary_price(15..22, &|day| people(day, 20_000.0));
}

#[test]
fn a_site_that_grows_or_launches_keeps_the_ordinary_price() {
    // A fifth more each week, for half a year.
    let growing = |day: f64| people(day, 2000.0 * 1.2_f64.powf(day / 7.0));
    assert_ordinary_price((20..190).step_by(13), &growing);
    let from_nothing = |day: f64| people(day, 0.3 * 1.2_f64.powf(day / 7.0));
    assert_ordinary_price(420..427, &from_nothing);
    let launch = |day| people(day, if day < 21.0 { 3000.0 } else { 9000.0 });
    assert_ordinary_price(21..42, &launch);
}

#[test]
fn a_site_keeps_the_ordinary_price_as_its_visitors_change() {
    let changing = |day| {
        let (mut traffic, done) = (Vec::new(), ramp(day, 180.0));
        for (group, visits) in people(day, 20_000.0) {
            // Phones double, a new model leaves nothing unclear, and pages move to the current SDK.
            let visits = match group.kind {
                VisitorKind::Touch | VisitorKind::Taps => visits * (1.0 + done),
                VisitorKind::Unclear => visits * (1.0 - done),
                _ => visits,
            };
            let old = Group {
                client: Client::Format1,
                ..group
            };
            traffic.extend([(old, visits * (1.0 - done)), (group, visits * done)]);
        }
        traffic
    };
    assert_ordinary_price((60..220).step_by(13), &changing);
}

#[test]
fn a_flood_in_the_first_week_neither_stays_ordinary_nor_holds_growth_back() {
    let traffic = |day: f64| {
        let flood = (group("typing"), if day as i64 == 2 { 1e6 } else { 0.0 });
        [
            people(day, 3000.0 * (1.0 + 20.0 * ramp(day, 140.0))),
            vec![flood],
        ]
        .concat()
    };
    assert_ordinary_price(160..165, &traffic);
    let again = |day| [traffic(day), vec![(group("typing"), 1e6)]].concat();
    for seen in next_day(&history(163, &traffic), 163, &again) {
        assert!(seen.group != group("typing") || seen.visits > 4.0 * seen.normal);
    }
}

async fn the_first_week_outlasts_a_restart_until_the_operator_relearns(backend: Backend) {
    let first = Server::on(backend, policy("")).await;
    first.defense.stop().await;
    // Forty days, over which autofill has crept from a fiftieth of the pointers to two fifths.
    let this_hour = first.now_ms() / HOUR_MS;
    let rows = (0..960).flat_map(|hour| {
        let assisted = 100 + 6 * (hour - 168).clamp(0, 320);
        [("pointer", 5000), ("assisted", assisted)].map(|(kind, visits)| {
            let hour = this_hour - 960 + hour;
            format!("({hour}, 'shop', '{kind}/format_1/ordinary', {visits})")
        })
    });
    let rows = rows.collect::<Vec<_>>().join(",");
    let insert = format!("INSERT INTO bot_defense_hourly_visits VALUES {rows} RETURNING site");
    first.storage.texts(&insert).await;

    first.replica(policy("")).await.defense.stop().await;
    let hours = "SELECT CAST(COUNT(DISTINCT hour) AS TEXT) FROM bot_defense_hourly_visits";
    assert_eq!(first.storage.texts(hours).await, ["525"]);
    let restarted = first.replica(policy("")).await;
    assert!(five_minutes(&restarted, [(300, autofill)]).await[0] > 6.0);

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, policy("").toml(&first.storage)).unwrap();
    let relearn = async |site| run(&["relearn", site, "--config", text(file.path())]).await;
    assert!(errors(&relearn("shpo").await).contains("no site \"shpo\" has visits"));
    assert!(relearn("shop").await.status.success());
    let relearnt = first.replica(policy("")).await;
    assert_eq!(five_minutes(&relearnt, [(300, autofill)]).await, [5.0]);
}
