//! The published vectors. `tests/it/agents.rs` has the rest, over HTTP.

use axum::http::{HeaderMap, HeaderName};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use sfv::ListEntry;

use super::*;

fn vectors() -> Value {
    serde_json::from_str(include_str!("vectors.json")).unwrap()
}

fn request(target: &str, headers: &Value) -> SignedRequest {
    let mut map = HeaderMap::new();
    for (name, value) in headers.as_object().unwrap() {
        let name: HeaderName = name.parse().unwrap();
        map.insert(name, value.as_str().unwrap().parse().unwrap());
    }
    SignedRequest {
        method: Some("POST".to_owned()),
        target: Some(target.parse().unwrap()),
        headers: map,
    }
}

fn base(request: &SignedRequest, input: &str) -> Result<String, SignatureFault> {
    let origins = json!(["https://example.com", "https://*.example.com"]);
    let origins: Vec<OriginPattern> = serde_json::from_value(origins).unwrap();
    let inputs = signature::dictionary(input).unwrap();
    let Some(ListEntry::InnerList(input)) = inputs.values().next() else {
        panic!("no list in {input}")
    };
    Message::to_site(request, &origins)?.base(input)
}

/// A site that has the example keys, as no configuration can.
fn example_site(max_lifetime: &str) -> Agents {
    let table = json!({ "name": "example", "actions": ["*"], "max_lifetime": max_lifetime });
    let config: AgentConfig = serde_json::from_value(table).unwrap();
    let keys = vectors()["keys"].as_array().unwrap().clone();
    Agents {
        origins: serde_json::from_value(json!(["https://example.com"])).unwrap(),
        listed: vec![Agent {
            rules: config.rules(),
            keys: Keys::Fixed(
                keys.iter()
                    .map(|key| AgentKey::read(key).unwrap())
                    .collect(),
            ),
        }],
    }
}

const CREATED_MS: i64 = 1_735_689_600_000;

#[test]
fn a_keys_dates_are_read_in_seconds_or_milliseconds() {
    for unit_ms in [1000, 1] {
        let mut jwk = vectors()["keys"][0].clone();
        jwk["kid"] = "dated".into();
        jwk["nbf"] = (CREATED_MS / unit_ms).into();
        jwk["exp"] = ((CREATED_MS + 5000) / unit_ms).into();
        let key = AgentKey::read(&jwk).unwrap();
        let valid = [-1, 0, 4999, 5000].map(|ms| key.is_named("dated", CREATED_MS + ms));
        assert_eq!(valid, [false, true, true, false]);
    }
}

#[test]
fn the_drafts_vectors_verify_and_name_their_directory() {
    let vectors = vectors();
    let Keys::Fixed(keys) = &example_site("1h").listed[0].keys else {
        panic!("no keys")
    };
    assert_eq!(vectors["draft"].as_array().unwrap().len(), 4);
    for headers in vectors["draft"].as_array().unwrap() {
        let input = headers["signature-input"].as_str().unwrap();
        for (host, verifies) in [("example.com", true), ("www.example.com", false)] {
            let request = request(&format!("https://{host}/foo"), headers);
            let [signature] = &Signature::all_in(&request)[..] else {
                panic!("not one signature in {input}")
            };
            assert_eq!(
                signature.keys_url.as_ref().unwrap().as_str(),
                "https://signature-agent.test/.well-known/http-message-signatures-directory"
            );
            let key = (keys.iter()).find(|key| key.is_named(&signature.key_id, CREATED_MS));
            let (base, algorithm) = (base(&request, input).unwrap(), &signature.algorithm);
            let signed = (key.unwrap()).has_signed(algorithm.as_deref(), &base, &signature.bytes);
            assert_eq!(signed, verifies, "{host} {input}");
        }
    }
}

#[tokio::test]
async fn the_drafts_vectors_count_only_within_their_lifetimes() {
    use SignatureFault::{Expired, TooLongLived};
    let (vectors, site) = (vectors(), example_site("1h"));
    let fault = async |site: &Agents, index: usize, after_ms: i64| {
        let request = request("https://example.com/foo", &vectors["draft"][index]);
        let outcome = site.verify(&request, CREATED_MS + after_ms).await.remove(0);
        outcome.err()
    };
    for (century, hour) in [(0, 1), (2, 3)] {
        assert_eq!(fault(&site, century, 0).await, Some(TooLongLived));
        assert_eq!(fault(&site, hour, -30_001).await, Some(Expired));
        assert_eq!(fault(&site, hour, -30_000).await, None);
        assert_eq!(fault(&site, hour, 3_599_999).await, None);
        assert_eq!(fault(&site, hour, 3_600_000).await, Some(Expired));
        assert_eq!(
            fault(&example_site("59m"), hour, 0).await,
            Some(TooLongLived)
        );
    }
}

