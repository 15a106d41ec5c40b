//! A stranger who pays for no token cannot keep a person out.

use bot_defense_protocol::evidence::Evidence;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::{Policy, Reply, Server, Visitor, secret_of};

const SHARED: &str = "203.0.113.7";

fn logging_in(server: &Server, address: &str) -> Visitor {
    Visitor {
        action: "login",
        ..server.visitor(address)
    }
}

/// Each from a network of its own, so that no limit on earning them is in the way.
async fn tokens(server: &Server, count: usize) -> Vec<String> {
    let mut tokens = Vec::new();
    for network in 0..count {
        tokens.push(
            logging_in(server, &format!("10.0.{network}.1"))
                .token()
                .await,
        );
    }
    tokens
}

async fn verdict(server: &Server, ip: &str, fields: Value) -> String {
    let reply = server.check(ip, fields).await;
    reply["action"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn naming_an_account_costs_its_owner_only_a_token() {
    let server = Server::start(Policy::default()).await;
    let ada = json!({ "userId": "ada" });
    for host in 0..6 {
        server
            .check(&format!("198.51.100.{host}"), ada.clone())
            .await;
    }
    let asked = server.check(SHARED, ada).await;
    assert!(asked["action"] == "CAPTCHA" && asked.has_reason("user_rate_limit"));

    let mut verdicts = Vec::new();
    for token in tokens(&server, 6).await {
        verdicts.push(verdict(&server, SHARED, json!({ "userId": "ada", "token": token })).await);
    }
    assert_eq!(verdicts[..5], ["ALLOW"; 5]);
    assert_eq!(verdicts[5], "RATE_LIMIT", "tokens have a limit too");
}

#[tokio::test]
async fn an_address_recovers_from_a_flood_of_openings_in_one_window() {
    let limit = "limits.openings = { count = 59, per = '1m' }";
    let server = Server::start(Policy::default().shop(limit)).await;
    let visitor = server.visitor(SHARED);
    for number in 0..80 {
        assert_eq!(visitor.try_open().await.is_ok(), number < 59);
    }
    server.advance(65);
    assert!(visitor.try_open().await.is_ok());
}

#[tokio::test]
async fn checks_within_the_rate_never_lengthen_a_delay() {
    let server = Server::start(Policy::default()).await;
    for _ in 0..25 {
        server.check(SHARED, json!({})).await;
    }
    for minutes in 1..15 {
        server.advance(60);
        let waiting = server.check(SHARED, json!({})).await;
        assert_eq!(waiting["retryAfter"], 900 - 60 * minutes);
    }
    server.advance(60);
    assert_eq!(verdict(&server, SHARED, json!({})).await, "ALLOW");
}

#[tokio::test]
async fn a_token_passes_a_block_that_a_neighbour_earned() {
    let server = Server::start(Policy::default()).await;
    let script = Visitor {
        user_agent: "curl/8",
        ..logging_in(&server, SHARED)
    };
    let mut last = Reply::default();
    for _ in 0..3 {
        last = script.open().await.verify(&Evidence::default()).await;
    }
    assert_eq!(last.error(), (403, "blocked"));
    assert_eq!(verdict(&server, SHARED, json!({})).await, "BLOCK");
    let token = logging_in(&server, SHARED).token().await;
    assert_eq!(
        verdict(&server, SHARED, json!({ "token": token })).await,
        "ALLOW"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn copies_of_one_token_count_once() {
    let server = Server::start(Policy::default()).await;
    let mut tokens = tokens(&server, 11).await;
    let copy = json!({ "userId": "ada", "token": tokens.pop(), "requireToken": true });
    let copies = join_all((0..60).map(|_| verdict(&server, SHARED, copy.clone()))).await;
    assert_eq!(
        copies.iter().filter(|verdict| *verdict == "ALLOW").count(),
        1
    );

    let mut allowed = 0;
    for token in tokens {
        let fields = json!({ "userId": "ada", "token": token });
        allowed += usize::from(verdict(&server, SHARED, fields).await == "ALLOW");
    }
    assert_eq!(allowed, 9);
}

#[tokio::test]
async fn a_refused_token_does_not_use_up_its_address() {
    let server = Server::start(Policy::default()).await;
    let mut tokens = tokens(&server, 11).await;
    let kept = tokens.pop();
    for token in tokens {
        server
            .check("198.51.100.1", json!({ "userId": "eve", "token": token }))
            .await;
    }
    for _ in 0..60 {
        let again = json!({ "userId": "eve", "token": kept });
        assert_eq!(verdict(&server, SHARED, again).await, "RATE_LIMIT");
    }
    let person = json!({ "userId": "ada", "token": logging_in(&server, SHARED).token().await });
    assert_eq!(verdict(&server, SHARED, person).await, "ALLOW");
}

#[tokio::test]
async fn a_blocked_sender_evicts_no_block_or_limit() {
    let server = Server::start(Policy::default().top("server.counter_capacity = 1000")).await;
    let script = |number: u32| {
        let own = number.to_string();
        json!({
            "headers": {}, "formMs": 0, "hadActivity": false,
            "payloadHash": own, "sessionId": own, "userId": own,
        })
    };
    let (blocked, limited) = ("198.51.100.1", "198.51.100.2");
    for number in 0..6 {
        server.check(blocked, script(number)).await;
        server.check(limited, json!({})).await;
    }
    for number in 6..1200 {
        server.check(SHARED, script(number)).await;
    }
    assert_eq!(verdict(&server, limited, json!({})).await, "RATE_LIMIT");

    for network in 0..600 {
        server
            .check(&format!("2001:db8:0:{network:x}::1"), json!({}))
            .await;
    }
    assert_eq!(verdict(&server, blocked, json!({})).await, "BLOCK");
}

#[tokio::test]
async fn monitor_only_still_demands_a_token_that_was_demanded() {
    let server = Server::start(Policy::default().shop("monitor_only = true")).await;
    let good = tokens(&server, 1).await.remove(0);
    for (token, action) in [
        ("", "CAPTCHA"),
        ("junk", "CAPTCHA"),
        (&good, "ALLOW"),
        (&good, "CAPTCHA"),
    ] {
        // Monitor-only mode spares a script its block, and not the token.
        let script = json!({ "token": token, "requireToken": true, "headers": {}, "formMs": 0, "hadActivity": false });
        assert_eq!(verdict(&server, SHARED, script).await, action, "{token}");
    }
    let by_proxy = server.get("/bot-defense/forward-auth?action=login&requireToken");
    let by_proxy = Reply::of(by_proxy.header("bot-defense-secret", secret_of("shop"))).await;
    assert_eq!(by_proxy.status, 401);
}
