//! A site's protection and its "under attack" switch.

use bot_defense_protocol::evidence::{Evidence, PointerDevice, PointerKind};
use bot_defense_protocol::recorder::Recorder;
use bot_defense_rules::time::iso;
use reqwest::Method;
use serde_json::{Value, json};

use super::{Typists, change, column, read, watched};
use crate::support::{Api, Backend, Policy, Reply, Server, Visitor, eventually};

on_both_stores!(
    a_choice_in_the_dashboard_reaches_every_replica_unless_the_file_has_made_one,
    under_attack_is_shared_recorded_and_ends_by_itself_or_early,
);

/// `shop` with the default work. The word keeps the tests' easy work out.
fn with_default_work(shop: &str) -> Policy {
    watched().shop(format!("# no difficulty\n{shop}"))
}

async fn put(api: &Api, setting: &str, body: Value) -> Reply {
    change(api, Method::PUT, &format!("sites/shop/{setting}"), body).await
}

async fn attack(api: &Api, seconds: u32) {
    let reply = put(api, "under-attack", json!({ "seconds": seconds })).await;
    assert_eq!(reply.status, 204, "{}", reply.body);
}

async fn entry_work(api: &Api) -> u64 {
    let flow = api.visitor("203.0.113.7").open().await;
    flow.work["difficulty"].as_u64().unwrap()
}

/// The difficulties that a visitor is asked for in all. The last is not worked out.
async fn asked_of(server: &Server, address: &str, evidence: &Evidence) -> u64 {
    let mut flow = server.visitor(address).open().await;
    server.advance_ms(evidence.span_ms() as i64 + 3000);
    let (entry, reply) = (
        flow.work["difficulty"].as_u64(),
        flow.verify(evidence).await,
    );
    assert!(matches!(reply.status, 200 | 202), "{}", reply.body);
    entry.unwrap()
        + reply["challenge"]["work"]["difficulty"]
            .as_u64()
            .unwrap_or(0)
}

fn taps() -> Evidence {
    let mut recorder = Recorder::new(0.0);
    for (time, y) in [(900.0, 300.0), (2400.0, 420.0)] {
        recorder.pointer(time, PointerKind::Down, PointerDevice::Touch, 120.0, y);
        recorder.pointer(time + 85.0, PointerKind::Up, PointerDevice::Touch, 120.0, y);
    }
    let mut evidence = recorder.evidence(2700.0);
    evidence.environment.touch_screen = true;
    evidence
}

/// The table in `docs/attacked.md`, in multiples of the normal entry work.
#[tokio::test(flavor = "multi_thread")]
async fn each_visitor_pays_what_the_manual_says() {
    let manual = include_str!("../../../../docs/attacked.md");
    let mut typists = Typists::new();
    let mut autofill = Evidence::default();
    autofill.activity.counts[3] = 2;
    let mut rows = Vec::new();
    for (level, seconds) in [("low", 0), ("normal", 0), ("high", 0), ("normal", 600)] {
        let server = Server::start(with_default_work(&format!("protection = {level:?}"))).await;
        attack(&server, seconds).await;
        let people = std::iter::repeat_with(|| typists.person());
        let person = people.take(1000).find(is_convincing).unwrap();
        let mut row = String::new();
        for (host, evidence) in [person, taps(), autofill.clone(), Evidence::default()]
            .iter()
            .enumerate()
        {
            let work = asked_of(&server, &format!("10.{host}.0.1"), evidence).await;
            row += &format!(" {} |", work as f64 / 8192.0);
        }
        // The first column holds for a recorded mouse user too.
        let mut recorded = crate::support::people().into_iter().flatten();
        if let Some(mouse) = recorded.find(|own| !own.pointer.is_empty() && is_convincing(own)) {
            let work = asked_of(&server, "10.9.0.1", mouse).await;
            assert!(row.starts_with(&format!(" {} |", work as f64 / 8192.0)));
        }
        rows.push(match seconds {
            0 => format!("| `{level}` |{row}"),
            _ => format!("| `{level}`, under attack |{row}"),
        });
    }
    assert!(manual.contains(&rows.join("\n")), "{rows:#?}");
}

fn is_convincing(evidence: &Evidence) -> bool {
    bot_defense_detector::Model::embedded()
        .unwrap()
        .assess(evidence)
        .confidence
        >= 0.8
}