/// RFC 9421, B.2.6.
#[test]
fn the_rfcs_ed25519_request_verifies() {
    let headers = json!({
        "host": "example.com", "date": "Tue, 20 Apr 2021 02:07:55 GMT",
        "content-type": "application/json", "content-length": "18",
    });
    let input = r#"sig-b26=("date" "@method" "@path" "@authority" "content-type" "content-length");created=1618884473;keyid="test-key-ed25519""#;
    let signature =
        "wqcAqbmYJ2ji2glfAMaRy4gruYYnx2nEFN2HN6jrnDnQCK1u02Gb04v9EDgwUPiu4A0w6vuQv5lIp5WPpBKRCw==";
    let base = base(&request("/foo?param=Value&Pet=dog", &headers), input).unwrap();
    let key = AgentKey::read(&vectors()["keys"][0]).unwrap();
    let signature = STANDARD.decode(signature).unwrap();
    assert!(key.has_signed(None, &base, &signature));
    for other in ["rsa-pss-sha512", "hmac-sha256", ""] {
        assert!(!key.has_signed(Some(other), &base, &signature));
    }
}

#[test]
fn each_component_has_its_value() {
    use SignatureFault::{Malformed, MissingPart};
    let headers = json!({ "host": "WWW.example.com:443", "list": "a=1,   b=(x  y);z" });
    let target = "/a%2Fb/../c?bar=with+plus&fa%C3%A7ade%22%3A%20=x&empty=&twice=1&twice=2";
    let (whole, query) = (format!("https://www.example.com{target}"), &target[11..]);
    for (component, value) in [
        (r#""@method""#, Ok("POST")),
        (r#""@scheme""#, Ok("https")),
        (r#""@authority""#, Ok("www.example.com")),
        (r#""@path""#, Ok("/a%2Fb/../c")),
        (r#""@query""#, Ok(query)),
        (r#""@request-target""#, Ok(target)),
        (r#""@target-uri""#, Ok(&whole)),
        (r#""@query-param";name="bar""#, Ok("with%20plus")),
        (r#""@query-param";name="fa%C3%A7ade%22%3A%20""#, Ok("x")),
        (r#""@query-param";name="empty""#, Ok("")),
        (r#""list""#, Ok("a=1,   b=(x  y);z")),
        (r#""list";key="b""#, Ok("(x y);z")),
        (r#""@query-param";name="twice""#, Err(MissingPart)),
        (r#""list";key="c""#, Err(MissingPart)),
        (r#""absent""#, Err(MissingPart)),
        (r#""List""#, Err(Malformed)),
        (r#""list";bs"#, Err(Malformed)),
        (r#""@path";req"#, Err(Malformed)),
        (r#""@status""#, Err(Malformed)),
        (r#""@signature-params""#, Err(Malformed)),
        (r#""@path" "@path""#, Err(Malformed)),
        ("list", Err(Malformed)),
    ] {
        let text = |value| format!("{component}: {value}\n\"@signature-params\": ({component})");
        let made = base(&request(target, &headers), &format!("sig=({component})"));
        assert_eq!(made, value.map(text), "{component}");
    }
}

#[test]
fn keys_that_anyone_can_sign_with_are_left_out() {
    let ed25519 = |x: &str| json!({ "kty": "OKP", "crv": "Ed25519", "x": x });
    let good = ed25519("11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo");
    let with = |name: &str, value: &str| {
        let mut key = good.clone();
        key[name] = value.into();
        key
    };
    let mut bad = vectors()["keys"].as_array().unwrap().clone();
    bad.extend([
        ed25519("AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"),
        ed25519("AQ"),
        with("d", "private"),
        with("use", "enc"),
        with("crv", "X25519"),
        json!({ "kty": "oct", "k": good["x"] }),
        json!({ "kty": "RSA", "n": good["x"], "e": "AQAB" }),
        json!("text"),
    ]);
    for key in bad {
        assert!(AgentKey::from_jwk(key.clone()).is_none(), "{key}");
    }
    // The thumbprint is that of RFC 8037, A.3.
    let key = AgentKey::from_jwk(with("alg", "ed25519")).unwrap();
    assert!(key.is_named("kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k", 0));
}
