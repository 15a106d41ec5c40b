//! Blocking, allowing and flagging.

use bot_defense_protocol::evidence::Evidence;
use reqwest::Method;
use serde_json::json;

use super::{change, column, read, watched};
use crate::support::{Backend, Reply, Server, eventually};

on_both_stores! {
    a_block_reaches_every_replica_until_it_is_lifted_or_expires,
    a_flagged_device_adds_to_the_risk,
}

async fn set(server: &Server, rule: &str, network: &str, seconds: u32) -> Reply {
    let rule = json!({ "network": network, "rule": rule, "seconds": seconds, "note": "=1+1" });
    change(server, Method::POST, "rules", rule).await
}

async fn is_refused(server: &Server, address: &str) -> bool {
    let opening = server.visitor(address).try_open().await;
    opening.is_err_and(|reply| reply.error() == (403, "blocked"))
}

async fn a_block_reaches_every_replica_until_it_is_lifted_or_expires(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let replica = server.replica(watched()).await;
    let mut begun = server.visitor("203.0.113.7").open().await;

    let rule = set(&server, "block", " 203.0.113.99/24 ", 600).await;
    assert_eq!(rule["network"], "203.0.113.0/24");
    assert!(is_refused(&server, "203.0.113.7").await && !is_refused(&server, "203.0.114.7").await);
    assert_eq!(
        begun.verify(&Evidence::default()).await.error(),
        (403, "blocked")
    );
    let check = server.check("203.0.113.8", json!({})).await;
    assert!(check["action"] == "BLOCK" && check.has_reason("denied_address"));
    eventually("the replica blocks", async || {
        is_refused(&replica, "203.0.113.7").await
    })
    .await;

    set(&server, "allow", "203.0.113.7", 600).await;
    assert!(!is_refused(&server, "203.0.113.7").await && is_refused(&server, "203.0.113.8").await);
    for _ in 0..8 {
        assert_eq!(
            server.check("203.0.113.7", json!({})).await["action"],
            "ALLOW"
        );
    }

    let path = "rules?network=203.0.113.0/24";
    let lift = async || {
        change(&replica, Method::DELETE, path, json!({}))
            .await
            .status
    };
    assert_eq!((lift().await, lift().await), (204, 404));
    eventually("the block is lifted", async || {
        !is_refused(&server, "203.0.113.8").await
    })
    .await;

    set(&server, "block", "2001:db8:1::/48", 60).await;
    assert!(is_refused(&server, "2001:db8:1:2::3").await);
    server.advance(60);
    assert!(!is_refused(&server, "2001:db8:1:2::3").await);
    let rules = read(&server, "rules").await;
    assert_eq!(column(&rules, "network"), json!(["203.0.113.7/32"]));
    let acts = read(&server, "acts").await;
    assert_eq!(
        column(&acts, "act"),
        json!(["block", "lift", "allow", "block"])
    );
    assert_eq!(acts[1]["subject"], "203.0.113.0/24");
}

#[tokio::test]
async fn a_bad_rule_is_refused_with_its_cause() {
    let server = Server::start(watched()).await;
    for (rule, network, seconds, cause) in [
        ("block", "0.0.0.0/0", 60, "at the widest"),
        ("block", "example.com", 60, "network: expected an address"),
        ("ban", "192.0.2.0/24", 60, "rule: unknown variant"),
        (
            "block",
            "192.0.2.0/24",
            0,
            "seconds must be from 1 to 604800",
        ),
        ("allow", "192.0.2.0/24", 604_801, "retention.requests"),
    ] {
        let reply = set(&server, rule, network, seconds).await;
        assert_eq!(reply.status, 400);
        assert!(
            reply["message"].as_str().unwrap().contains(cause),
            "{}",
            reply.body
        );
    }
    assert_eq!(read(&server, "acts").await, json!([]));
}

async fn a_flagged_device_adds_to_the_risk(backend: Backend) {
    let server = Server::on(backend, watched().shop("device_fingerprints = true")).await;
    let visit = async |address| {
        let mut flow = server.visitor(address).open().await;
        let mut fields = flow.fields(&Evidence::default());
        fields["device"] = "one phone".into();
        flow.step("verify", fields).await;
        read(&server, &format!("sessions/{}", flow.id)).await
    };
    let device = visit("203.0.113.1").await["device"].clone();
    let path = format!("devices/{}", device.as_str().unwrap());
    let flag = async |path: &str, flagged| {
        let body = json!({ "flagged": flagged });
        change(&server, Method::PUT, path, body).await.status
    };
    assert_eq!(
        (flag(&path, true).await, flag("devices/none", true).await),
        (204, 404)
    );
    let story = visit("203.0.113.2").await;
    assert!(story["deviceFlagged"] == true && story.to_string().contains("(flagged_device)"));
    assert_eq!(
        column(&read(&server, "devices").await, "id"),
        json!([device])
    );
    flag(&path, false).await;
    assert!(
        !visit("203.0.113.3")
            .await
            .to_string()
            .contains("flagged_device")
    );
    assert_eq!(
        column(&read(&server, "acts").await, "act"),
        json!(["unflag", "flag"])
    );
}

#[tokio::test]
async fn no_control_character_reaches_the_audit_log() {
    let server = Server::start(watched()).await;
    let rule = json!({ "network": "192.0.2.0/24", "rule": "block", "seconds": 60, "note": "a\u{1b}[2J\0\nb" });
    let set = change(&server, Method::POST, "rules", rule).await;
    assert_eq!(set["note"], "a\u{fffd}[2J\u{fffd} b");
    let settings = json!({ "origins": ["https://a.example"], "more": "# \u{9b}2J\t\u{202e}" });
    change(
        &server,
        Method::POST,
        "sites",
        json!({ "key": "club", "settings": settings }),
    )
    .await;
    let rule = json!({ "name": "\u{202e}", "effect": "refuse", "userAgent": "\u{7f}\u{9b}\u{1b}" });
    change(
        &server,
        Method::PUT,
        "access-rules",
        json!({ "rules": [rule] }),
    )
    .await;

    let acts = read(&server, "acts").await;
    assert_eq!(
        column(&acts, "act"),
        json!(["edit-rules", "create-site", "block"])
    );
    for act in acts.as_array().unwrap() {
        for text in ["subject", "detail"].map(|field| act[field].as_str().unwrap()) {
            assert!(
                !text.contains(|c: char| c.is_control() || c == '\u{202e}'),
                "{text:?}"
            );
        }
    }
}
