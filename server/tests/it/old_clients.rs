//! No claim about the client is a cheaper way to a token, past a few.

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, Signals, Submission};
use serde_json::{Value, json};

use crate::support::{Flow, Policy, Reply, Server, Visitor};

/// Hashes in a second of one core, from `docs/performance.md`. Native HashWX is taken to be no
/// faster than it is in Wasm, which is the worst case.
const SHA256_RATE: f64 = 18.6e6;
const HASHWX_RATE: f64 = 0.24e6;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Claim {
    Current,
    NoWasm,
    FirstRelease,
    Slow,
}

fn seconds(work: &Value) -> f64 {
    let hashes = work["count"].as_f64().unwrap() * work["difficulty"].as_f64().unwrap();
    hashes
        / if work["algorithm"] == "hashwx-v1" {
            HASHWX_RATE
        } else {
            SHA256_RATE
        }
}

/// The CPU time that a token with no evidence is to cost, and the challenge that it must still meet.
/// Each sender is at an internet provider of its own.
async fn price(server: &Server, number: usize, claim: Claim) -> (f64, Flow, Reply) {
    let visitor = Visitor {
        algorithms: (claim == Claim::Current).then_some(&["hashwx-v1"]),
        ..server.visitor(&format!("{}.{}.0.1", 11 + number / 256, number % 256))
    };
    let sent = Submission {
        evidence: Evidence::default(),
        signals: (claim != Claim::FirstRelease).then(Signals::default),
    };
    let (mut flow, evidence) = (visitor.open().await, base64url::encode(&sent.encode()));
    if claim == Claim::Slow {
        let reply = flow
            .step(
                "verify",
                json!({ "evidence": evidence, "work": "", "wait": true }),
            )
            .await;
        if reply.status == 202 {
            return (0.0, flow, reply);
        }
    }
    // At this difficulty every counter solves a HashWX puzzle.
    let work = match claim {
        Claim::Current => base64url::encode(&[0; 256]),
        _ => Flow::solve(&flow.work),
    };
    let reply = flow
        .step("verify", json!({ "evidence": evidence, "work": work }))
        .await;
    assert_eq!(reply.status, 202, "{}", reply.body);
    let cost = seconds(&flow.work) + reply["challenge"].get("work").map_or(0.0, seconds);
    (cost, flow, reply)
}

async fn new_site(settings: &str) -> Server {
    Server::start(Policy::default().with_default_allowance().shop(settings)).await
}

#[tokio::test(flavor = "multi_thread")]
async fn of_a_thousand_forged_sessions_only_a_few_are_cheaper_than_the_current_sdk() {
    use Claim::{Current, FirstRelease, NoWasm, Slow};
    let thousand = async |claims: &[Claim]| {
        let (server, mut prices) = (new_site("").await, Vec::new());
        for (number, &claim) in claims.iter().cycle().take(1000).enumerate() {
            prices.push(price(&server, number, claim).await.0);
        }
        prices
    };
    let (current, old, slow, mixed) = tokio::join!(
        thousand(&[Current]),
        thousand(&[FirstRelease]),
        thousand(&[Slow]),
        thousand(&[NoWasm, Current, FirstRelease, Slow]),
    );
    for (name, prices, few) in [
        ("first release", old, 20),
        ("slow", slow, 30),
        ("mixed", mixed, 30),
    ] {
        // A sender who paid nothing raised no price, so the others are compared in their own order.
        let paid = prices.iter().filter(|&&own| own > 0.0).zip(&current);
        let ratios: Vec<_> = paid
            .map(|(own, usual)| own / usual)
            .filter(|&ratio| ratio >= 0.8)
            .collect();
        let least = ratios
            .iter()
            .fold(f64::MAX, |least, &ratio| least.min(ratio));
        println!(
            "{name}: {} are cheaper, and the rest pay at least {least:.2} times",
            1000 - ratios.len()
        );
        assert_eq!(1000 - ratios.len(), few, "{name}");
    }
}

#[tokio::test]
async fn an_old_client_gets_the_allowance_then_a_wait_and_then_more_work() {
    let server = new_site("wait.site_limit = { count = 1, per = '10m' }").await;
    // Slow engines have used up their own share.
    assert_eq!(price(&server, 0, Claim::Slow).await.0, 0.0);
    for (number, difficulty, method) in [
        (1, json!(64), "work"),
        (2, Value::Null, "wait"),
        (3, json!(29 * 16), "work"),
    ] {
        let (_, mut flow, reply) = price(&server, number, Claim::NoWasm).await;
        assert_eq!(reply["challenge"]["work"]["difficulty"], difficulty);
        server.advance_ms(reply["challenge"]["waitMs"].as_i64().unwrap_or(0));
        let work = reply["challenge"]
            .get("work")
            .map(Flow::solve)
            .unwrap_or_default();
        let spent = server
            .spend(
                &flow
                    .step("verify-work", json!({ "work": work }))
                    .await
                    .token(),
            )
            .await;
        assert_eq!(
            (&spent["method"], spent.has_reason("past_allowance")),
            (&json!(method), number > 1)
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_allowance_follows_what_the_site_has_seen() {
    let first = new_site("").await;
    let this_hour = first.now_ms() / 3_600_000;
    let rows = (this_hour - 72..this_hour).flat_map(|hour| {
        [("current", 540), ("format_1", 60)].map(|(client, visits)| {
            format!("({hour}, 'shop', 'pointer/{client}/ordinary', {visits})")
        })
    });
    let rows = rows.collect::<Vec<_>>().join(",");
    let insert = format!("INSERT INTO bot_defense_hourly_visits VALUES {rows} RETURNING site");
    first.storage.texts(&insert).await;
    let server = first
        .replica(Policy::default().with_default_allowance())
        .await;
    for number in 0..21 {
        let reply = price(&server, number, Claim::FirstRelease).await.2;
        assert_eq!(
            reply["challenge"]["kind"] == "work",
            number < 20,
            "twice the usual 10"
        );
    }
}
