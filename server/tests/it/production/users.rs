//! What `docs/authentication.md` says, through HTTP.

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{Health, Issuer};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use super::rig::{self, ADDRESS, NO_LIMITS, bearing, moved, spend_with, user_status, with_jwts};
use crate::support::{Api, Backend, Policy, Reply, Server, Storage, secret_of};

on_both_stores! {
    a_users_pass_outlives_the_session,
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_jwts_and_other_users_are_refused_on_every_route_of_every_replica() {
    let (storage, issuer) = tokio::join!(Storage::new(Backend::Postgres), Issuer::start());
    let [first, second] = rig::two_replicas(&storage, &with_jwts(Policy::default(), &issuer)).await;
    let now = rig::real_now_ms();
    let own = issuer.mint("ada", now);
    let mut flow = moved(&bearing(&first, &own).open().await, &second);
    let answers = async |jwt: Option<&str>| {
        let mut flow = flow.clone();
        flow.visitor.bearer = jwt.map(str::to_owned);
        let status = second.get(&format!("/bot-defense/sessions/{}/status", flow.id));
        [
            Reply::of(
                jwt.into_iter()
                    .fold(status, |get, jwt| get.bearer_auth(jwt)),
            )
            .await,
            flow.verify(&Evidence::default()).await,
            flow.step("verify-work", json!({ "work": "" })).await,
            flow.step("verify-captcha", json!({ "captchaToken": "x" }))
                .await,
            flow.step("verify-liveness", json!({ "vibeCheckSessionId": "x" }))
                .await,
        ]
    };
    for (fault, jwt) in bad_jwts(&issuer, now) {
        let elsewhere = [opening(&first, &jwt).await, user_status(&first, &jwt).await];
        for reply in answers(Some(&jwt)).await.iter().chain(&elsewhere) {
            assert_eq!(reply.error(), (401, "invalid_token"), "{fault}");
        }
    }
    for other in [
        issuer.mint("eve", now),
        issuer.mint("Ada", now),
        secret_of("blog"),
    ] {
        for reply in answers(Some(&other)).await {
            assert_eq!(reply.error(), (401, "invalid_token"));
        }
    }
    for reply in answers(None).await {
        assert_eq!(reply.error(), (401, "authentication_required"));
    }
    assert_eq!(storage.count("bot_defense_sessions").await, 0);
    assert_eq!(storage.count("bot_defense_attempts").await, 0);

    flow.visitor.bearer = Some(issuer.mint("ada", now - 5000));
    let token = flow.finish(&Evidence::default()).await.token();
    let claims = base64url::decode(token.split('.').nth(1).unwrap()).unwrap();
    assert_eq!(
        serde_json::from_slice::<Value>(&claims).unwrap()["sub"],
        "ada"
    );
    let status = first.status(&flow.id, &own).await;
    assert!(status["verified"] == true && status["reasons"].is_null());
    let stolen = spend_with(&first, &token, ("user_id", "eve")).await;
    assert_eq!(stolen["error-codes"][0], "invalid-input-response");
    assert_eq!(first.spend(&token).await["user_id"], "ada");

    let nobodys = first.visitor(ADDRESS).open().await;
    assert_eq!(
        first.status(&nobodys.id, &own).await.error(),
        (401, "invalid_token")
    );
}

fn bad_jwts(issuer: &Issuer, now_ms: i64) -> Vec<(&'static str, String)> {
    let (good, now) = (Issuer::claims("ada", now_ms), now_ms / 1000);
    let with = |name: &str, value: Value| {
        let mut claims = good.clone();
        claims[name] = value;
        claims
            .as_object_mut()
            .unwrap()
            .retain(|_, value| !value.is_null());
        issuer.sign(&claims)
    };
    let headed = |header| issuer.sign_with_header(&header, &good);
    let public_key = base64url::decode(issuer.jwks()["keys"][0]["x"].as_str().unwrap()).unwrap();
    let eves = issuer.mint("eve", now_ms);
    let (unsigned, eves_signature) = (issuer.sign(&good), eves.rsplit('.').next().unwrap());
    let unsigned = unsigned.rsplit_once('.').unwrap().0;
    vec![
        ("expired", with("exp", json!(now - 60))),
        ("no expiry", with("exp", Value::Null)),
        ("not valid yet", with("nbf", json!(now + 3000))),
        (
            "wrong issuer",
            with("iss", json!("https://id.other.example")),
        ),
        ("no issuer", with("iss", Value::Null)),
        ("wrong audience", with("aud", json!(["mail", "chat"]))),
        ("no audience", with("aud", Value::Null)),
        ("no user", with("sub", Value::Null)),
        ("an empty user", with("sub", json!(""))),
        ("a long user", with("sub", json!("a".repeat(257)))),
        ("a control character", with("sub", json!("ada\n"))),
        ("past 16 KiB", with("padding", json!("a".repeat(13_000)))),
        ("algorithm none", Issuer::unsigned(&good)),
        ("no signature", format!("{unsigned}.")),
        (
            "another's signature",
            format!("{unsigned}.{eves_signature}"),
        ),
        (
            "the public key as an HMAC secret",
            hmac(Algorithm::HS256, &public_key, &good),
        ),
        (
            "an unlisted algorithm",
            headed(json!({ "alg": "ES256", "kid": "key-0" })),
        ),
        (
            "an unknown key",
            headed(json!({ "alg": "EdDSA", "kid": "key-9" })),
        ),
        (
            "crit",
            headed(json!({ "alg": "EdDSA", "kid": "key-0", "crit": ["x"], "x": 1 })),
        ),
        ("no JWT", "a.b.c".to_owned()),
    ]
}

async fn a_users_pass_outlives_the_session(backend: Backend) {
    let issuer = Issuer::start().await;
    let policy = |mode| with_jwts(Policy::default().top(NO_LIMITS).shop(mode), &issuer);
    let server = Server::on(backend, policy("")).await;
    let jwt = |user| issuer.mint(user, server.now_ms());
    let (yes, no) = (
        json!({ "verified": true, "method": "work" }),
        json!({ "verified": false, "method": null }),
    );
    let mut failing = bearing(&server, &jwt("ada")).open().await;
    assert_eq!(failing.verify(&rig::automated()).await.status, 400);
    assert_eq!(user_status(&server, &jwt("ada")).await.body, no);
    bearing(&server, &jwt("ada")).token().await;

    let token = server.visitor(ADDRESS).token().await;
    assert_eq!(
        spend_with(&server, &token, ("user_id", "4\u{0}2"))
            .await
            .status,
        400
    );
    let sign_up = json!({ "secret": secret_of("shop"), "response": token, "user_id": 42 });
    let spent = Reply::of(server.post("/bot-defense/siteverify").json(&sign_up)).await;
    assert_eq!(spent["user_id"], "42");
    assert_eq!(
        spend_with(&server, &token, ("user_id", "late")).await["success"],
        false
    );

    server.reload(policy("test_mode = \"pass\"")).await;
    bearing(&server, &jwt("tester")).token().await;
    let token = server.visitor(ADDRESS).token().await;
    assert_eq!(
        spend_with(&server, &token, ("user_id", "pretend")).await["test"],
        true
    );

    server.advance(30 * 86_400);
    server.defense.clean_up().await.unwrap();
    assert_eq!(server.storage.count("bot_defense_sessions").await, 0);
    for (user, expected) in [
        ("ada", &yes),
        ("42", &yes),
        ("late", &no),
        ("tester", &no),
        ("pretend", &no),
    ] {
        assert_eq!(
            user_status(&server, &jwt(user)).await.body,
            *expected,
            "{user}"
        );
    }
    let mut numbered = Issuer::claims("", server.now_ms());
    numbered["sub"] = 42.into();
    assert_eq!(
        user_status(&server, &issuer.sign(&numbered)).await.body,
        yes
    );
    let anonymous = Reply::of(server.get("/bot-defense/status")).await;
    assert_eq!(anonymous.error(), (401, "authentication_required"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pass_counts_on_its_own_site_alone() {
    let issuer = Issuer::start().await;
    let forum = format!(
        "[[sites]]\nkey = \"forum\"\nsecret = {:?}\norigins = [\"self\"]\n[sites.jwt]\n{}",
        secret_of("forum"),
        issuer.toml()
    );
    let server = Server::start(with_jwts(Policy::default().top(forum), &issuer)).await;
    let jwt = issuer.mint("ada", server.now_ms());
    bearing(&server, &jwt).token().await;
    let at = async |site| {
        Reply::of(
            server
                .get(&format!("/bot-defense/status?siteKey={site}"))
                .bearer_auth(&jwt),
        )
        .await
    };
    assert_eq!(at("shop").await["verified"], true);
    assert_eq!(at("forum").await["verified"], false);
    assert_eq!(at("blog").await.error(), (401, "invalid_token"));
    assert_eq!(
        user_status(&server, &jwt).await.error(),
        (400, "invalid_request")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_site_can_require_a_jwt_and_choose_its_secret_claim_and_leeway() {
    const SECRET: &str = "a shared secret of thirty-two bytes or more";
    let server = Server::start(Policy::default()).await;
    let mut earlier = server.visitor(ADDRESS).open().await;
    let table = format!(
        "[sites.jwt]\nsecret = {SECRET:?}\nalgorithms = [\"HS256\"]\nissuer = \"id\"\n\
         audience = \"us\"\nuser_claim = \"uid\"\nleeway = \"10s\"\nrequired = true"
    );
    server.reload(Policy::default().shop(table)).await;
    let anonymous = server.visitor(ADDRESS).try_open().await.err().unwrap();
    for reply in [anonymous, earlier.verify(&Evidence::default()).await] {
        assert_eq!(reply.error(), (401, "authentication_required"));
    }

    let claims = json!({ "iss": "id", "aud": ["them", "us"], "sub": "x", "uid": "ada", "exp": server.now_ms() / 1000 });
    let jwt = hmac(Algorithm::HS256, SECRET.as_bytes(), &claims);
    let stronger = hmac(Algorithm::HS512, SECRET.as_bytes(), &claims);
    for bad in [stronger, hmac(Algorithm::HS256, b"a guess", &claims)] {
        assert_eq!(opening(&server, &bad).await.error(), (401, "invalid_token"));
    }
    server.advance(9);
    let token = bearing(&server, &jwt).token().await;
    assert_eq!(server.spend(&token).await["user_id"], "ada");
    server.advance(2);
    assert_eq!(opening(&server, &jwt).await.error(), (401, "invalid_token"));
}

#[tokio::test(flavor = "multi_thread")]
async fn published_keys_are_cached_and_follow_a_rotation() {
    let issuer = Issuer::start().await;
    issuer.set_health(Health::Failing(500));
    let server = Server::start(with_jwts(Policy::default(), &issuer)).await;
    let lasting = || {
        let mut claims = Issuer::claims("ada", server.now_ms());
        claims["exp"] = (server.now_ms() / 1000 + 7 * 86_400).into();
        issuer.sign(&claims)
    };
    let old = lasting();
    assert_eq!(opening(&server, &old).await.error(), (503, "unavailable"));
    issuer.set_health(Health::Up);
    server.advance(5);
    for _ in 0..3 {
        assert_eq!(opening(&server, &old).await.status, 200);
    }
    assert_eq!(issuer.calls().len(), 2);

    issuer.rotate();
    server.advance(5);
    let new = lasting();
    assert_eq!(opening(&server, &new).await.status, 200);
    issuer.retire_old_keys();
    assert_eq!(opening(&server, &old).await.status, 200);
    server.advance(300);
    crate::support::eventually("the old key is refused", async || {
        user_status(&server, &old).await.status == 401
    })
    .await;

    issuer.set_health(Health::Failing(500));
    server.advance(23 * 3600);
    assert_eq!(opening(&server, &new).await.status, 200);
    server.advance(2 * 3600);
    assert_eq!(opening(&server, &new).await.error(), (503, "unavailable"));
}

async fn opening(api: &Api, jwt: &str) -> Reply {
    let opened = bearing(api, jwt).try_open().await;
    opened.map_or_else(|refusal| refusal, |flow| flow.opened)
}

fn hmac(algorithm: Algorithm, secret: &[u8], claims: &Value) -> String {
    jsonwebtoken::encode(
        &Header::new(algorithm),
        claims,
        &EncodingKey::from_secret(secret).unwrap(),
    )
    .unwrap()
}
