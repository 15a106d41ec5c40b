//! The steps that a new site's page ticks off, and the mistakes that it names.

use reqwest::Method;
use serde_json::{Value, json};

use super::sites::{create, member, settings};
use super::{change, column, read, watched};
use crate::support::{Api, Backend, Reply, Server, Visitor, eventually, secret_of};

on_both_stores!(the_steps_are_ticked_off_on_any_replica);

async fn ticks(api: &Api) -> [bool; 3] {
    let setup = read(api, "sites/club/setup").await;
    ["widgetLoadedAt", "firstTokenAt", "firstSpendAt"].map(|step| setup[step].is_string())
}

async fn mistakes(api: &Api, site: &str) -> Value {
    read(api, &format!("sites/{site}/setup")).await["mistakes"].take()
}

async fn the_steps_are_ticked_off_on_any_replica(backend: Backend) {
    let server = Server::on(backend, watched()).await;
    let (secret, other) = (create(&server).await, server.replica(watched()).await);
    server.visitor("203.0.113.7").token().await;
    assert_eq!(ticks(&server).await, [false; 3]);
    member(&server, "203.0.113.7").open().await;
    assert_eq!(ticks(&server).await, [true, false, false]);
    let token = member(&server, "203.0.113.7").token().await;
    server
        .siteverify(&[("secret", &secret), ("response", "junk")])
        .await;
    assert_eq!(ticks(&server).await, [true, true, false]);

    let check = json!({ "ip": "203.0.113.7", "action": "register", "token": token });
    Reply::of(
        server
            .post("/bot-defense/check")
            .bearer_auth(&secret)
            .json(&check),
    )
    .await;
    eventually("the replica sees it", async || {
        ticks(&other).await == [true; 3]
    })
    .await;
    server.advance(30 * 86_400);
    server.defense.clean_up().await.unwrap();
    assert_eq!(server.storage.count("bot_defense_hourly_counts").await, 0);
    assert_eq!(ticks(&server).await, [true; 3]);

    change(&server, Method::DELETE, "sites/club", json!({})).await;
    create(&server).await;
    assert_eq!(ticks(&server).await, [false; 3]);
}

#[tokio::test]
async fn an_unlisted_origin_is_named_until_it_is_listed() {
    let server = Server::start(watched()).await;
    create(&server).await;
    let preflight = async |origin: &str| {
        let request = server.request(Method::OPTIONS, "/bot-defense/sessions");
        Reply::of(request.header("origin", origin)).await
    };
    preflight("https://www.club.example").await;
    preflight("https://club.example").await;
    // Another site lists this one, so its preflight passes and its opening is refused.
    let opening = json!({ "siteKey": "club", "publicKey": "" });
    server
        .visitor("203.0.113.7")
        .send("/bot-defense/sessions", &opening)
        .await;
    let origins = ["https://shop.example", "https://www.club.example"];
    assert_eq!(
        column(&mistakes(&server, "club").await, "subject"),
        json!(origins)
    );

    change(
        &server,
        Method::PUT,
        "sites/club",
        settings(json!({ "origins": origins })),
    )
    .await;
    assert_eq!(mistakes(&server, "club").await, json!([]));
    assert_eq!(mistakes(&server, "blog").await, json!([]));

    for stranger in 0..200 {
        preflight(&format!("https://{stranger}.example")).await;
    }
    assert_eq!(mistakes(&server, "club").await.as_array().unwrap().len(), 5);
    assert!(server.storage.count("bot_defense_hourly_counts").await <= 12);
}

#[tokio::test]
async fn tokens_that_are_never_spent_are_named_until_one_is() {
    let server = Server::start(watched()).await;
    let mut token = String::new();
    for network in 0..3 {
        assert_eq!(mistakes(&server, "shop").await, json!([]));
        token = server.visitor(&format!("203.0.{network}.7")).token().await;
    }
    let expected = json!([{ "kind": "tokens_never_spent", "subject": "", "count": 3 }]);
    assert_eq!(mistakes(&server, "shop").await, expected);
    server.spend(&token).await;
    assert_eq!(mistakes(&server, "shop").await, json!([]));
}

