//! The address lists, temporary blocks and `groups` as rules, and rules that expire or name groups.

use std::net::Ipv4Addr;

use bot_defense::Config;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_rules::time::iso;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::{Value, json};

use super::{Typists, change, column, read, submit, watched};
use crate::support::{Backend, Server};

on_both_stores!(a_rule_ends_on_time_and_is_then_forgotten);

const IP: &str = "203.0.113.7";

async fn set(server: &Server, rules: Value) {
    let reply = change(
        server,
        Method::PUT,
        "access-rules",
        json!({ "rules": rules }),
    )
    .await;
    assert_eq!(reply.status, 204, "{}", reply.body);
}

/// For a visit with no evidence.
async fn is_sent_to_confirm(server: &Server, ip: &str) -> bool {
    let mut flow = server.visitor(ip).open().await;
    server.advance(3);
    let reply = server.finish_waiting(&mut flow, &Evidence::default()).await;
    assert_eq!(reply.status, 200, "{}", reply.body);
    reply["method"] == "confirmation"
}

#[tokio::test]
async fn among_thousands_of_ranges_the_narrowest_decides_and_of_two_alike_the_denial() {
    let mut dice = StdRng::seed_from_u64(7);
    let mut address =
        move |bits: u32| (10 << 24 | dice.random_range(0..1 << 18)) & !0 << (32 - bits);
    let ranges: Vec<(u32, u32, bool)> = (0..4000)
        .map(|number| (22 + number % 9, number % 5 == 0))
        .map(|(bits, allowed)| (address(bits + 2), bits + 2, allowed))
        .chain([(10 << 24, 15, true), (0, 4, false)])
        .collect();
    let list = |wanted: bool| {
        let own = ranges.iter().filter(|range| range.2 == wanted);
        Vec::from_iter(own.map(|&(start, bits, _)| format!("{}/{bits}", Ipv4Addr::from(start))))
    };
    let lists = format!("allow_ips = {:?}\ndeny_ips = {:?}", list(true), list(false));
    let server = Server::start(watched().top(lists)).await;
    let mut denials = 0;
    for probe in (0..150)
        .map(|_| address(32))
        .chain(ranges[..50].iter().map(|it| it.0))
    {
        let holding = ranges
            .iter()
            .filter(|(start, bits, _)| (probe ^ start) >> (32 - bits) == 0);
        let denied = holding
            .map(|&(_, bits, allowed)| (bits, !allowed))
            .max()
            .unwrap()
            .1;
        let ip = Ipv4Addr::from(probe).to_string();
        assert_eq!(
            server
                .check(&ip, json!({}))
                .await
                .has_reason("denied_address"),
            denied,
            "{ip}"
        );
        denials += usize::from(denied);
    }
    assert!((40..160).contains(&denials), "{denials}");
    let listed = read(&server, "access-rules").await;
    assert!(listed["addressLists"].as_array().unwrap().len() <= 20);
    assert_eq!(listed["hits"], json!({}));
}

#[tokio::test]
async fn a_temporary_rule_takes_its_place_among_the_lists_until_it_ends() {
    let lists = "allow_ips = ['0.0.0.0/0']\ndeny_ips = ['203.0.113.0/24']";
    let server = Server::start(watched().top(lists)).await;
    let allowance = json!({ "network": IP, "rule": "allow", "seconds": 60, "note": "office" });
    change(&server, Method::POST, "rules", allowance).await;
    let listed = read(&server, "access-rules").await;
    assert_eq!(
        column(&listed["addressLists"], "name"),
        json!(["office", "deny_ips", "allow_ips"])
    );
    assert_eq!(
        (&listed["rules"], &listed["version"]),
        (&json!([]), &json!(0))
    );
    // However wide it is, a range of `allow_ips` lifts the limits.
    for ip in [IP, "198.51.100.1"].repeat(8) {
        assert_eq!(server.check(ip, json!({})).await["action"], "ALLOW");
    }
    server.advance(60);
    assert_eq!(
        server.check(IP, json!({})).await["reasons"],
        json!(["denied_address"])
    );
    assert_eq!(
        read(&server, "checks?outcome=BLOCK").await["items"][0]["reasons"],
        json!(["denied_address"])
    );
}

