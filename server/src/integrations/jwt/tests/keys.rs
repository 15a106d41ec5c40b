use jsonwebtoken::{Algorithm, EncodingKey, Header};

use super::*;
use crate::config::jwt::JwtConfig;
use crate::testing::keys;

const SITE: &str = "issuer = 'https://id.shop.example'\naudience = 'bot-defense'";
const SECRET: &str = "a shared secret of 32 characters";

fn hmac_token(algorithm: Algorithm, secret: &str) -> String {
    let key = EncodingKey::from_secret(secret.as_bytes()).unwrap();
    let claims = Issuer::claims("ada", NOW_MS);
    jsonwebtoken::encode(&Header::new(algorithm), &claims, &key).unwrap()
}

fn with_pem(name: &str, algorithm: &str) -> String {
    let pem = &openssl(name)["pem"];
    format!("public_key = {pem}\nalgorithms = ['{algorithm}']")
}

#[tokio::test]
async fn a_shared_secret_checks_its_pinned_algorithm_alone() {
    let auth = authenticator(
        SITE,
        &format!("secret = '{SECRET}'\nalgorithms = ['HS256']"),
    );
    let (other_secret, not_allowed) = (SECRET.to_uppercase(), "its algorithm is not allowed");
    for (algorithm, secret, expected) in [
        (Algorithm::HS256, SECRET, ada()),
        (Algorithm::HS512, SECRET, invalid(not_allowed)),
        (
            Algorithm::HS256,
            &other_secret,
            invalid("its signature is wrong"),
        ),
    ] {
        let token = hmac_token(algorithm, secret);
        assert_eq!(auth.user(&token, NOW_MS).await, expected);
    }
    let shown = format!("{auth:?}");
    assert!(!shown.contains(SECRET) && !shown.contains("97, 32, 115"));
}

#[tokio::test]
async fn each_kind_of_public_key_checks_what_openssl_signed() {
    for name in ["RS256", "PS256", "ES256", "ES384", "EdDSA"] {
        let fixture = openssl(name);
        let as_windows_saves_it = with_pem(name, name).replace("\\n", "\\r\\n");
        let auth = authenticator(SITE, &as_windows_saves_it);
        let token = text(&fixture["token"]);
        assert_eq!(auth.user(token, NOW_MS).await, ada(), "{name}");

        let (signed, signature) = token.rsplit_once('.').unwrap();
        let reordered = format!(
            "{signed}.{}{}{}",
            &signature[4..8],
            &signature[..4],
            &signature[8..]
        );
        for forged in [reordered, format!("{signed}."), format!("{signed}.AAAA")] {
            let found = auth.user(&forged, NOW_MS).await;
            assert_eq!(found, invalid("its signature is wrong"), "{name}");
        }
    }
}

#[tokio::test]
async fn a_public_key_is_never_an_hmac_secret() {
    let auth = authenticator(SITE, &with_pem("RS256", "RS256"));
    let token = hmac_token(Algorithm::HS256, text(&openssl("RS256")["pem"]));
    let found = auth.user(&token, NOW_MS).await;
    assert_eq!(found, invalid("its algorithm is not allowed"));
}

#[test]
fn each_bad_setting_is_named_and_stops_the_authenticator() {
    let url = "jwks_url = 'https://id.shop.example/keys'";
    let (rsa, pem) = (with_pem("RS256", "RS256"), &openssl("RS256")["pem"]);
    let base = format!("{SITE}\nalgorithms = ['HS256']");
    for (changes, key) in [
        (String::new(), "secret"),
        (format!("secret = '{}'", &SECRET[1..]), "secret"),
        (format!("secret = {pem}"), "secret"),
        (format!("secret = '{SECRET}'\n{rsa}"), "public_key"),
        (format!("{rsa}\n{url}"), "jwks_url"),
        ("public_key = 'not PEM'".to_owned(), "public_key"),
        (rsa.replace("PUBLIC", "PRIVATE"), "public_key"),
        (with_pem("RSA-1024", "RS256"), "public_key"),
        (with_pem("RSA-1984", "RS256"), "public_key"),
        (with_pem("RS256", "HS256"), "algorithms"),
        (with_pem("ES256", "ES384"), "algorithms"),
        (url.to_owned(), "algorithms"),
        (format!("{url}\nalgorithms = []"), "algorithms"),
        (format!("{rsa}\nissuer = ''"), "issuer"),
        (format!("{rsa}\naudience = ''"), "audience"),
        (format!("{rsa}\nuser_claim = ''"), "user_claim"),
        (format!("{rsa}\nleeway = '1h'"), "leeway"),
    ] {
        let config: JwtConfig = table(&base, &changes);
        assert_eq!(keys(config.problems()), [key], "{changes}");
        let error = Authenticator::new(&config, &client()).unwrap_err();
        assert!(error.starts_with(key) && !error.contains(&SECRET[1..]));
    }
}
