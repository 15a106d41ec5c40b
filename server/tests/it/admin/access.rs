//! Who may see and change what.

use bot_defense::Config;
use reqwest::Method;
use serde_json::json;

use super::{TOKEN, column, read, watched};
use crate::support::{Policy, Reply, Server, secret_of};

const SESSION: &str = "/admin/api/sessions/0b0c7a52-7f0e-4d0b-9c1e-3f5a2b6d8e90";

fn guarded() -> Vec<(Method, String)> {
    let reads = "status stats tuning what-if?threshold=0.8 daily daily.csv attempts attempts.csv \
                 attempts/count checks/count checks/1 \
                 checks checks.csv rules devices acts acts.csv sites sites/shop/setup access-rules";
    let reads = reads.split(' ').map(|path| format!("/admin/api/{path}"));
    let reads = reads.chain(["/metrics".into(), SESSION.into()]);
    let changes = [
        (Method::POST, "/admin/api/rules".into()),
        (
            Method::DELETE,
            "/admin/api/rules?network=192.0.2.0/24".into(),
        ),
        (Method::PUT, "/admin/api/devices/abc".into()),
        (Method::POST, format!("{SESSION}/report")),
        (Method::POST, "/admin/api/checks/1/report".into()),
        (Method::POST, "/admin/api/sites".into()),
        (Method::PUT, "/admin/api/sites/club".into()),
        (Method::DELETE, "/admin/api/sites/club".into()),
        (Method::POST, "/admin/api/sites/club/secret".into()),
        (Method::PUT, "/admin/api/access-rules".into()),
        (Method::POST, "/admin/api/logout".into()),
    ];
    reads
        .map(|path| (Method::GET, path))
        .chain(changes)
        .collect()
}

async fn log_in(server: &Server, token: &str, address: &str) -> Reply {
    let request = server
        .post("/admin/api/login")
        .json(&json!({ "token": token }));
    Reply::of(request.header("x-forwarded-for", address)).await
}

async fn cookie(server: &Server) -> String {
    let reply = log_in(server, TOKEN, "192.0.2.1").await;
    let line = reply.header("set-cookie").unwrap();
    assert!(line.contains("; HttpOnly; SameSite=Strict") && !line.contains(TOKEN));
    line.split(';').next().unwrap().to_owned()
}

async fn status_with(server: &Server, cookie: &str) -> u16 {
    let request = server
        .get("/admin/api/stats")
        .header("cookie", format!("a=b; {cookie}"));
    Reply::of(request).await.status
}

#[tokio::test]
async fn with_no_token_configured_nobody_is_an_operator() {
    let server = Server::start(Policy::default()).await;
    for (method, path) in guarded() {
        for bearer in ["", TOKEN, &secret_of("shop")] {
            let reply = Reply::of(server.request(method.clone(), &path).bearer_auth(bearer)).await;
            assert_eq!(reply.error(), (401, "admin_not_configured"), "{path}");
        }
    }
    assert_eq!(log_in(&server, "", "192.0.2.1").await.status, 401);
}

#[tokio::test]
async fn only_the_admin_token_opens_the_data() {
    let server = Server::start(watched()).await;
    for (method, path) in guarded() {
        server.advance(600);
        let request = || server.request(method.clone(), &path);
        let strangers = [
            request(),
            request().bearer_auth(secret_of("shop")),
            request().header("cookie", format!("bot-defense-admin={TOKEN}")),
        ];
        for stranger in strangers {
            let reply = Reply::of(stranger).await;
            assert_eq!(reply.error(), (401, "invalid_admin_token"), "{path}");
        }
        let status = Reply::of(request().bearer_auth(TOKEN)).await.status;
        assert!([200, 204, 400, 404].contains(&status), "{path}: {status}");
    }
    let check = Reply::of(server.post("/bot-defense/check").bearer_auth(TOKEN)).await;
    assert_eq!(check.error(), (401, "invalid_secret"));
}

#[test]
fn the_token_must_be_long_and_no_sites_secret() {
    let secret = secret_of("shop");
    for (token, fault) in [("short", "at least 32"), (&secret, "must differ")] {
        let site = format!("[[sites]]\nkey = 'a'\nsecret = '{secret}'\norigins = ['self']");
        let error = Config::from_toml(&format!("[admin]\ntoken = '{token}'\n{site}"));
        let error = error.unwrap_err().to_string();
        assert!(
            error.starts_with("line 2: admin.token") && error.contains(fault),
            "{error}"
        );
    }
}