async fn a_rule_ends_on_time_and_is_then_forgotten(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let end = iso(server.now_ms() + 60_000);
    let in_file = format!(
        "[[rules]]\nname = 'file'\neffect = 'refuse'\nactions = ['vote']\nexpires_at = {end}"
    );
    server.reload(watched().top(in_file)).await;
    let lasting = json!({ "name": "lasting", "effect": "refuse", "actions": ["post"] });
    let brief = json!({ "name": "brief", "effect": "refuse", "networks": [IP], "expiresAt": end });
    set(&server, json!([brief, lasting])).await;
    for (wait_ms, action) in [(59_999, "BLOCK"), (1, "ALLOW")] {
        server.advance_ms(wait_ms);
        assert_eq!(server.check(IP, json!({})).await["action"], action);
        assert_eq!(
            server.check("192.0.2.1", json!({ "action": "vote" })).await["action"],
            action
        );
    }
    server.defense.clean_up().await.unwrap();
    let stored = "SELECT value FROM bot_defense_settings WHERE name = 'access_rules'";
    let stored = &server.storage.texts(stored).await[0];
    // What is left has no key that the last release would refuse.
    assert!(
        stored.contains("lasting")
            && [IP, "expiresAt", "groups"]
                .iter()
                .all(|text| !stored.contains(text)),
        "{stored}"
    );
    let late = change(
        &server,
        Method::PUT,
        "access-rules",
        json!({ "rules": [brief] }),
    )
    .await;
    assert!(
        late["message"]
            .as_str()
            .unwrap()
            .contains("expiresAt: has passed")
    );
}

#[tokio::test]
async fn a_rule_sends_a_group_to_the_confirmation_whatever_else_decides() {
    let server = Server::start(watched()).await;
    let everyone = json!({ "name": "fake", "effect": "allow", "userAgent": "firefox" });
    let office = json!({ "name": "office", "effect": "allow", "networks": ["203.0.113.9"] });
    let idle = json!({ "name": "idle", "effect": "confirmation", "groups": ["nothing"], "networks": ["203.0.113.0/24"] });
    set(&server, json!([office, everyone, idle])).await;
    for (ip, confirms) in [(IP, true), ("203.0.113.9", false), ("198.51.100.1", false)] {
        assert_eq!(is_sent_to_confirm(&server, ip).await, confirms, "{ip}");
    }
    let (_, person) = submit(&server, "203.0.113.8", &Typists::new().person()).await;
    assert_eq!(person["method"], "behavioral");
    assert_eq!(server.check(IP, json!({})).await["action"], "ALLOW");
}

#[tokio::test]
async fn the_groups_of_a_site_become_rules_with_the_most_words_first() {
    let shop = "groups = { nothing = 'captcha', ordinary = 'captcha', 'nothing/ordinary' = 'confirmation' }\n\
                captcha = { provider = 'turnstile', site_key = 'key', secret = 'secret' }";
    let server = Server::start(watched().shop(shop)).await;
    let settings =
        json!({ "origins": ["https://wiki.example"], "more": "groups.taps = 'confirmation'" });
    change(
        &server,
        Method::POST,
        "sites",
        json!({ "key": "wiki", "settings": settings }),
    )
    .await;
    let listed = &read(&server, "access-rules").await["siteGroups"];
    assert_eq!(
        column(listed, "groups"),
        json!([["nothing/ordinary"], ["ordinary"], ["nothing"], ["taps"]])
    );
    assert_eq!(
        column(listed, "site"),
        json!(["shop", "shop", "shop", "wiki"])
    );
    assert!(is_sent_to_confirm(&server, IP).await);
    let (_, person) = submit(&server, "198.51.100.1", &Typists::new().person()).await;
    assert_eq!(person["challenge"]["kind"], "captcha");
    let groups = read(&server, "status").await["sites"][0]["groups"].take();
    let idle = groups
        .as_array()
        .unwrap()
        .iter()
        .find(|group| group["name"].as_str().unwrap().starts_with("nothing"));
    assert_eq!(idle.unwrap()["sentTo"], "confirmation");
}

#[tokio::test]
async fn a_rule_that_cannot_work_names_its_fault() {
    let server = Server::start(watched()).await;
    for (terms, fault) in [
        (
            "effect = 'refuse'\ngroups = ['nothing']",
            "rules.0.groups: need the effect confirmation",
        ),
        (
            "effect = 'confirmation'\ngroups = ['nobody']",
            "rules.0.groups.0: names no group",
        ),
        (
            "effect = 'confirmation'\ngroups = ['taps']\ncount_only = true",
            "cannot be counted only",
        ),
        (
            "effect = 'captcha'\ngroups = ['taps']\nsite = 'shop'",
            "rules.0.effect: needs [sites.captcha]",
        ),
        ("effect = 'more_work'", "has no condition"),
        (
            "effect = 'refuse'\nactions = ['a']\nexpires_at = 2030-01-31",
            "expires_at: expected a time with its zone",
        ),
        (
            "effect = 'refuse'\nactions = ['a']\nexpires_at = '2030-01-31 18:00'",
            "expires_at: expected a time with its zone",
        ),
        (
            "effect = 'refuse'\nactions = ['a']\nexpires_at = 3600",
            "expires_at: expected a time with its zone",
        ),
    ] {
        let file = watched().top(format!("[[rules]]\nname = 'a'\n{terms}"));
        let error = Config::from_toml(&file.toml(&server.storage))
            .unwrap_err()
            .to_string();
        assert!(error.contains(fault), "{error}");
    }
}
