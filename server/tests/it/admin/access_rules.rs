//! Access rules: what they match, who then holds a token, and how they are edited.

use std::sync::Arc;

use bot_defense::{BotDefense, Config};
use reqwest::Method;
use serde_json::{Value, json};

use super::{Typists, change, column, read, submit, text, watched};
use crate::support::{
    Api, Backend, Policy, Reply, Server, Storage, Visitor, eventually, secret_of,
};

on_both_stores!(rules_and_their_hits_are_shared_by_replicas);

const IP: &str = "203.0.113.7";
const GEOIP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/geoip");

async fn try_to_set(api: &Api, rules: Value) -> Reply {
    change(api, Method::PUT, "access-rules", json!({ "rules": rules })).await
}

async fn set(api: &Api, rules: Value) {
    let reply = try_to_set(api, rules).await;
    assert_eq!(reply.status, 204, "{}", reply.body);
}

/// A rule that is named after its effect.
fn rule(effect: &str, mut conditions: Value) -> Value {
    conditions["effect"] = effect.into();
    if conditions["name"].is_null() {
        conditions["name"] = effect.into();
    }
    conditions
}

async fn is_refused(server: &Server, ip: &str, fields: Value) -> bool {
    server.advance(600);
    let reply = server.check(ip, fields).await;
    assert_eq!(
        reply["action"] == "BLOCK",
        reply.has_reason("refused_by_rule")
    );
    reply["action"] == "BLOCK"
}

#[tokio::test]
async fn each_condition_matches_what_it_names_and_nothing_else() {
    let storage = Arc::new(Storage::new(Backend::Sqlite).await);
    let tor = storage.data_dir().join("ranges/tor");
    std::fs::create_dir_all(&tor).unwrap();
    std::fs::write(tor.join("own.txt"), "10.1.0.1").unwrap();
    let files =
        ["maxmind-country", "maxmind-asn", "ipinfo"].map(|name| format!("{GEOIP}/{name}.mmdb"));
    let policy = watched().top(format!("geoip_databases = {files:?}"));
    let server = Server::with(storage, policy, BotDefense::standalone_router).await;

    let by_address = [
        (
            json!({ "networks": ["203.0.113.0/24"] }),
            "::ffff:203.0.113.9",
            "203.0.114.1",
        ),
        (
            json!({ "addressKinds": ["vpn", "tor"] }),
            "10.1.0.1",
            "10.1.0.2",
        ),
        (
            json!({ "addressKinds": ["ordinary"] }),
            "10.1.0.2",
            "10.1.0.1",
        ),
        (
            json!({ "countries": [" de"] }),
            "::ffff:203.0.113.9",
            "198.51.100.1",
        ),
        (
            json!({ "countries": ["DE"] }),
            "2001:db8:de::1",
            "2001:db8:df::1",
        ),
        (json!({ "countries": ["DE"] }), "192.0.2.1", "10.0.0.1"),
        (json!({ "asns": [64500] }), "198.51.100.1", "192.0.2.1"),
        (json!({ "asns": [64501] }), "192.0.2.1", "198.51.100.1"),
        (
            json!({ "countries": ["FR"], "asns": [64500] }),
            "198.51.100.1",
            "198.51.100.200",
        ),
    ];
    for (conditions, inside, outside) in by_address {
        set(&server, json!([rule("refuse", conditions.clone())])).await;
        assert!(is_refused(&server, inside, json!({})).await, "{conditions}");
        assert!(
            !is_refused(&server, outside, json!({})).await,
            "{conditions}"
        );
    }

    let sent = |name: &str, value: Value| json!({ "headers": { name: value } });
    let by_request = [
        (json!({ "actions": ["vote"] }), json!({ "action": "vote" })),
        (
            json!({ "userAgent": "^scrapy/\\d" }),
            sent("User-Agent", json!("Scrapy/2")),
        ),
        (json!({ "userAgent": "^$" }), json!({ "headers": {} })),
        (
            json!({ "headers": { "X-Client": "é+" } }),
            sent("x-client", json!(["a", "café"])),
        ),
        (
            json!({ "headers": { "accept-language": "^$" } }),
            sent("x-other", json!("a")),
        ),
    ];
    for (conditions, fields) in by_request {
        set(&server, json!([rule("refuse", conditions.clone())])).await;
        assert!(is_refused(&server, IP, fields).await, "{conditions}");
        assert!(!is_refused(&server, IP, json!({})).await, "{conditions}");
    }

    for (site, refused) in [("shop", true), ("blog", false)] {
        set(
            &server,
            json!([rule("refuse", json!({ "site": site, "networks": [IP] }))]),
        )
        .await;
        assert_eq!(is_refused(&server, IP, json!({})).await, refused);
    }
}