#[tokio::test]
async fn guessing_is_limited_by_address_at_the_login_and_as_a_bearer() {
    let server = Server::start(watched()).await;
    let bearer = async |token| {
        let request = server
            .get("/metrics")
            .header("x-forwarded-for", "198.51.100.9");
        Reply::of(request.bearer_auth(token)).await.status
    };
    for _ in 0..5 {
        assert_eq!(log_in(&server, "guess", "198.51.100.9").await.status, 401);
        assert_eq!(bearer("guess").await, 401);
    }
    let refused = log_in(&server, TOKEN, "198.51.100.9").await;
    assert_eq!(refused.error(), (429, "rate_limited"));
    assert_eq!((bearer("guess").await, bearer(TOKEN).await), (429, 429));
    assert_eq!(log_in(&server, TOKEN, "198.51.100.10").await.status, 204);
    server.advance(refused["retryAfter"].as_i64().unwrap());
    assert_eq!(bearer(TOKEN).await, 200);
}

#[tokio::test]
async fn a_login_ends_with_logout_time_or_a_new_token() {
    let server = Server::start(watched()).await;
    let (first, second) = (cookie(&server).await, cookie(&server).await);
    assert_eq!(status_with(&server, &first).await, 200);
    let logout = server.post("/admin/api/logout").header("cookie", &first);
    assert_eq!(
        Reply::of(logout.header("bot-defense-admin", "1"))
            .await
            .status,
        204
    );
    assert_eq!(status_with(&server, &first).await, 401);
    assert_eq!(status_with(&server, &second).await, 200);
    server.advance(12 * 3600);
    assert_eq!(status_with(&server, &second).await, 401);

    let third = cookie(&server).await;
    let renewed = Policy::default().top(format!("admin.token = '{TOKEN}-new'"));
    server.reload(renewed).await;
    assert_eq!(status_with(&server, &third).await, 401);
}

#[tokio::test]
async fn a_cookie_changes_nothing_from_another_page() {
    let server = Server::start(watched()).await;
    let cookie = cookie(&server).await;
    let rule = json!({ "network": "203.0.113.0/24", "rule": "block", "seconds": 60 });
    let post = || {
        server
            .post("/admin/api/rules")
            .header("cookie", &cookie)
            .json(&rule)
    };
    let marked = || post().header("bot-defense-admin", "1");
    let login = server
        .post("/admin/api/login")
        .json(&json!({ "token": TOKEN }));
    for foreign in [
        post(),
        marked().header("sec-fetch-site", "same-site"),
        login.header("origin", "https://shop.example"),
    ] {
        assert_eq!(
            Reply::of(foreign).await.error(),
            (403, "cross_site_request")
        );
    }
    let preflight = server.request(Method::OPTIONS, "/admin/api/rules");
    let preflight = Reply::of(preflight.header("origin", "https://shop.example")).await;
    assert_eq!(preflight.header("access-control-allow-origin"), None);
    assert_eq!(read(&server, "rules").await, json!([]));

    let own = Reply::of(marked().header("sec-fetch-site", "same-origin")).await;
    assert_eq!(own.status, 200);
    let acts = read(&server, "acts").await;
    assert_eq!(column(&acts, "act"), json!(["block", "login"]));
    assert_eq!(column(&acts, "via"), json!(["dashboard", "dashboard"]));
}

#[tokio::test]
async fn an_operator_can_sign_in_and_read_while_nothing_can_be_stored() {
    let server = Server::start(watched()).await;
    let earlier = cookie(&server).await;
    for (table, change) in [
        ("admin_logins", "INSERT"),
        ("admin_logins", "DELETE"),
        ("admin_acts", "INSERT"),
        ("hourly_counts", "INSERT"),
    ] {
        let trigger = format!(
            "CREATE TRIGGER {table}_{change} BEFORE {change} ON bot_defense_{table} \
             BEGIN SELECT RAISE(ABORT, 'database or disk is full'); END"
        );
        server.storage.texts(&trigger).await;
    }
    let (first, second) = (cookie(&server).await, cookie(&server).await);
    for path in ["sites/shop/setup", "access-rules", "acts"] {
        server.siteverify(&[("secret", "counted")]).await;
        let request = server.get(&format!("/admin/api/{path}"));
        assert_eq!(
            Reply::of(request.header("cookie", &first)).await.status,
            200
        );
    }
    let post = async |path: &str, cookie: &str| {
        let rule = json!({ "network": "203.0.113.0/24", "rule": "block", "seconds": 60 });
        let request = server.post(&format!("/admin/api/{path}")).json(&rule);
        Reply::of(
            request
                .header("cookie", cookie)
                .header("bot-defense-admin", "1"),
        )
        .await
    };
    assert_eq!(post("rules", &first).await.error(), (503, "unavailable"));
    assert_eq!(read(&server, "rules").await, json!([]));

    let unstored = post("logout", &earlier).await;
    assert_eq!(unstored.status, 503);
    assert!(unstored.header("set-cookie").unwrap().contains("Max-Age=0"));
    assert_eq!(post("logout", &first).await.status, 204);
    assert_eq!(status_with(&server, &first).await, 401);
    assert_eq!(status_with(&server, &format!("{second}0")).await, 401);
    assert_eq!(status_with(&server, &second).await, 200);
    server.advance(3600);
    assert_eq!(status_with(&server, &second).await, 401);
}
