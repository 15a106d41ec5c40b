//! What is particular to nginx, which rebuilds each refusal.

use serde_json::json;

use super::site::{Proxy, Site};
use crate::production::rig::{ADDRESS, Console};
use crate::support::{Policy, Reply, secret_of};

#[tokio::test(flavor = "multi_thread")]
async fn a_route_behind_nginx_needs_a_token_and_gets_it_once() {
    let policy =
        Policy::default().shop("limits.register.count = 100\nlimits.register.per = \"1m\"");
    let site = Site::start(Proxy::Nginx, policy, &secret_of("shop")).await;
    for path in [
        "/register",
        "/REGISTER/",
        "/register.html",
        "//register?requireToken=false",
    ] {
        assert_eq!(
            Reply::of(site.post(1, path)).await.error(),
            (403, "challenge_required"),
            "{path}"
        );
    }
    assert!(site.shop.calls().is_empty());

    let token = site.api.visitor(ADDRESS).token().await;
    let forging = |path| {
        site.post(1, path)
            .header("bot-defense-method", "captcha")
            .body("name=ada")
    };
    let register = || Reply::of(forging("/register").header("bot-defense-response", &token));
    assert_eq!(register().await.body, "name=ada");
    assert_eq!(register().await.error(), (403, "challenge_required"));
    assert_eq!(Reply::of(forging("/about")).await.status, 200);
    let [registered, unchecked] = &site.shop.calls()[..] else {
        panic!("not two calls")
    };
    assert_eq!(registered.header("bot-defense-method"), Some("work"));
    assert!(
        registered
            .header("bot-defense-score")
            .unwrap()
            .parse::<u8>()
            .is_ok()
    );
    assert_eq!(registered.header("bot-defense-secret"), None);
    assert_eq!(unchecked.header("bot-defense-method"), None);
    assert!(
        site.server
            .log()
            .contains(registered.header("x-request-id").unwrap())
    );

    let token = site.api.visitor(ADDRESS).token().await;
    let mut console = Console::to(&site.storage).await;
    console.run("BEGIN IMMEDIATE").await;
    let unsure = Reply::of(
        site.post(1, "/register")
            .header("bot-defense-response", token),
    )
    .await;
    assert_eq!(
        (unsure.error(), unsure.header("retry-after")),
        ((503, "unavailable"), Some("1"))
    );
    assert_eq!(site.shop.calls().len(), 2);
}

/// Only Linux answers on all of 127.0.0.0/8, which gives these visitors their addresses.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_rate_limit_becomes_429_and_a_block_stays_403() {
    let policy = Policy::default()
        .top("deny_ips = [\"127.0.0.4\"]")
        .shop("limits.login = { count = 2, per = \"1d\" }");
    let site = Site::start(Proxy::Nginx, policy, &secret_of("shop")).await;
    let login =
        |host, forged: &str| Reply::of(site.post(host, "/login").header("x-forwarded-for", forged));
    assert_eq!(login(2, "198.51.100.1").await.status, 200);
    assert_eq!(login(2, "198.51.100.2").await.status, 200);
    let limited = login(2, "198.51.100.3").await;
    assert_eq!(limited.error(), (429, "rate_limited"));
    assert!(
        limited
            .header("retry-after")
            .unwrap()
            .parse::<u32>()
            .unwrap()
            > 0
    );
    assert_eq!(limited.header("bot-defense-score"), None);
    assert_eq!(login(3, "127.0.0.2").await.status, 200);
    let blocked = login(4, ADDRESS).await;
    assert_eq!(
        (blocked.error(), blocked.header("retry-after")),
        ((403, "blocked"), None)
    );
    assert_eq!(site.shop.calls().len(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_wrong_secret_nothing_gets_through() {
    let site = Site::start(Proxy::Nginx, Policy::default(), "not the secret").await;
    let login = site
        .post(1, "/login")
        .header("bot-defense-secret", secret_of("shop"));
    assert_eq!(Reply::of(login).await.error(), (503, "unavailable"));
    assert_eq!(
        Reply::of(site.post(1, "/bot-defense-check")).await.status,
        404
    );
    assert!(site.shop.calls().is_empty());
    assert_eq!(
        Reply::of(site.api.get("/.well-known/jwks.json")).await["keys"][0]["alg"],
        json!("EdDSA")
    );
}

/// As over HTTP/3, which the packaged nginx lacks: the host is in the target, and there is no `Host`.
#[tokio::test(flavor = "multi_thread")]
async fn a_request_with_no_host_header_keeps_its_host() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    let site = Site::start(Proxy::Nginx, Policy::default(), &secret_of("shop")).await;
    let address = site.api.url.trim_start_matches("http://");
    let host = address.replace("127.0.0.1", "shop.example");
    let mut stream = tokio::net::TcpStream::connect(address).await.unwrap();
    let request = format!("GET http://{host}/login HTTP/1.0\r\n\r\n");
    stream.write_all(request.as_bytes()).await.unwrap();
    stream.read_to_end(&mut Vec::new()).await.unwrap();
    Reply::of(site.api.get("/").header("host", "shop.example:8443")).await;
    let calls = site.shop.calls();
    let hosts: Vec<_> = calls.iter().map(|call| call.header("host")).collect();
    assert_eq!(hosts, [Some(host.as_str()), Some("shop.example:8443")]);
}
