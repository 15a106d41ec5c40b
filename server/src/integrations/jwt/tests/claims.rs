use serde_json::json;

use super::*;
use crate::config::jwt::JwtConfig;
use crate::integrations::jwt::AuthError;

const NOW: i64 = NOW_MS / 1000;

/// Ada's token with one claim changed, or removed by `null`.
fn token_with(issuer: &Issuer, name: &str, value: &Value) -> String {
    let mut claims = Issuer::claims("ada", NOW_MS);
    claims[name] = value.clone();
    let object = claims.as_object_mut().unwrap();
    object.retain(|_, value| !value.is_null());
    issuer.sign(&claims)
}

#[tokio::test]
async fn each_claim_is_checked() {
    let issuer = Issuer::start().await;
    let auth = authenticator(&issuer.toml(), "");
    let not_a_time = || invalid("its exp or nbf is not a number");
    let bad_id = || invalid("its user id is not 1 to 256 bytes without control characters");
    for (name, value, expected) in [
        ("exp", json!(NOW - 29), ada()),
        ("exp", json!(NOW as f64 - 29.5), ada()),
        ("exp", json!(NOW - 30), invalid("it has expired")),
        ("exp", json!(i64::MIN), invalid("it has expired")),
        ("exp", json!(null), invalid("it has no expiry")),
        ("exp", json!("9999999999"), not_a_time()),
        ("nbf", json!(NOW + 30), ada()),
        ("nbf", json!(NOW + 31), invalid("it is not valid yet")),
        ("nbf", json!(u64::MAX), invalid("it is not valid yet")),
        ("nbf", json!("later"), not_a_time()),
        ("iss", json!("https://x"), invalid("its issuer is wrong")),
        ("iss", json!(null), invalid("its issuer is wrong")),
        ("aud", json!(["shop", Issuer::AUDIENCE]), ada()),
        ("aud", json!("shop"), invalid("its audience is wrong")),
        ("aud", json!(["shop"]), invalid("its audience is wrong")),
        ("aud", json!([]), invalid("its audience is wrong")),
        ("aud", json!(null), invalid("its audience is wrong")),
        ("sub", json!(42), Ok("42".to_owned())),
        ("sub", json!("å".repeat(128)), Ok("å".repeat(128))),
        ("sub", json!("å".repeat(128) + "a"), bad_id()),
        ("sub", json!(""), bad_id()),
        ("sub", json!("ada\nadmin"), bad_id()),
        ("sub", json!("ada\0"), bad_id()),
        ("sub", json!(1e30), invalid("it names no user")),
        ("sub", json!(["ada"]), invalid("it names no user")),
        ("sub", json!(null), invalid("it names no user")),
    ] {
        let token = token_with(&issuer, name, &value);
        assert_eq!(auth.user(&token, NOW_MS).await, expected, "{name} {value}");
    }
}

#[tokio::test]
async fn the_user_claim_and_the_leeway_can_be_set() {
    let issuer = Issuer::start().await;
    let changes = "user_claim = 'https://shop.example/uid'\nleeway = '0s'";
    let auth = authenticator(&issuer.toml(), changes);
    let token = token_with(&issuer, "https://shop.example/uid", &json!("u7"));
    let expiry_ms = NOW_MS + 3_600_000;
    assert_eq!(auth.user(&token, expiry_ms - 1).await.unwrap(), "u7");
    assert_eq!(
        auth.user(&token, expiry_ms).await,
        invalid("it has expired")
    );
}

#[tokio::test]
async fn the_audience_can_be_in_another_claim_and_be_one_of_several() {
    let issuer = Issuer::start().await;
    let clerk = "audience_claim = 'azp'\n\
                 audience = ['https://shop.example', 'https://www.shop.example']";
    let cognito = "audience_claim = 'client_id'\naudience = 'web'";
    for (changes, mut claims, is_ours) in [
        (clerk, json!({ "azp": "https://shop.example" }), true),
        (clerk, json!({ "azp": "https://www.shop.example" }), true),
        (clerk, json!({ "azp": "https://a.shop.example" }), false),
        (clerk, json!({ "aud": "https://shop.example" }), false),
        (clerk, json!({}), false),
        (
            cognito,
            json!({ "token_use": "access", "client_id": "web" }),
            true,
        ),
        (
            cognito,
            json!({ "token_use": "access", "client_id": "app", "aud": "web" }),
            false,
        ),
        (cognito, json!({ "token_use": "id", "aud": "web" }), false),
        (
            "audience = 'web'",
            json!({ "token_use": "id", "aud": "web" }),
            true,
        ),
        (
            "audience = 'web'",
            json!({ "client_id": "web", "azp": "web" }),
            false,
        ),
    ] {
        claims["iss"] = Issuer::ISSUER.into();
        claims["sub"] = "ada".into();
        claims["exp"] = (NOW + 60).into();
        let auth = authenticator(&issuer.toml(), changes);
        let expected = match is_ours {
            true => ada(),
            false => invalid("its audience is wrong"),
        };
        let found = auth.user(&issuer.sign(&claims), NOW_MS).await;
        assert_eq!(found, expected, "{claims}");
    }
    for audience in ["''", "[]", "['web', ' ']"] {
        let changes = format!("audience = {audience}\naudience_claim = ''");
        let problems = table::<JwtConfig>(&issuer.toml(), &changes).problems();
        let named: Vec<_> = problems.into_iter().map(|(key, _)| key).collect();
        assert_eq!(named, ["audience", "audience_claim"]);
    }
}

#[tokio::test]
async fn a_token_with_a_bad_header_is_refused_before_any_fetch() {
    let issuer = Issuer::start().await;
    let auth = authenticator(&issuer.toml(), "");
    let claims = Issuer::claims("ada", NOW_MS);
    let headed = |header| issuer.sign_with_header(&header, &claims);
    let not_allowed = "its algorithm is not allowed";
    for (token, reason) in [
        (Issuer::unsigned(&claims), not_allowed),
        (headed(json!({})), not_allowed),
        (headed(json!({ "alg": "eddsa" })), not_allowed),
        (headed(json!({ "alg": "HS256" })), not_allowed),
        (text(&openssl("RS256")["token"]).to_owned(), not_allowed),
        (
            headed(json!({ "alg": "EdDSA", "crit": ["b64"] })),
            "it needs an extension that is not supported",
        ),
        (headed(json!(["EdDSA"])), "it is malformed"),
        (String::new(), "it is malformed"),
        ("..".to_owned(), "it is malformed"),
        ("é.é.é".to_owned(), "it is malformed"),
        ("a".repeat(20_000), "it is longer than 16 KiB"),
    ] {
        assert_eq!(auth.user(&token, NOW_MS).await, invalid(reason), "{token}");
    }
    assert!(issuer.calls().is_empty());
}

#[tokio::test]
async fn no_edited_or_shortened_token_is_accepted() {
    let issuer = Issuer::start().await;
    let auth = authenticator(&issuer.toml(), "");
    let token = issuer.mint("ada", NOW_MS);
    assert_eq!(auth.user(&token, NOW_MS).await, ada());
    for (at, character) in token.char_indices() {
        let other = if character == 'A' { 'B' } else { 'A' };
        let edited = format!("{}{other}{}", &token[..at], &token[at + 1..]);
        for bad in [&edited, &token[..at]] {
            let found = auth.user(bad, NOW_MS).await;
            assert!(matches!(found, Err(AuthError::Invalid(_))), "{bad}");
        }
    }
}
