//! Input at and past the limits of `docs/limits.md`, where no other test has it.

use bot_defense::Config;
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_protocol::signing::SessionKey;
use bot_defense_testkit::stand_ins::{HCaptcha, Health, Issuer};
use serde_json::{Value, json};

use crate::support::{Backend, Policy, Process, Reply, Server, Storage, Visitor, run, secret_of};

const ADDRESS: &str = "203.0.113.7";
const ADMIN: &str = "admin-token-0123456789abcdef0123456789";

#[track_caller]
fn assert_refused(reply: &Reply, status: u16, cause: &str) {
    let said = reply.body.to_string();
    assert!(reply.status == status && said.contains(cause), "{reply:?}");
    assert!(said.len() < 500, "the refusal repeats its input");
}

#[tokio::test]
async fn a_request_may_have_100_headers_and_a_head_of_64_kib() {
    let storage = Storage::new(Backend::Sqlite).await;
    let server = Process::start(&storage, &Policy::default()).await;
    // The client adds `host` and `accept`.
    for (count, status) in [(98, 200), (99, 431)] {
        let request = (0..count).fold(server.get("/health"), |request, index| {
            request.header(format!("x-{index}"), "1")
        });
        assert_eq!(Reply::of(request).await.status, status, "{count}");
    }
    for (length, status) in [(60_000, 200), (65_490, 431)] {
        let request = server.get(&format!("/health?{}", "a".repeat(length)));
        let request = request.header("x-more", "a".repeat(100));
        assert_eq!(Reply::of(request).await.status, status, "{length}");
    }
}

#[tokio::test]
async fn json_may_nest_127_deep() {
    let server = Server::start(Policy::default().top(format!("admin.token = {ADMIN:?}"))).await;
    let post = async |path: &str, depth: usize| {
        let (open, close) = ("[".repeat(depth - 1), "]".repeat(depth - 1));
        let body = format!(r#"{{"ip":"{ADDRESS}","action":"a","more":{open}{close}}}"#);
        Reply::of(server.post(path).bearer_auth(secret_of("shop")).body(body)).await
    };
    assert_eq!(post("/bot-defense/check", 127).await["action"], "ALLOW");
    for path in [
        "/bot-defense/check",
        "/bot-defense/sessions",
        "/bot-defense/siteverify",
        "/admin/api/login",
    ] {
        assert_refused(&post(path, 128).await, 400, "recursion limit");
    }
}

#[tokio::test]
async fn long_evidence_or_a_long_device_spends_no_attempt() {
    let server = Server::start(Policy::default()).await;
    let mut flow = server.visitor(ADDRESS).open().await;
    let good = flow.fields(&Evidence::default());
    let with = |name: &str, value: String| {
        let mut fields = good.clone();
        fields[name] = value.into();
        fields
    };
    let long = with("evidence", base64url::encode(&[1; 12 * 1024 + 1]));
    assert_refused(&flow.step("verify", long).await, 400, "12288 bytes");
    let long = with("device", "d".repeat(257));
    assert_refused(&flow.step("verify", long).await, 400, "256 bytes");
    let longest = with("device", "d".repeat(256));
    assert_eq!(flow.step("verify", longest).await.status, 202);
    assert_eq!(flow.attempt, 1);
}

#[tokio::test]
async fn the_longest_names_make_a_token_that_can_be_spent() {
    let issuer = Issuer::start().await;
    let policy = Policy::default()
        .top(format!("issuer = {:?}", "i".repeat(200)))
        .shop(format!("[sites.jwt]\n{}", issuer.toml()));
    let server = Server::start(policy).await;
    // JSON doubles each quote.
    let user = "\"".repeat(256);
    let visitor = Visitor {
        action: "a".repeat(64).leak(),
        bearer: Some(issuer.mint(&user, server.now_ms())),
        ..server.visitor(ADDRESS)
    };
    let (token, secret) = (visitor.token().await, secret_of("shop"));
    let spend = async |token: &str, user: &str| {
        let form = [("secret", &*secret), ("response", token), ("user_id", user)];
        server.siteverify(&form).await
    };
    assert_refused(&spend(&token, &"u".repeat(257)).await, 400, "256 bytes");
    let padded = format!("{token:a<2049}");
    assert_refused(&spend(&padded, &user).await, 200, "invalid-input-response");
    assert_eq!(spend(&token, &user).await["success"], true);
}

#[tokio::test]
async fn a_hostname_may_be_253_bytes() {
    let server = Server::start(Policy::default()).await;
    let policy = Policy::default().toml(&server.storage);
    let config = Config::from_toml(&policy.replace("//shop.", "//*.shop.")).unwrap();
    server.defense.reload(config).await.unwrap();
    let key = SessionKey::from_seed(&[1; 32]).public_bytes();
    let body = json!({ "siteKey": "shop", "publicKey": base64url::encode(&key) });
    for (first, expected) in [("a", (200, "")), ("aa", (403, "origin_not_allowed"))] {
        let origin = format!("https://{first}{}.shop.example", ".a".repeat(119) + "a");
        let request = server.post("/bot-defense/sessions").json(&body);
        let reply = Reply::of(request.header("origin", origin)).await;
        assert_eq!(reply.error(), expected);
    }
}

#[tokio::test]
async fn a_long_user_agent_is_cut_and_a_long_user_id_is_counted_but_not_kept() {
    let server = Server::start(Policy::default().top(format!("admin.token = {ADMIN:?}"))).await;
    let fields =
        json!({ "userId": "u".repeat(257), "headers": { "user-agent": "a".repeat(9000) } });
    let mut verdicts = Vec::new();
    for host in 0..6 {
        let reply = server
            .check(&format!("203.0.{host}.1"), fields.clone())
            .await;
        verdicts.push(reply.has_reason("user_rate_limit"));
    }
    assert_eq!(verdicts, [false, false, false, false, false, true]);
    let log = Reply::of(server.get("/admin/api/checks").bearer_auth(ADMIN)).await;
    assert_eq!(log["items"][0]["userAgent"], "a".repeat(256));
    assert_eq!(log["items"][0]["userId"], Value::Null);
}

#[tokio::test]
async fn a_long_hcaptcha_token_fails_with_no_call() {
    let provider = HCaptcha::start().await;
    let shop = format!(
        "step_ups = ['captcha']\n[sites.captcha]\n{}",
        provider.toml()
    );
    let server = Server::start(Policy::default().shop(shop)).await;
    for (length, calls) in [(16_385, 0), (16_384, 1)] {
        let mut flow = server.visitor(ADDRESS).open().await;
        flow.verify(&Evidence::default()).await;
        let answer = json!({ "captchaToken": "a".repeat(length) });
        let reply = flow.step("verify-captcha", answer).await;
        assert_eq!(reply.error(), (400, "captcha_failed"));
        assert_eq!(provider.calls().len(), calls);
    }
}

#[tokio::test]
async fn a_jwks_may_be_512_kib() {
    let issuer = Issuer::start().await;
    let server = Server::start(Policy::default().shop(format!("[sites.jwt]\n{}", issuer.toml())));
    let server = server.await;
    let (jwt, keys) = (
        issuer.mint("ada", server.now_ms()),
        issuer.jwks().to_string(),
    );
    for (length, status) in [(512 * 1024 + 1, 503), (512 * 1024, 200)] {
        let padded = " ".repeat(length - keys.len()) + &keys;
        issuer.set_health(Health::Canned(200, vec![], padded));
        let reply = Reply::of(server.get("/bot-defense/status").bearer_auth(&jwt)).await;
        assert_eq!(reply.status, status, "{}", reply.body);
        server.advance(5);
    }
}

#[tokio::test]
async fn there_may_be_1000_rules_with_notes_of_200_characters() {
    let server = Server::start(Policy::default().top(format!("admin.token = {ADMIN:?}"))).await;
    let set = async |network: &str, note: usize| {
        let note = "é".repeat(note);
        let rule = json!({ "network": network, "rule": "block", "seconds": 60, "note": note });
        Reply::of(
            server
                .post("/admin/api/rules")
                .bearer_auth(ADMIN)
                .json(&rule),
        )
        .await
    };
    assert_refused(&set("192.0.2.1", 201).await, 400, "200 characters");
    let all_but_one = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 999) \
         INSERT INTO bot_defense_network_rules (network, rule, note, created_at, expires_at) \
         SELECT '2001:db8::' || i || '/128', 'block', '', 0, {} FROM n RETURNING network",
        server.now_ms() + 60_000
    );
    server.storage.texts(&all_but_one).await;
    assert_eq!(set("192.0.2.1", 200).await.status, 200);
    assert_refused(&set("192.0.2.2", 0).await, 400, "1000 rules");
    assert_eq!(set("192.0.2.1", 0).await.status, 200, "it may be replaced");
}

