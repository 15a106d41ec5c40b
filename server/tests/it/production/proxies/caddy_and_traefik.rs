//! What is particular to Caddy and Traefik, which hand a refusal to the visitor as it is.

use super::site::{Proxy, Site};
use crate::production::rig::ADDRESS;
use crate::support::{Policy, Reply, secret_of};

fn proxies() -> impl Iterator<Item = Proxy> {
    Proxy::installed().filter(|&proxy| proxy != Proxy::Nginx)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_route_needs_a_token_and_gets_it_once() {
    for proxy in proxies() {
        let site = Site::start(proxy, Policy::default(), &secret_of("shop")).await;
        let challenge = (401, "challenge_required");
        let refused = Reply::of(site.post(1, "/register")).await;
        assert_eq!(refused.error(), challenge);
        assert_eq!(refused.header("bot-defense-secret"), None);

        let token = site.api.visitor(ADDRESS).token().await;
        let register = || {
            let request = site.post(1, "/register?from=mail").body("name=ada");
            Reply::of(request.header("bot-defense-response", &token))
        };
        assert_eq!(register().await.body, "name=ada");
        assert_eq!(register().await.error(), challenge);
        assert_eq!(Reply::of(site.api.get("/register")).await.status, 200);
        let [registered, _form] = &site.shop.calls()[..] else {
            panic!("not two calls")
        };
        assert_eq!(registered.query["from"], "mail");
        assert_eq!(registered.header("bot-defense-method"), Some("work"));
        assert_eq!(registered.header("bot-defense-secret"), None);
    }
}

/// Only Linux answers on all of 127.0.0.0/8, which gives these visitors their addresses.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_visitor_chooses_neither_the_address_nor_the_action() {
    for proxy in proxies() {
        let policy = Policy::default().shop("limits.login = { count = 2, per = \"1d\" }");
        let site = Site::start(proxy, policy, &secret_of("shop")).await;
        let login = |host, path, forged: &str| {
            Reply::of(site.post(host, path).header("x-forwarded-for", forged))
        };
        assert_eq!(login(2, "/login?next=/", "198.51.100.1").await.status, 200);
        assert_eq!(login(2, "/login", "198.51.100.2").await.status, 200);
        let limited = login(2, "/login?action=other", "198.51.100.3").await;
        assert_eq!(limited.error(), (403, "rate_limited"));
        assert!(limited.header("retry-after").is_some());
        assert_eq!(limited.header("bot-defense-score"), None);
        assert_eq!(login(3, "/login", "127.0.0.2").await.status, 200);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_wrong_secret_or_no_server_nothing_gets_through() {
    for proxy in proxies() {
        let mut site = Site::start(proxy, Policy::default(), "not the secret").await;
        let login = (site.post(1, "/login")).header("bot-defense-secret", secret_of("shop"));
        assert_eq!(Reply::of(login).await.error(), (401, "invalid_secret"));
        site.server.kill().await;
        assert!(Reply::of(site.post(1, "/login")).await.status >= 500);
        assert!(site.shop.calls().is_empty());
    }
}