#[tokio::test]
async fn a_refused_sender_gets_no_token_by_any_route() {
    let server = Server::start(watched().shop("allow_noscript = true")).await;
    let mut opened_before = server.visitor(IP).open().await;
    set(
        &server,
        json!([rule(
            "refuse",
            json!({ "headers": { "accept-language": "^en" } })
        )]),
    )
    .await;
    let opening = server.visitor(IP).try_open().await.err().unwrap();
    assert_eq!(opening.error(), (403, "blocked"));
    assert_eq!(
        opened_before.verify(&Default::default()).await.error(),
        (403, "blocked")
    );
    for (language, refused) in [("en", true), ("de", false)] {
        let noscript =
            server.post("/bot-defense/noscript?siteKey=shop&origin=https://shop.example");
        let proxied = (server.get("/bot-defense/forward-auth"))
            .header("bot-defense-secret", secret_of("shop"));
        for request in [noscript, proxied] {
            let reply = Reply::of(request.header("accept-language", language)).await;
            assert_eq!(reply.status == 403, refused, "{}", reply.status);
        }
    }

    server.reload(watched().shop("monitor_only = true")).await;
    let spared = server.check(IP, json!({})).await;
    assert_eq!(
        (&spared["action"], &spared["wouldBe"]),
        (&json!("ALLOW"), &json!("BLOCK"))
    );
}

#[tokio::test]
async fn a_stepped_up_person_pays_and_gets_in() {
    let (server, mut typists) = (Server::start(watched()).await, Typists::new());
    set(
        &server,
        json!([rule("step_up", json!({ "networks": [IP] }))]),
    )
    .await;
    assert_eq!(
        submit(&server, "198.51.100.1", &typists.person()).await.1["method"],
        "behavioral"
    );
    let (mut flow, challenged) = submit(&server, IP, &typists.person()).await;
    assert_eq!(challenged.status, 202);
    let token = flow.do_work(&challenged).await.token();

    let without = server.check(IP, json!({ "action": "register" })).await;
    assert!(without["action"] == "CAPTCHA" && without.has_reason("stepped_up_by_rule"));
    let with = server
        .check(IP, json!({ "action": "register", "token": token }))
        .await;
    assert_eq!(with["action"], "ALLOW");
}

#[tokio::test]
async fn only_a_named_network_lifts_the_limits_and_nothing_skips_verification() {
    let everyone = rule("refuse", json!({ "networks": ["0.0.0.0/0"] }));
    let conditions = [
        (json!({ "userAgent": "firefox" }), false),
        (json!({ "headers": { "accept-language": "en" } }), false),
        (json!({ "actions": ["login", "register"] }), false),
        (json!({ "addressKinds": ["ordinary"] }), false),
        (
            json!({ "networks": ["0.0.0.0/0"], "userAgent": "firefox" }),
            false,
        ),
        (json!({ "networks": ["203.0.113.0/24"] }), true),
    ];
    let server = Server::start(watched()).await;
    for (host, (conditions, lifts)) in (1..).zip(conditions) {
        let ip = &format!("203.0.113.{host}");
        set(
            &server,
            json!([rule("allow", conditions.clone()), everyone]),
        )
        .await;
        let demanding = server.check(ip, json!({ "requireToken": true })).await;
        assert_eq!(demanding["action"], "CAPTCHA", "{conditions}");
        let no_evidence = server
            .visitor(ip)
            .open()
            .await
            .verify(&Default::default())
            .await;
        assert_eq!(no_evidence.status, 202, "{conditions}");
        let mut verdicts = Vec::new();
        for _ in 0..8 {
            verdicts.push(server.check(ip, json!({})).await["action"].clone());
        }
        assert_eq!(
            !verdicts.contains(&json!("RATE_LIMIT")),
            lifts,
            "{conditions}"
        );
    }
}

#[tokio::test]
async fn the_lists_come_first_then_the_file_then_the_dashboard() {
    let file = "allow_ips = ['192.0.2.1']\ndeny_ips = ['192.0.2.2']\n\
                [[rules]]\nname = 'partner'\neffect = 'allow'\nuser_agent = 'partner'";
    let server = Server::start(watched().top(file)).await;
    set(
        &server,
        json!([rule("refuse", json!({ "networks": ["192.0.2.0/24"] }))]),
    )
    .await;
    let partner =
        json!({ "headers": { "user-agent": "Mozilla/5.0 Partner", "accept-language": "en" } });
    assert!(is_refused(&server, "192.0.2.3", json!({})).await);
    assert!(!is_refused(&server, "192.0.2.3", partner.clone()).await);
    assert!(!is_refused(&server, "192.0.2.1", json!({})).await);
    assert!(
        server
            .check("192.0.2.2", partner)
            .await
            .has_reason("denied_address")
    );
    assert_eq!(
        column(&read(&server, "access-rules").await["readOnly"], "name"),
        json!(["partner"])
    );
}