#[tokio::test]
async fn a_proxy_that_is_not_heeded_is_named_until_it_is() {
    let server = Server::start(watched().top("forwarding_header = 'x-real-ip'")).await;
    server.visitor("203.0.113.7").open().await;
    let expected = json!([{ "kind": "proxy_address", "subject": "127.0.0.1", "count": 1 }]);
    assert_eq!(mistakes(&server, "shop").await, expected);

    server.reload(watched()).await;
    server.advance(1);
    server.visitor("203.0.113.7").open().await;
    assert_eq!(mistakes(&server, "shop").await, json!([]));
}

#[tokio::test]
async fn many_browsers_at_one_address_are_a_proxy_unless_others_come_between() {
    let browsers = [
        "Mozilla/5.0 (a)",
        "Mozilla/5.0 (b)",
        "Mozilla/5.0 (c)",
        "Mozilla/5.0 (d)",
    ];
    for (others_come, expected) in [(false, json!(["198.51.100.0/24"])), (true, json!([]))] {
        let server = Server::start(watched()).await;
        for user_agent in browsers.repeat(3) {
            if others_come {
                server.visitor("203.0.113.7").open().await;
            }
            let visitor = server.visitor("198.51.100.9");
            Visitor {
                user_agent,
                ..visitor
            }
            .open()
            .await;
        }
        assert_eq!(
            column(&mistakes(&server, "shop").await, "subject"),
            expected
        );
    }
}

#[tokio::test]
async fn a_wrong_secret_or_action_is_named_until_a_token_is_spent() {
    let server = Server::start(watched()).await;
    let token = server.visitor("203.0.113.7").token().await;
    let (own, other) = (secret_of("shop"), secret_of("blog"));
    for (secret, action) in [("old", ""), ("", ""), (&other, ""), (&own, "join")] {
        let fields = [
            ("secret", secret),
            ("response", &token),
            ("expected_action", action),
        ];
        assert_eq!(server.siteverify(&fields).await["success"], false);
    }
    let expected = json!([
        { "kind": "wrong_secret", "subject": "", "count": 2 },
        { "kind": "wrong_secret", "subject": "blog", "count": 1 },
        { "kind": "wrong_action", "subject": "register", "expected": "join", "count": 1 },
    ]);
    assert_eq!(mistakes(&server, "shop").await, expected);
    assert_eq!(mistakes(&server, "blog").await, json!([]));

    server.advance(1);
    server.spend(&token).await;
    assert_eq!(mistakes(&server, "shop").await, json!([]));
}

#[tokio::test]
async fn an_unknown_site_key_is_named_and_strangers_store_little_and_no_secret() {
    let server = Server::start(watched()).await;
    let open = async |key: &str| {
        let opening = json!({ "siteKey": key, "publicKey": "" });
        let visitor = server.visitor("203.0.113.7");
        let reply = visitor.send("/bot-defense/sessions", &opening).await;
        assert_eq!(reply.error(), (400, "unknown_site"));
    };
    for key in ["shpo", &secret_of("shop"), "\u{1b}[2J"] {
        open(key).await;
    }
    let named = mistakes(&server, "shop").await;
    assert_eq!(column(&named, "subject"), json!(["?", "shpo"]));
    assert_eq!(mistakes(&server, "blog").await, json!([]));

    for stranger in 0..50 {
        let text = format!("stranger-{stranger}");
        open(&text).await;
        server.siteverify(&[("secret", &text)]).await;
    }
    assert_eq!(mistakes(&server, "shop").await.as_array().unwrap().len(), 6);
    assert_eq!(server.storage.count("bot_defense_hourly_counts").await, 12);
}
