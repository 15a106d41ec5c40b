//! Signing keys and site secrets rotate with nothing in flight refused.

use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Value, json};

use super::rig::{self, ADDRESS, NO_LIMITS, command, two_replicas};
use crate::support::{
    Api, Backend, Policy, Process, Reply, Server, Storage, eventually, secret_of,
};

on_both_stores! {
    tokens_in_flight_survive_a_rotation_and_a_revocation,
}

async fn tokens_in_flight_survive_a_rotation_and_a_revocation(backend: Backend) {
    let storage = Storage::new(backend).await;
    let policy = Policy::default().top(NO_LIMITS);
    let replicas = two_replicas(&storage, &policy).await;
    let [first, second] = &replicas;
    let rotate = async |flags: &[&str], published: usize| {
        let said = command(first, &[&["keys", "rotate"], flags].concat()).await;
        let kid = said.split(' ').nth(2).unwrap().to_owned();
        for replica in &replicas {
            eventually("the key is published", async || {
                let keys = key_set(replica).await;
                keys.find(&kid).is_some() && keys.keys.len() == published
            })
            .await;
        }
        kid
    };
    let token = async |replica: &Process| replica.visitor(ADDRESS).token().await;
    let (before, before_the_leak) = (token(first).await, token(first).await);
    let (midway, last_step) = rig::one_step_from_a_token(first).await;

    rotate(&["--after", "1h"], 2).await;
    assert_eq!(kid_of(&token(second).await), kid_of(&before));
    let kid = rotate(&["--after", "1ms"], 3).await;
    let after = midway.send("verify-work", &last_step).await.token();
    assert_eq!([kid_of(&after), kid_of(&token(second).await)], [&*kid; 2]);
    for token in [&before, &after] {
        assert!(checks_offline(second, token).await);
        assert_eq!(second.spend(token).await["success"], true);
    }

    let kid = rotate(&["--revoke"], 1).await;
    let fresh = token(second).await;
    assert_eq!(kid_of(&fresh), kid);
    assert!(checks_offline(first, &fresh).await);
    assert!(!checks_offline(first, &before_the_leak).await);
    assert_eq!(second.spend(&before_the_leak).await["success"], true);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_old_key_is_deleted_two_hours_after_it_last_signed() {
    let server = Server::start(Policy::default()).await;
    let policy = server.storage.path("policy.toml");
    std::fs::write(&policy, Policy::default().toml(&server.storage)).unwrap();
    let rotated =
        crate::support::run(&["keys", "rotate", "--config", policy.to_str().unwrap()]).await;
    assert!(rotated.status.success());
    server.advance(2 * 3600);
    eventually("both are published", async || {
        key_set(&server).await.keys.len() == 2
    })
    .await;
    let token = server.visitor(ADDRESS).token().await;
    server.advance(600);
    eventually("one is left", async || {
        key_set(&server).await.keys.len() == 1
    })
    .await;
    assert!(key_set(&server).await.find(&kid_of(&token)).is_some());
    assert_eq!(
        server
            .storage
            .count("bot_defense_keys WHERE purpose = 'signing'")
            .await,
        1
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_copy_of_the_database_has_other_keys_without_the_key_secret() {
    let server = Server::start(Policy::default()).await;
    let own = std::fs::read_to_string(server.storage.data_dir().join("secret.key")).unwrap();
    for (secret, same) in [(own, true), ("0".repeat(64), false)] {
        let policy = Policy::default().top(format!("key_secret = {secret:?}"));
        let copy = server.replica(policy).await;
        assert_eq!(rig::jwks(&copy).await == rig::jwks(&server).await, same);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_previous_secret_serves_until_it_is_removed() {
    let previous = "the-secret-before-0123456789abcdef0123456789";
    let server =
        Server::start(Policy::default().shop(format!("previous_secret = {previous:?}"))).await;
    let statuses = async |secret: &str| {
        let mut flow = server.visitor(ADDRESS).open().await;
        let token = flow.finish(&Default::default()).await.token();
        let check = server
            .post("/bot-defense/check")
            .json(&json!({ "ip": ADDRESS, "action": "x" }));
        let proxied = server
            .get("/bot-defense/forward-auth")
            .header("bot-defense-secret", secret);
        let spent = server
            .siteverify(&[("secret", secret), ("response", &token)])
            .await;
        [
            spent["success"] == true,
            server.status(&flow.id, secret).await.status == 200,
            Reply::of(check.bearer_auth(secret)).await.status == 200,
            Reply::of(proxied)
                .await
                .header("bot-defense-action")
                .is_some(),
        ]
    };
    assert_eq!(statuses(previous).await, [true; 4]);
    assert_eq!(statuses(&secret_of("shop")).await, [true; 4]);
    server.reload(Policy::default()).await;
    assert_eq!(statuses(previous).await, [false; 4]);
    assert_eq!(statuses(&secret_of("shop")).await, [true; 4]);
}

async fn key_set(api: &Api) -> JwkSet {
    serde_json::from_value(rig::jwks(api).await).unwrap()
}

fn kid_of(token: &str) -> String {
    jsonwebtoken::decode_header(token).unwrap().kid.unwrap()
}

async fn checks_offline(api: &Api, token: &str) -> bool {
    let mut rules = Validation::new(Algorithm::EdDSA);
    rules.set_audience(&["shop"]);
    key_set(api).await.keys.iter().any(|key| {
        jsonwebtoken::decode::<Value>(token, &DecodingKey::from_jwk(key).unwrap(), &rules).is_ok()
    })
}
