//! Spending a token, in each vendor's words.

use bot_defense_protocol::base64url;
use serde_json::{Value, json};

use crate::support::{Policy, Reply, Server, secret_of};

async fn server() -> Server {
    Server::start(Policy::default().top("allow_ips = [\"203.0.113.0/24\"]")).await
}

async fn token(server: &Server) -> String {
    server.visitor("203.0.113.7").token().await
}

fn code(reply: &Reply) -> (u16, &str) {
    assert_eq!(reply["success"], false);
    (reply.status, reply["error-codes"][0].as_str().unwrap())
}

#[tokio::test]
async fn every_path_takes_every_encoding() {
    let (server, secret) = (server().await, secret_of("shop"));
    for path in [
        "/bot-defense/siteverify",
        "/turnstile/v0/siteverify",
        "/siteverify",
        "/recaptcha/api/siteverify",
    ] {
        for encoding in [
            "form",
            "json",
            "multipart",
            "query",
            "query of a post",
            "bearer",
            "padded",
        ] {
            let token = token(&server).await;
            assert!(
                (100..=2048).contains(&token.len()),
                "the range that the vendors' clients accept"
            );
            let fields = [
                ("secret", secret.as_str()),
                ("response", &token),
                ("version", "php_1.3"),
            ];
            let part = |(name, value)| {
                format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
            };
            let request = match encoding {
                "form" => server.post(path).form(&fields),
                "json" => server
                    .post(path)
                    .json(&json!({ "secret": secret, "response": token, "remoteip": null })),
                "multipart" => (server
                    .post(path)
                    .header("content-type", "multipart/form-data; boundary=b"))
                .body(fields.map(part).concat() + "--b--\r\n"),
                "query" => server.get(path).query(&fields),
                "query of a post" => server.post(path).query(&fields),
                "bearer" => server.post(path).bearer_auth(&secret).form(&fields[1..]),
                _ => server
                    .post(path)
                    .form(&fields.map(|(name, value)| (name, format!(" {value}\r\n")))),
            };
            let reply = Reply::of(request).await;
            assert_eq!(
                reply["success"], true,
                "{path} by {encoding}: {}",
                reply.body
            );
            assert_eq!(reply.header("cache-control"), Some("no-store"));
        }
    }
}

#[tokio::test]
async fn each_vendor_gets_its_own_codes() {
    let (server, secret) = (server().await, secret_of("shop"));
    for (path, bad, spent, expired) in [
        (
            "/turnstile/v0/siteverify",
            400,
            "timeout-or-duplicate",
            "timeout-or-duplicate",
        ),
        (
            "/siteverify",
            200,
            "already-seen-response",
            "expired-input-response",
        ),
        (
            "/recaptcha/api/siteverify",
            200,
            "timeout-or-duplicate",
            "timeout-or-duplicate",
        ),
    ] {
        let ask = async |secret: &str, response: &str| {
            Reply::of(
                server
                    .post(path)
                    .form(&[("secret", secret), ("response", response)]),
            )
            .await
        };
        let (first, second) = (token(&server).await, token(&server).await);
        assert_eq!(code(&ask("", &first).await), (bad, "missing-input-secret"));
        assert_eq!(
            code(&ask("wrong", &first).await),
            (bad, "invalid-input-secret")
        );
        assert_eq!(
            code(&ask(&secret, "").await),
            (200, "missing-input-response")
        );
        assert_eq!(
            code(&ask(&secret, "nonsense").await),
            (200, "invalid-input-response")
        );
        let garbled = server
            .post(path)
            .header("content-type", "application/json")
            .body("{");
        assert_eq!(code(&Reply::of(garbled).await), (bad, "bad-request"));
        assert_eq!(ask(&secret, &first).await["success"], true);
        assert_eq!(code(&ask(&secret, &first).await), (200, spent));
        server.advance(300);
        assert_eq!(code(&ask(&secret, &second).await), (200, expired));
    }
}

#[tokio::test]
async fn a_refusal_leaves_the_token_for_its_rightful_use() {
    let (server, secret) = (server().await, secret_of("shop"));
    let token = token(&server).await;
    let [header, payload, signature] = token.split('.').collect::<Vec<_>>()[..] else {
        panic!()
    };
    let mut claims: Value = serde_json::from_slice(&base64url::decode(payload).unwrap()).unwrap();
    claims["method"] = "behavioral".into();
    let edited = base64url::encode(claims.to_string().as_bytes());
    let unsigned = base64url::encode(br#"{"alg":"none"}"#);
    for forged in [
        format!("{header}.{edited}.{signature}"),
        format!("{unsigned}.{payload}."),
        format!("{header}.{payload}.{}", base64url::encode(&[0; 64])),
        format!("{token}.x"),
    ] {
        assert_eq!(
            code(&server.spend(&forged).await),
            (200, "invalid-input-response")
        );
    }
    let other_site = server
        .siteverify(&[("secret", &secret_of("blog")), ("response", &token)])
        .await;
    assert_eq!(code(&other_site), (200, "invalid-input-response"));
    let with = async |field| {
        server
            .siteverify(&[("secret", &secret), ("response", &token), field])
            .await
    };
    assert_eq!(
        code(&with(("expected_action", "login")).await),
        (200, "invalid-input-response")
    );
    assert_eq!(
        code(&with(("sitekey", "blog")).await),
        (200, "sitekey-secret-mismatch")
    );
    assert_eq!(code(&with(("user_id", "a\0b")).await), (400, "bad-request"));
    assert_eq!(with(("expected_action", "register")).await["success"], true);
}

#[tokio::test]
async fn a_retry_with_the_same_idempotency_key_is_no_second_spend() {
    let (server, secret) = (server().await, secret_of("shop"));
    let token = token(&server).await;
    let with = async |key| {
        server
            .siteverify(&[
                ("secret", &secret),
                ("response", &token),
                ("idempotency_key", key),
            ])
            .await
    };
    let (first, racing) = tokio::join!(with("one"), with("one"));
    assert_eq!(first["success"], true);
    assert_eq!(
        (&racing.body, &with("one").await.body),
        (&first.body, &first.body)
    );
    for other in [with("two").await, with("").await] {
        assert_eq!(code(&other), (200, "timeout-or-duplicate"));
    }
    server.advance(300);
    assert_eq!(code(&with("one").await), (200, "timeout-or-duplicate"));
}
