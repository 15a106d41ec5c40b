//! `CheckLayer` before an application's routes.

use axum::extract::Request;
use axum::middleware::map_request;
use axum::routing::post;
use axum::{Extension, Json, Router};
use bot_defense::{BotDefense, Decision, Email, UserId};
use reqwest::RequestBuilder;
use serde_json::{Value, json};

use super::rig::ADDRESS;
use crate::support::{Backend, Policy, Reply, Server, Storage};

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_found_in_a_header_or_any_body_and_spent_once() {
    let server = start(Policy::default()).await;
    let register = || from(&server, ADDRESS, "/register");
    let refused = Reply::of(register().body("name=ada")).await;
    assert_eq!(refused.error(), (403, "challenge_required"));
    assert!(refused["score"].is_null() && refused["reasons"].is_null());

    let multipart = "--x\r\ncontent-disposition: form-data; name=\"bot-defense-response\"\r\n\r\nTOKEN\r\n--x--\r\n";
    let upload = "u".repeat(100_000);
    for (content_type, header, body) in [
        (
            "application/x-www-form-urlencoded",
            None,
            "name=ada&bot-defense-response=TOKEN",
        ),
        (
            "application/json",
            None,
            r#"{"bot-defense-response": "TOKEN", "tags": []}"#,
        ),
        (
            "application/json",
            Some(""),
            r#"{"bot-defense-response": "TOKEN"}"#,
        ),
        ("multipart/form-data; boundary=x", None, multipart),
        ("text/plain", Some("TOKEN"), &upload),
    ] {
        server.advance(600);
        let token = server.visitor(ADDRESS).token().await;
        let body = body.replace("TOKEN", &token);
        let send = || {
            // The server drops a connection whose upload it refused unread, so none is used again.
            let request = register()
                .header("connection", "close")
                .header("content-type", content_type)
                .body(body.clone());
            Reply::of(header.iter().fold(request, |request, header| {
                request.header("bot-defense-response", header.replace("TOKEN", &token))
            }))
        };
        assert_eq!(
            send().await.body,
            json!({ "body": body, "method": "work", "reasons": [] }),
            "{content_type}"
        );
        assert_eq!(send().await.error(), (403, "challenge_required"));
    }

    let mut contact = server.visitor(ADDRESS);
    contact.action = "contact";
    let token = contact.token().await;
    let misused = Reply::of(register().header("bot-defense-response", &token)).await;
    assert_eq!(misused.error(), (403, "challenge_required"));
    assert_eq!(server.spend(&token).await["success"], true);
}

#[tokio::test(flavor = "multi_thread")]
async fn limits_and_blocks_are_answered_before_the_route() {
    let server = start(Policy::default().top("deny_ips = [\"192.0.2.0/24\"]")).await;
    let login = async |address: &str, user: &str| {
        server.advance(1);
        Reply::of(from(&server, address, "/login").header("x-user", user)).await
    };
    assert_eq!(login("192.0.2.1", "ada").await.error(), (403, "blocked"));
    for number in 1..=5 {
        assert_eq!(login(ADDRESS, &format!("user-{number}")).await.status, 200);
        assert_eq!(
            login(&format!("198.51.100.{number}"), "ada").await.status,
            200
        );
    }
    let refused = login(ADDRESS, "grace").await;
    assert_eq!(refused.error(), (429, "rate_limited"));
    assert_eq!(
        refused.header("retry-after"),
        Some(&*refused["retryAfter"].to_string())
    );
    let named_by_others = login("198.51.100.9", "ada").await;
    assert_eq!(named_by_others.error(), (403, "challenge_required"));
    server
        .reload(Policy::default().shop("monitor_only = true"))
        .await;
    assert_eq!(login(ADDRESS, "grace").await.status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_same_form_from_anywhere_is_noticed_whatever_its_token() {
    let server = start(Policy::default()).await;
    for (number, reasons) in [
        (1, json!([])),
        (2, json!([])),
        (3, json!(["repeated_payload"])),
    ] {
        let address = format!("198.51.100.{number}");
        let token = server.visitor(&address).token().await;
        let form = [("name", "spam"), ("bot-defense-response", &token)];
        assert_eq!(
            Reply::of(from(&server, &address, "/register").form(&form)).await["reasons"],
            reasons
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refused_mailbox_is_told_what_to_change_and_never_reaches_the_route() {
    let server = start(Policy::default()).await;
    let join = |email| Reply::of(from(&server, ADDRESS, "/join").header("x-email", email));
    let refused = join("ada@mailinator.com").await;
    assert_eq!(refused.error(), (422, "email_refused"));
    assert_eq!(
        refused["message"],
        "use an email address that you will keep"
    );
    assert_eq!(join("ada@duck.com").await.status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_embedded_router_leaves_the_applications_paths_alone() {
    let server = start(Policy::default()).await;
    for path in ["/health", "/ready", "/siteverify", "/admin", "/metrics"] {
        assert_eq!(
            Reply::of(server.get(path)).await.body,
            "the application's",
            "{path}"
        );
    }
}

async fn start(policy: Policy) -> Server {
    let name_the_user = async |mut request: Request| {
        let user = request.headers()["x-user"].to_str().unwrap().to_owned();
        request.extensions_mut().insert(UserId(user));
        request
    };
    let name_the_mailbox = async |mut request: Request| {
        let email = request.headers()["x-email"].to_str().unwrap().to_owned();
        request.extensions_mut().insert(Email(email));
        request
    };
    let app = |defense: &BotDefense| {
        let register = post(echo).layer(defense.layer("shop", "register").require_token());
        let login: axum::routing::MethodRouter = post(echo).layer(defense.layer("shop", "login"));
        let join: axum::routing::MethodRouter = post(echo).layer(defense.layer("shop", "join"));
        Router::new()
            .route("/join", join.layer(map_request(name_the_mailbox)))
            .route("/register", register)
            .route("/login", login.layer(map_request(name_the_user)))
            .fallback(async || Json("the application's"))
            .merge(defense.router())
    };
    Server::with(Storage::new(Backend::Sqlite).await.into(), policy, app).await
}

async fn echo(Extension(decision): Extension<Decision>, body: String) -> Json<Value> {
    let method = decision.verification.map(|good| good.method);
    Json(json!({ "body": body, "method": method, "reasons": decision.reasons }))
}

fn from(server: &Server, address: &str, path: &str) -> RequestBuilder {
    (server.post(path).header("x-forwarded-for", address))
        .header("user-agent", server.visitor(address).user_agent)
        .header("accept-language", "en")
}
