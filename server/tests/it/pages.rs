//! What a page on another origin may fetch and call.

use std::io::Read;

use reqwest::Method;

use crate::support::{Policy, Reply, Server};

#[tokio::test]
async fn the_widget_is_compressed_and_cacheable() {
    let server = Server::start(Policy::default()).await;
    let fetch = async |name, value| {
        server
            .get("/bot-defense/widget.js")
            .header(name, value)
            .send()
            .await
            .unwrap()
    };
    let plain = fetch("accept-encoding", "identity, br;q=0").await;
    assert!(
        plain.headers()["content-type"]
            .to_str()
            .unwrap()
            .starts_with("text/javascript")
    );
    assert_eq!(plain.headers()["access-control-allow-origin"], "*");
    assert!(!plain.headers().contains_key("content-encoding"));
    let caching = plain.headers().get_all("cache-control");
    assert_eq!(caching.iter().count(), 1);
    let caching = plain.headers()["cache-control"].to_str().unwrap();
    assert!(caching.contains("max-age=60, stale-while-revalidate="));
    let etag = plain.headers()["etag"].to_str().unwrap().to_owned();
    let script = plain.text().await.unwrap();

    let mut unpacked = String::new();
    let gzip = fetch("accept-encoding", "gzip, deflate")
        .await
        .bytes()
        .await
        .unwrap();
    flate2::read::GzDecoder::new(&*gzip)
        .read_to_string(&mut unpacked)
        .unwrap();
    assert_eq!(unpacked, script);
    assert_eq!(
        fetch("accept-encoding", "gzip, br").await.headers()["content-encoding"],
        "br"
    );
    assert_eq!(fetch("if-none-match", &etag).await.status(), 304);

    let part = script
        .split("assets/")
        .nth(1)
        .unwrap()
        .split(['"', '`', '\''])
        .next()
        .unwrap();
    let part = Reply::of(server.get(&format!("/bot-defense/assets/{part}"))).await;
    assert!(part.header("cache-control").unwrap().contains("immutable"));
    for path in [
        "/bot-defense/assets/nothing.js",
        "/bot-defense/assets/engine-00000000.js",
        "/bot-defense/assets/..%2Fwidget.js",
        "/nothing",
    ] {
        assert_eq!(
            Reply::of(server.get(path)).await.error(),
            (404, "not_found")
        );
    }
}

#[tokio::test]
async fn only_listed_origins_may_read_answers() {
    let patterns = r#"[[sites]]
        key = "wide"
        secret = "a secret of more than thirty-two characters"
        origins = ["https://*.wide.example", "http://localhost:*", " HTTPS://Fixed.example:8443/ ", "self"]"#;
    let server = Server::start(Policy::default().top(patterns)).await;
    for (origin, listed) in [
        ("https://shop.example", true),
        ("https://a.b.wide.example", true),
        ("http://localhost:5173", true),
        ("https://fixed.example:8443", true),
        (server.url.as_str(), true),
        ("http://shop.example", false),
        ("https://shop.example:8443", false),
        ("https://shop.example.other.example", false),
        ("https://myshop.example", false),
        ("https://wide.example", false),
        ("https://notwide.example", false),
        ("https://fixed.example", false),
        ("null", false),
    ] {
        for (method, is_preflight) in [(Method::OPTIONS, true), (Method::POST, false)] {
            let reply = Reply::of(
                server
                    .request(method, "/bot-defense/sessions")
                    .header("origin", origin),
            )
            .await;
            assert_eq!(
                reply.header("access-control-allow-origin"),
                listed.then_some(origin)
            );
            assert_eq!(reply.header("set-cookie"), None);
            assert_eq!(reply.header("vary"), Some("origin"));
            assert_eq!(reply.status == 204, is_preflight);
        }
    }
    let secret_route = server
        .post("/bot-defense/siteverify")
        .header("origin", "https://shop.example");
    assert_eq!(
        Reply::of(secret_route)
            .await
            .header("access-control-allow-origin"),
        None
    );
}

#[tokio::test]
async fn a_wrong_method_gets_the_usual_error() {
    let server = Server::start(Policy::default()).await;
    for path in ["/bot-defense/sessions", "/bot-defense/check"] {
        assert_eq!(
            Reply::of(server.get(path)).await.error(),
            (405, "method_not_allowed")
        );
    }
}