async fn rules_and_their_hits_are_shared_by_replicas(backend: Backend) {
    const NAME: &str = "=\"<b>\\ é";
    let server = Server::on(backend, watched()).await;
    let trial = rule(
        "refuse",
        json!({ "name": NAME, "networks": [IP], "countOnly": true }),
    );
    let step_up = rule("step_up", json!({ "actions": ["login"] }));
    let unreached = rule("refuse", json!({ "networks": [IP] }));
    set(&server, json!([trial, step_up, unreached])).await;
    let other = server.replica(watched()).await;
    for api in [&server, &other] {
        assert_eq!(api.check(IP, json!({})).await["action"], "CAPTCHA");
    }
    let hits = async || read(&server, "access-rules").await["hits"].take();
    eventually("both are counted", async || {
        hits().await[NAME]["count"] == 2
    })
    .await;
    let hits = hits().await;
    assert_eq!(
        (&hits["step_up"]["count"], &hits["refuse"]),
        (&json!(2), &Value::Null)
    );
    let metric = "bot_defense_rule_hits_total{site=\"shop\",rule=\"=_<b>_ é\"} 1\n";
    assert!(text(&server, "/metrics").await.contains(metric));

    let mut listed = read(&server, "access-rules").await;
    listed["rules"][0]["countOnly"] = false.into();
    let edit = json!({ "rules": listed["rules"], "version": listed["version"] });
    assert_eq!(
        change(&server, Method::PUT, "access-rules", edit.clone())
            .await
            .status,
        204
    );
    eventually("the replica refuses", async || {
        is_refused(&other, IP, json!({})).await
    })
    .await;
    let logged = &read(&other, "checks?outcome=BLOCK").await["items"][0];
    assert_eq!(
        logged["reasons"],
        json!(["refused_by_rule", format!("rule:{NAME}")])
    );
    let late = change(&other, Method::PUT, "access-rules", edit).await;
    assert_eq!(late.error(), (409, "stale_version"));

    let act = &read(&server, "acts").await[0];
    assert_eq!(
        (&act["act"], &act["subject"]),
        (&json!("edit-rules"), &json!(NAME))
    );
    assert!(
        act["detail"]
            .as_str()
            .unwrap()
            .starts_with("changed {\"effect\":\"refuse\"")
    );
    assert!(
        text(&server, "/admin/api/acts.csv")
            .await
            .contains("\"'=\"\"<b>")
    );
}

#[tokio::test]
async fn a_bad_rule_names_its_field_and_the_old_rules_stay() {
    let server = Server::start(watched()).await;
    let first = rule("refuse", json!({ "name": "first", "networks": [IP] }));
    set(&server, json!([first])).await;
    let cases = [
        (json!({}), "effect: the rule has no condition"),
        (
            json!({ "name": "first", "networks": [IP] }),
            "name: an earlier rule",
        ),
        (json!({ "name": "a\nb", "networks": [IP] }), "name: must be"),
        (json!({ "site": "none", "networks": [IP] }), "site: no site"),
        (
            json!({ "networks": ["everyone"] }),
            "networks[0]: expected an address",
        ),
        (
            json!({ "countries": ["DE"] }),
            "countries: needs a MaxMind-format file",
        ),
        (
            json!({ "countries": ["UK"] }),
            "countries[0]: the code of the United Kingdom is GB",
        ),
        (json!({ "actions": ["log in"] }), "actions: each must be"),
        (
            json!({ "userAgent": "(bot" }),
            "userAgent: is not a regular expression: unclosed group",
        ),
        (
            json!({ "userAgent": "(a)\\1" }),
            "userAgent: is not a regular expression: backreferences",
        ),
        (
            json!({ "userAgent": "(a{500}){500}" }),
            "userAgent: the pattern is too complex",
        ),
        (
            json!({ "headers": { "Bot-Defense-Secret": "^a" } }),
            "this header holds credentials",
        ),
    ];
    for (conditions, expected) in cases {
        let reply = try_to_set(&server, json!([first, rule("allow", conditions)])).await;
        let message = reply["message"].as_str().unwrap_or_default();
        assert!(
            message.starts_with("rules[1].") && message.contains(expected),
            "{message}"
        );
    }
    assert!(is_refused(&server, IP, json!({})).await);

    let file =
        "[[rules]]\nname = 'a'\neffect = 'refuse'\nuser_agent = '('\nasns = [1]\nsite = 'none'";
    let error = Config::from_toml(&Policy::default().top(file).toml(&server.storage));
    let error = error.unwrap_err().to_string();
    let expected = [
        "line 6: rules.0.user_agent: is not",
        "line 7: rules.0.asns",
        "line 8: rules.0.site",
    ];
    assert!(expected.iter().all(|line| error.contains(line)), "{error}");
}

