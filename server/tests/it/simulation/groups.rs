//! Who pays in a launch and in each kind of wave. Every visitor comes from a network of its own.

use bot_defense_protocol::evidence::{Evidence, PointerDevice, PointerKind};
use bot_defense_protocol::recorder::Recorder;
use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::{DIFFICULTY, submit};
use crate::support::{Backend, Policy, Reply, Server};

/// What a phone that only taps pays on an ordinary day: the entry work and half a step-up.
const PHONE: f64 = 3.0;
const ADMIN: &str = "an-admin-token-0123456789abcdef0123456789";

on_both_stores!(a_baseline_is_shared_and_survives_a_restart);

/// A form on a phone: a few taps, and nothing else.
pub fn taps(dice: &mut StdRng) -> Evidence {
    let (mut recorder, mut time) = (Recorder::new(0.0), 0.0);
    for _ in 0..dice.random_range(2..5) {
        let (x, y) = (
            dice.random_range(40.0..340.0),
            dice.random_range(100.0..700.0),
        );
        time += dice.random_range(600.0..2500.0);
        recorder.pointer(time, PointerKind::Down, PointerDevice::Touch, x, y);
        time += dice.random_range(50.0..130.0);
        recorder.pointer(time, PointerKind::Up, PointerDevice::Touch, x, y);
    }
    let mut evidence = recorder.evidence(time + 200.0);
    evidence.environment.touch_screen = true;
    evidence
}

pub fn autofill(_: &mut StdRng) -> Evidence {
    let mut evidence = Evidence::default();
    evidence.activity.counts[3] = 2;
    evidence
}

fn nothing(_: &mut StdRng) -> Evidence {
    Evidence::default()
}

type Visitors = (usize, fn(&mut StdRng) -> Evidence);

pub fn policy(shop: &str) -> Policy {
    let shop = format!("work.difficulty = {DIFFICULTY}\n{shop}");
    Policy::default()
        .top(format!("admin.token = {ADMIN:?}"))
        .shop(shop)
}

/// Sends the visitors evenly over five minutes, and gives the mean work of each kind.
pub async fn five_minutes<const N: usize>(server: &Server, kinds: [Visitors; N]) -> [f64; N] {
    let (mut dice, mut paid, mut network) = (StdRng::seed_from_u64(7), [0; N], 0);
    for _ in 0..20 {
        let mut visits = Vec::new();
        for (kind, (count, evidence)) in kinds.iter().enumerate() {
            for _ in 0..count / 20 {
                network += 1;
                let visitor = server.visitor(&format!("10.{}.{}.1", network / 256, network % 256));
                visits.push((kind, visitor, evidence(&mut dice)));
            }
        }
        let flows = join_all(visits.iter().map(|(_, visitor, _)| visitor.open())).await;
        server.advance(14);
        let submits = flows
            .into_iter()
            .zip(&visits)
            .map(|(flow, (.., evidence))| submit(flow, evidence));
        for ((work, method), (kind, ..)) in join_all(submits).await.into_iter().zip(&visits) {
            assert!(method.is_some(), "nobody is refused");
            paid[*kind] += work;
        }
    }
    std::array::from_fn(|kind| paid[kind] as f64 / kinds[kind].0 as f64)
}