async fn a_choice_in_the_dashboard_reaches_every_replica_unless_the_file_has_made_one(
    backend: Backend,
) {
    let server = Server::on(backend, with_default_work("")).await;
    let other = server.replica(with_default_work("")).await;
    let threshold = async || read(&server, "status").await["sites"][0]["threshold"].take();
    assert_eq!(
        (entry_work(&server).await, threshold().await),
        (8192, json!(0.7))
    );
    assert_eq!(
        put(&server, "protection", json!({ "protection": "high" }))
            .await
            .status,
        204
    );
    assert_eq!(
        (entry_work(&server).await, threshold().await),
        (16_384, json!(0.8))
    );
    eventually("the replica follows", async || {
        other.advance(600);
        entry_work(&other).await == 16_384
    })
    .await;
    let act = &read(&other, "acts").await[0];
    assert_eq!(
        (&act["act"], &act["detail"]),
        (&json!("set-protection"), &json!("high"))
    );

    server.reload(with_default_work("threshold = 0.6")).await;
    assert_eq!(
        (entry_work(&server).await, threshold().await),
        (16_384, json!(0.6))
    );
    server.reload(with_default_work("protection = 'low'")).await;
    assert_eq!(
        (entry_work(&server).await, threshold().await),
        (4096, json!(0.7))
    );
    let site = &read(&server, "sites").await[0];
    assert_eq!(
        (&site["protection"], &site["explicit"]),
        (&json!("low"), &json!(["protection"]))
    );
    let refused = put(&server, "protection", json!({ "protection": "high" })).await;
    assert_eq!(refused.error(), (409, "read_only"));
    assert_eq!(
        put(&server, "protection", json!({ "protection": "max" }))
            .await
            .status,
        400
    );
}

async fn under_attack_is_shared_recorded_and_ends_by_itself_or_early(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    attack(&server, 60).await;
    attack(&server, 3600).await;
    let until = iso(server.now_ms() + 3_600_000);
    assert_eq!(
        column(&read(&server, "sites").await, "underAttackUntil"),
        json!([until, null])
    );
    assert_eq!(
        column(&read(&server, "access-rules").await["rules"], "expiresAt"),
        json!([until])
    );
    let restarted = server.replica(watched()).await;
    assert_eq!(
        (entry_work(&server).await, entry_work(&restarted).await),
        (64, 64)
    );
    let at_blog = Visitor {
        site: "blog",
        ..server.visitor("203.0.113.7")
    };
    assert_eq!(at_blog.open().await.work["difficulty"], 16);

    // Nobody is refused, and a route without a gate still serves.
    server.visitor("198.51.100.1").token().await;
    assert_eq!(
        server.check("192.0.2.1", json!({})).await["action"],
        "ALLOW"
    );

    restarted.advance(3600);
    assert_eq!(entry_work(&restarted).await, 16);
    assert_eq!(
        read(&restarted, "status").await["sites"][0]["underAttackUntil"],
        Value::Null
    );
    for _ in 0..2 {
        attack(&server, 0).await;
    }
    assert_eq!(entry_work(&server).await, 16);
    let acts = column(&read(&server, "acts").await, "act");
    assert_eq!(
        acts,
        json!(["end-under-attack", "under-attack", "under-attack"])
    );

    assert_eq!(
        put(&server, "under-attack", json!({ "seconds": 604_801 }))
            .await
            .status,
        400
    );
    let unknown = change(
        &server,
        Method::PUT,
        "sites/none/under-attack",
        json!({ "seconds": 1 }),
    )
    .await;
    assert_eq!(unknown.error(), (404, "unknown_site"));
}

#[tokio::test]
async fn no_rule_that_a_bot_can_meet_spares_it_and_the_last_way_in_is_no_dearer() {
    let rules = "allow_ips = ['10.0.0.1']\n\
                 [[rules]]\nname = 'a'\neffect = 'step_up'\nnetworks = ['10.1.0.1']\n\
                 [[rules]]\nname = 'b'\neffect = 'confirmation'\nnetworks = ['10.2.0.1']\n\
                 [[rules]]\nname = 'c'\neffect = 'allow'\nuser_agent = 'firefox'";
    let server = Server::start(watched().top(rules)).await;
    let mut prices = Vec::new();
    for seconds in [0, 3600] {
        attack(&server, seconds).await;
        for network in 0..4 {
            prices.push(
                asked_of(&server, &format!("10.{network}.0.1"), &Evidence::default()).await / 16,
            );
        }
    }
    assert_eq!(prices, [5, 5, 1 + 128, 5, 5, 20, 4 + 128, 20]);
}

#[tokio::test]
async fn a_new_site_inherits_nothing_from_a_removed_one() {
    let server = Server::start(watched()).await;
    let wiki = json!({ "key": "wiki", "settings": { "origins": ["https://wiki.example"] } });
    let state = async || {
        let site = read(&server, "sites").await[2].take();
        (
            site["protection"].clone(),
            site["underAttackUntil"].is_string(),
        )
    };
    change(&server, Method::POST, "sites", wiki.clone()).await;
    change(
        &server,
        Method::PUT,
        "sites/wiki/protection",
        json!({ "protection": "low" }),
    )
    .await;
    change(
        &server,
        Method::PUT,
        "sites/wiki/under-attack",
        json!({ "seconds": 60 }),
    )
    .await;
    assert_eq!(state().await, (json!("low"), true));
    change(&server, Method::DELETE, "sites/wiki", Value::Null).await;
    change(&server, Method::POST, "sites", wiki).await;
    assert_eq!(state().await, (json!("normal"), false));
}
