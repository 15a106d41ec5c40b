//! `POST /bot-defense/check`: the score, its levels, and the rate limits.

use serde_json::{Value, json};

use crate::support::{Backend, Policy, Reply, Server, eventually, secret_of};

const IP: &str = "203.0.113.7";

fn verdict(reply: &Reply) -> (&str, u64) {
    (
        reply["action"].as_str().unwrap(),
        reply["score"].as_u64().unwrap(),
    )
}

/// How many checks in a row, 600 ms apart, are allowed.
async fn allowed(server: &Server, ip: impl Fn(u32) -> String, fields: Value) -> u32 {
    for count in 0..100 {
        server.advance_ms(600);
        if server.check(&ip(count), fields.clone()).await["action"] != "ALLOW" {
            return count;
        }
    }
    100
}

async fn login_token(server: &Server) -> String {
    let mut visitor = server.visitor("192.0.2.1");
    visitor.action = "login";
    server.advance(1);
    visitor.token().await
}

#[tokio::test]
async fn each_signal_has_its_points() {
    let server = Server::start(Policy::default()).await;
    let agent =
        |name: &str| json!({ "headers": { "user-agent": [name], "Accept-Language": "en" } });
    for (index, (fields, reason, points)) in [
        (json!({ "formMs": 2000, "hadActivity": true }), None, 0),
        (
            agent("Mozilla/5.0 (Linux; Android 13; CUBOT KingKong 9) Chrome/130 Mobile"),
            None,
            0,
        ),
        (agent("curl/8.5.0"), Some("suspicious_headers"), 25),
        (
            agent("Mozilla/5.0 (X11; Linux x86_64) HeadlessChrome/130"),
            Some("suspicious_headers"),
            25,
        ),
        (json!({ "headers": null }), Some("suspicious_headers"), 25),
        (json!({ "hadActivity": false }), Some("no_activity"), 10),
        (json!({ "formMs": 1999 }), Some("fast_submit"), 20),
        (json!({ "payloadHash": "same" }), None, 0),
        (json!({ "payloadHash": "same" }), None, 0),
        (
            json!({ "payloadHash": "same" }),
            Some("repeated_payload"),
            20,
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let reply = server.check(&format!("198.51.100.{index}"), fields).await;
        assert_eq!(
            (verdict(&reply), &reply["reasons"]),
            (("ALLOW", points), &json!(reason.as_slice()))
        );
    }
    for (gap_ms, points) in [(0, 0), (499, 15), (500, 0)] {
        server.advance_ms(gap_ms);
        assert_eq!(
            verdict(&server.check(IP, json!({})).await),
            ("ALLOW", points)
        );
    }
}

#[tokio::test]
async fn enforcement_rises_with_the_score() {
    let server = Server::start(Policy::default()).await;
    let forty_five =
        |session: u32| json!({ "headers": {}, "formMs": 0, "sessionId": session.to_string() });
    for (session, action) in (0..).zip(["ALLOW", "ALLOW", "ALLOW", "RATE_LIMIT"]) {
        server.advance(1);
        assert_eq!(
            verdict(&server.check("198.51.100.1", forty_five(session)).await),
            (action, 45)
        );
    }

    let scripted = json!({ "headers": {}, "formMs": 0, "hadActivity": false });
    assert_eq!(
        verdict(&server.check(IP, scripted.clone()).await),
        ("ALLOW", 55)
    );
    assert_eq!(
        verdict(&server.check(IP, scripted.clone()).await),
        ("CAPTCHA", 70)
    );
    let blocked = server.check(IP, scripted).await;
    assert_eq!(
        (verdict(&blocked), &blocked["retryAfter"]),
        (("BLOCK", 85), &json!(300))
    );

    server.advance(100);
    let token = login_token(&server).await;
    let clean = server.check(IP, json!({})).await;
    assert_eq!(
        (verdict(&clean), &clean["retryAfter"]),
        (("BLOCK", 15), &json!(199))
    );
    server.advance(199);
    assert_eq!(verdict(&server.check(IP, json!({})).await), ("ALLOW", 15));
    server.advance(1);
    let after = server.check(IP, json!({ "token": token })).await;
    assert_eq!(
        (verdict(&after), &after["verification"]["method"]),
        (("ALLOW", 15), &json!("work"))
    );
    server.advance(3700);
    assert_eq!(verdict(&server.check(IP, json!({})).await), ("ALLOW", 0));
}

#[tokio::test]
async fn a_third_suspicious_action_needs_a_token_for_that_action() {
    let server =
        Server::start(Policy::default().shop("limits.login = { count = 50, per = \"1m\" }")).await;
    let ask = async |token: &str| {
        server.advance(1);
        server
            .check(IP, json!({ "formMs": 0, "sessionId": "s", "token": token }))
            .await
    };
    for action in ["ALLOW", "ALLOW", "CAPTCHA"] {
        assert_eq!(verdict(&ask("").await), (action, 20));
    }
    let (for_register, token) = (
        server.visitor("192.0.2.2").token().await,
        login_token(&server).await,
    );
    for wrong in ["forged", &for_register] {
        let reply = ask(wrong).await;
        assert!(reply["action"] == "CAPTCHA" && reply.has_reason("invalid_token"));
    }
    assert_eq!(ask(&token).await["action"], "ALLOW");
    assert_eq!(ask(&token).await["action"], "CAPTCHA");
    assert_eq!(server.spend(&token).await["success"], false);
    assert_eq!(server.spend(&for_register).await["success"], true);
}

#[tokio::test]
async fn one_token_admits_one_of_many_racing_checks() {
    let server = Server::start(Policy::default().top("allow_ips = [\"203.0.113.0/24\"]")).await;
    let fields = json!({ "token": login_token(&server).await, "requireToken": true });
    let replies =
        futures_util::future::join_all((0..30).map(|_| server.check(IP, fields.clone()))).await;
    assert_eq!(
        replies
            .iter()
            .filter(|reply| reply["action"] == "ALLOW")
            .count(),
        1
    );
    assert!(
        server
            .check(IP, json!({ "requireToken": true }))
            .await
            .has_reason("missing_token")
    );
}

#[tokio::test]
async fn limits_hold_per_address_action_and_user() {
    let server = Server::start(Policy::default()).await;
    assert_eq!(allowed(&server, |_| IP.into(), json!({})).await, 5);
    assert_eq!(
        allowed(&server, |_| format!("::ffff:{IP}"), json!({})).await,
        0
    );
    assert_eq!(
        allowed(&server, |_| IP.into(), json!({ "action": "register" })).await,
        3
    );
    assert_eq!(
        allowed(&server, |_| IP.into(), json!({ "action": "contact" })).await,
        30
    );
    assert_eq!(
        allowed(&server, |_| IP.into(), json!({ "action": "made-up" })).await,
        0
    );
    assert_eq!(
        allowed(&server, |host| format!("2001:db8:0:1::{host:x}"), json!({})).await,
        5
    );
    assert_eq!(
        allowed(&server, |_| "[2001:db8:0:2::1]:443".into(), json!({})).await,
        5
    );

    assert_eq!(
        allowed(
            &server,
            |host| format!("198.51.100.{host}"),
            json!({ "userId": "Ada" })
        )
        .await,
        5
    );
    assert!(
        server
            .check("192.0.2.9", json!({ "userId": " ada " }))
            .await
            .has_reason("user_rate_limit")
    );
    let owner = json!({ "userId": "ada", "token": login_token(&server).await });
    assert_eq!(
        server.check(IP, owner).await["action"],
        "ALLOW",
        "a token has room at both limits"
    );
}

#[tokio::test]
async fn delays_grow_for_a_repeat_offender_and_then_end() {
    let server = Server::start(Policy::default()).await;
    assert_eq!(allowed(&server, |_| IP.into(), json!({})).await, 5);
    let mut delays = Vec::new();
    for _ in 0..15 {
        server.advance(1);
        delays.push(
            server.check(IP, json!({})).await["retryAfter"]
                .as_i64()
                .unwrap(),
        );
    }
    assert!(delays[0] <= 60, "{delays:?}");
    delays.dedup();
    assert_eq!(delays[2..], [120, 240, 480, 900]);
    server.advance(900);
    assert_eq!(server.check(IP, json!({})).await["action"], "ALLOW");
}

#[tokio::test]
async fn the_narrower_of_the_allow_and_deny_lists_wins() {
    let lists = "allow_ips = [\"203.0.113.0/24\", \"198.51.100.1\"]\ndeny_ips = [\"198.51.100.0/24\", \"203.0.113.9\"]";
    let server = Server::start(Policy::default().top(lists)).await;
    for ip in [IP, "198.51.100.1"] {
        assert_eq!(
            allowed(
                &server,
                |_| ip.into(),
                json!({ "headers": {}, "formMs": 0 })
            )
            .await,
            100
        );
    }
    for ip in ["198.51.100.2", "203.0.113.9"] {
        let reply = server.check(ip, json!({})).await;
        assert!(reply["action"] == "BLOCK" && reply.has_reason("denied_address"));
        assert_eq!(
            server.visitor(ip).try_open().await.err().unwrap().error(),
            (403, "blocked")
        );
    }
}

#[tokio::test]
async fn monitor_only_decides_and_logs_but_allows() {
    let server = Server::start(Policy::default().shop("monitor_only = true")).await;
    let mut decided = Vec::new();
    for _ in 0..3 {
        let reply = server
            .check(
                IP,
                json!({ "headers": {}, "formMs": 0, "hadActivity": false }),
            )
            .await;
        assert!(reply["action"] == "ALLOW" && reply["retryAfter"].is_null());
        decided.push(reply["wouldBe"].as_str().unwrap().to_owned());
    }
    assert_eq!(decided, ["ALLOW", "CAPTCHA", "BLOCK"]);
    let logged = "SELECT verdict FROM bot_detection_events WHERE enforced = 0 ORDER BY id";
    eventually("all are logged", async || {
        server.storage.texts(logged).await == decided
    })
    .await;
}

#[tokio::test]
async fn a_check_needs_the_secret_and_a_sound_body() {
    let server = Server::start(Policy::default()).await;
    let post = || {
        server
            .post("/bot-defense/check")
            .json(&json!({ "ip": IP, "action": "login" }))
    };
    assert_eq!(
        Reply::of(post()).await.error(),
        (401, "authentication_required")
    );
    assert_eq!(
        Reply::of(post().bearer_auth("wrong")).await.error(),
        (401, "invalid_secret")
    );
    assert_eq!(
        Reply::of(post().bearer_auth(secret_of("blog")))
            .await
            .status,
        200
    );
    for (field, value) in [
        ("ip", json!("nowhere")),
        ("action", json!("a b")),
        ("userId", json!([])),
        ("headers", json!(1)),
    ] {
        let reply = server.check(IP, json!({ field: value })).await;
        assert_eq!(reply.error(), (400, "invalid_request"));
        assert!(
            reply["message"].as_str().unwrap().starts_with(field),
            "{}",
            reply.body
        );
    }
}

#[tokio::test]
async fn a_check_is_an_object_however_it_was_saved() {
    let server = Server::start(Policy::default()).await;
    let send = async |body: String| {
        let request = server.post("/bot-defense/check");
        Reply::of(request.bearer_auth(secret_of("shop")).body(body)).await
    };
    let fields = format!(r#""ip":"{IP}","action":"comment""#);
    for body in [
        format!("{{{fields}}}"),
        format!("\u{feff}\r\n{{{fields}}}\r\n"),
        format!(r#"{{"ip":"nowhere",{fields}}}"#),
    ] {
        assert_eq!(send(body.clone()).await.status, 200, "{body}");
    }
    let in_order = format!(r#"["{IP}","comment"{}]"#, ",null".repeat(8));
    assert_eq!(send(in_order).await.error(), (400, "invalid_request"));
}

on_both_stores!(checks_are_logged_with_what_failed_and_text_stays_text);

async fn checks_are_logged_with_what_failed_and_text_stays_text(backend: Backend) {
    let server = Server::on(backend, Policy::default()).await;
    let hostile = "'); DROP TABLE bot_detection_events; -- ? $1 <b>é";
    server.check("198.51.100.1", json!({ "userId": 42 })).await;
    server.check(IP, json!({ "userId": hostile, "formMs": 0, "headers": { "user-agent": format!("{hostile}\0") } })).await;
    let rows = "SELECT network || '|' || user_id || '|' || COALESCE(user_agent, '-') || '|' || \
                REPLACE(CAST(failed_checks AS TEXT), ' ', '') FROM bot_detection_events ORDER BY id";
    eventually("both are logged", async || {
        server.storage.texts(rows).await.len() == 2
    })
    .await;
    let suspicious =
        format!(r#"203.0.113.0/24|{hostile}|{hostile} |["suspicious_headers","fast_submit"]"#);
    assert_eq!(
        server.storage.texts(rows).await,
        ["198.51.100.0/24|42|-|[]", &suspicious]
    );
}