#[tokio::test]
async fn a_file_that_never_ends_is_refused_by_its_size() {
    let storage = Storage::new(Backend::Sqlite).await;
    let path = storage.path("policy.toml");
    let refusal = async |arguments: &[&str]| {
        let output = run(arguments).await;
        assert_eq!(output.status.code(), Some(1));
        String::from_utf8(output.stderr).unwrap()
    };
    std::fs::create_dir(storage.data_dir()).unwrap();
    std::os::unix::fs::symlink("/dev/zero", storage.data_dir().join("secret.key")).unwrap();
    for (setting, cause) in [
        (
            &*format!("model = '/dev/zero'\nkey_secret = {ADMIN:?}"),
            "4 MiB",
        ),
        ("admin.token = { file = '/dev/zero' }", "64 KiB"),
        ("", "secret.key is over 64 KiB"),
    ] {
        let policy = Policy::default().top(setting).top("listen = '127.0.0.1:0'");
        std::fs::write(&path, policy.toml(&storage)).unwrap();
        let said = refusal(&["serve", "--config", path.to_str().unwrap()]).await;
        assert!(said.contains(cause), "{said}");
    }
    let said = refusal(&["check-config", "/dev/zero"]).await;
    assert!(said.contains("1 MiB"), "{said}");
}

/// The count of lines stands for the work: each takes a pass over the file.
#[test]
fn a_large_policy_that_is_all_faults_gets_a_short_answer() {
    let site = format!("[[sites]]\nkey='a'\nsecret='{ADMIN}'\norigins=['self']\n");
    for text in [
        site.repeat(3000),
        format!("deny_ips = [{}]", "'no address',\n".repeat(20_000)),
        "=\n".repeat(130_000),
    ] {
        let said = Config::from_toml(&text).unwrap_err().to_string();
        assert!(said.lines().count() < 20, "{said}");
    }
    for deep in [
        "a = ".to_owned() + &"[".repeat(9999),
        "a.".repeat(9999) + "a = 1",
    ] {
        let said = Config::from_toml(&deep).unwrap_err().to_string();
        assert!(said.contains("recursion depth"), "{said}");
    }
}