async fn status(server: &Server) -> serde_json::Value {
    Reply::of(server.get("/admin/api/status").bearer_auth(ADMIN)).await["sites"][0].clone()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_launch_of_phones_pays_at_most_double() {
    let server = Server::start(policy("")).await;
    let [phone] = five_minutes(&server, [(1000, taps)]).await;
    let last = &status(&server).await["groups"][0];
    println!(
        "launch of 1,000 phones: a phone pays {phone:.1}, and the last {}",
        last["work"]
    );
    assert!(phone <= 2.0 * PHONE && last["work"].as_f64().unwrap() <= 2.0 * PHONE);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wave_with_no_evidence_pays_for_itself_and_is_shown() {
    let server = Server::start(policy("")).await;
    let [sender, phone, filled] =
        five_minutes(&server, [(1000, nothing), (100, taps), (40, autofill)]).await;
    println!(
        "wave of 1,000 with no evidence: a sender pays {sender:.1}, a phone {phone:.1}, autofill {filled:.1}"
    );
    assert_eq!((phone, filled), (PHONE, 5.0));
    assert!(sender >= 10.0 * phone);

    let site = status(&server).await;
    let [wave, others @ ..] = site["groups"].as_array().unwrap().as_slice() else {
        panic!("no groups");
    };
    assert_eq!(site["threat"]["level"], "attack");
    assert_eq!(
        (&wave["name"], &wave["work"], &wave["ordinaryWork"]),
        (&json!("nothing/format_1/ordinary"), &json!(68), &json!(5))
    );
    assert!(
        others.len() == 2
            && others
                .iter()
                .all(|group| group["work"] == group["ordinaryWork"])
    );
}

/// Here we lose: nothing tells these senders from the phones.
#[tokio::test(flavor = "multi_thread")]
async fn a_wave_that_imitates_phones_pays_what_they_do() {
    let server = Server::start(policy("")).await;
    let [sender, phone, filled] =
        five_minutes(&server, [(1500, taps), (100, taps), (40, autofill)]).await;
    println!(
        "wave of 1,500 with made-up taps: a sender pays {sender:.1}, a phone {phone:.1}, autofill {filled:.1}"
    );
    assert!(sender > PHONE && phone < 1.2 * sender);
    assert_eq!(filled, 5.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_normal_that_is_set_wins_and_still_spares_other_groups() {
    let roomy = Server::start(policy("adaptation.site = { count = 9000, per = '5m' }")).await;
    assert_eq!(five_minutes(&roomy, [(200, nothing)]).await, [5.0]);
    let tight = Server::start(policy("adaptation.site = { count = 100, per = '5m' }")).await;
    let [sender, phone] = five_minutes(&tight, [(200, nothing), (20, taps)]).await;
    assert!(sender > 20.0 && phone <= 2.0 * PHONE, "{sender}, {phone}");
}

async fn a_baseline_is_shared_and_survives_a_restart(backend: Backend) {
    let first = Server::on(backend, policy("")).await;
    let second = first.replica(policy("")).await;
    for replica in [&first, &second] {
        five_minutes(replica, [(20, nothing)]).await;
        replica.defense.stop().await;
    }
    let stored = "SELECT CAST(SUM(visits) AS TEXT) FROM bot_defense_hourly_visits";
    assert_eq!(first.storage.texts(stored).await, ["40"]);

    // Two days of a busy site, as its replicas would have counted them.
    let this_hour = first.now_ms() / 3_600_000;
    let rows = (this_hour - 48..this_hour - 2).flat_map(|hour| {
        [("pointer", 60_000), ("nothing", 2400)]
            .map(|(kind, visits)| format!("({hour}, 'shop', '{kind}/format_1/ordinary', {visits})"))
    });
    let rows = rows.collect::<Vec<_>>().join(",");
    first
        .storage
        .texts(&format!(
            "INSERT INTO bot_defense_hourly_visits VALUES {rows} RETURNING site"
        ))
        .await;
    let restarted = first.replica(policy("")).await;
    assert_eq!(five_minutes(&restarted, [(200, nothing)]).await, [5.0]);
}

#[tokio::test]
async fn an_operator_sends_one_group_to_the_confirmation() {
    let server = Server::start(policy("groups.'nothing/format_1' = 'confirmation'")).await;
    let mut dice = StdRng::seed_from_u64(1);
    for (evidence, method) in [
        (nothing(&mut dice), "confirmation"),
        (taps(&mut dice), "work"),
    ] {
        let mut flow = server.visitor("203.0.113.7").open().await;
        server.advance(20);
        assert_eq!(
            server.finish_waiting(&mut flow, &evidence).await["method"],
            method
        );
    }
    for (line, cause) in [
        ("groups.robots = 'confirmation'", "names no group"),
        ("groups.taps = 'captcha'", "needs [sites.captcha]"),
    ] {
        let error =
            bot_defense::Config::from_toml(&policy(line).toml(&server.storage)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_site_where_most_attempts_fail_is_not_calm() {
    let server = Server::start(policy("")).await;
    for network in 0..50 {
        let mut evidence = Evidence::default();
        evidence.environment.webdriver = network % 5 < 3;
        server
            .visitor(&format!("10.0.{network}.1"))
            .open()
            .await
            .verify(&evidence)
            .await;
    }
    assert_eq!(status(&server).await["threat"]["level"], "elevated");
}