/// A backtracking engine would not finish this in any time.
#[tokio::test]
async fn a_pattern_that_is_catastrophic_elsewhere_is_answered() {
    let server = Server::start(watched()).await;
    set(
        &server,
        json!([rule("refuse", json!({ "userAgent": "^(a+|a)+(a*)*$" }))]),
    )
    .await;
    for (end, opens) in [("!", true), ("", false)] {
        let user_agent = format!("{}{end}", "a".repeat(200)).leak();
        let visitor = Visitor {
            user_agent,
            ..server.visitor(IP)
        };
        assert_eq!(visitor.try_open().await.is_ok(), opens);
    }
}

#[tokio::test]
async fn a_replaced_geoip_file_is_read_again_and_a_broken_one_is_not() {
    let storage = Arc::new(Storage::new(Backend::Sqlite).await);
    let path = storage.path("country.mmdb");
    let install = |name| std::fs::copy(format!("{GEOIP}/{name}"), &path).unwrap();
    let policy = watched().top(format!("geoip_databases = [{path:?}]"));
    install("maxmind-country.mmdb");
    let server = Server::with(storage, policy.clone(), BotDefense::standalone_router).await;
    set(
        &server,
        json!([rule("refuse", json!({ "countries": ["DE"] }))]),
    )
    .await;

    install("make.py");
    let config = Config::from_toml(&policy.toml(&server.storage)).unwrap();
    let error = server.defense.reload(config).await.unwrap_err().to_string();
    assert!(
        error.starts_with("geoip_databases: ") && error.contains("not a MaxMind"),
        "{error}"
    );
    assert!(is_refused(&server, IP, json!({})).await);

    install("ipinfo.mmdb");
    eventually("it is read", async || {
        is_refused(&server, "192.0.2.1", json!({})).await
    })
    .await;
    assert!(!is_refused(&server, IP, json!({})).await);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_patterns_of_a_whole_list_are_bounded() {
    let list = |count: usize, conditions: &dyn Fn(usize) -> Value| -> Value {
        let numbered = |number: usize| {
            let mut rule = rule("refuse", conditions(number));
            rule["name"] = number.to_string().into();
            rule
        };
        (0..count).map(numbered).collect()
    };
    let server = Server::start(watched()).await;
    let words = |number| json!({ "userAgent": format!("crawler{number}/|^spider.*{number}$") });
    set(&server, list(500, &words)).await;
    let sending = |agent: &str| json!({ "headers": { "user-agent": agent } });
    assert!(is_refused(&server, "192.0.2.1", sending("Crawler499/2")).await);

    let large_table = |_| json!({ "userAgent": "a[ab]{9}c" });
    assert_eq!(
        try_to_set(&server, list(500, &large_table)).await.status,
        400
    );
    let costly = |_| json!({ "userAgent": "a[ab]{20}c" });
    let reply = try_to_set(&server, list(500, &costly)).await;
    let message = reply["message"].as_str().unwrap();
    assert!(message.contains("together slow every request"), "{message}");
    let rules = (0..500).map(|name| {
        format!("[[rules]]\nname = '{name}'\neffect = 'refuse'\nuser_agent = 'a[ab]{{20}}c'\n")
    });
    let file = watched().top(rules.collect::<String>());
    let error = bot_defense::Config::from_toml(&file.toml(&server.storage)).unwrap_err();
    assert!(error.to_string().contains("together slow"), "{error}");

    // A list from before the bound still applies, and can be thinned out.
    let store = format!(
        "UPDATE bot_defense_settings SET value = '{}', version = version + 1 \
         WHERE name = 'access_rules' RETURNING name",
        list(60, &costly)
    );
    server.storage.texts(&store).await;
    set(&server, list(59, &costly)).await;
    for (end, matches) in [("c", true), ("d", false)] {
        let agent = format!("xA{}{end}", "b".repeat(20));
        assert_eq!(
            is_refused(&server, "192.0.2.2", sending(&agent)).await,
            matches
        );
    }
    assert_eq!(try_to_set(&server, list(60, &costly)).await.status, 400);
}

#[tokio::test]
async fn a_visitor_who_is_refused_while_filling_in_the_form_leaves_a_row() {
    let server = Server::start(watched()).await;
    let mut flow = server.visitor("192.0.2.1").open().await;
    let conditions = json!({ "networks": ["192.0.2.0/24"] });
    set(&server, json!([rule("refuse", conditions)])).await;
    let refused = flow.verify(&Default::default()).await;
    assert_eq!(refused.error(), (403, "blocked"));
    let rows = server.get(&format!("/admin/api/checks?q={}", flow.id));
    let rows = Reply::of(rows.bearer_auth(super::TOKEN)).await;
    assert_eq!(rows["items"][0]["verdict"], "BLOCK");
    assert_eq!(rows["items"][0]["reasons"][0], "refused_by_rule");
}
