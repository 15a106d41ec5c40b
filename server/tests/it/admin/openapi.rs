//! `/openapi.json` is pinned, so that a change to the API shows in review.

use reqwest::Method;
use serde_json::Value;

use super::text;
use crate::support::{Policy, Reply, Server};

const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/openapi.json");

#[tokio::test]
async fn the_description_matches_its_snapshot() {
    let server = Server::start(Policy::default()).await;
    let served = text(&server, "/openapi.json").await;
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(SNAPSHOT, &served).unwrap();
    }
    let pinned = std::fs::read_to_string(SNAPSHOT).unwrap();
    assert!(
        served.lines().eq(pinned.lines()),
        "the API has changed: run this with UPDATE_SNAPSHOTS=1, and review docs/openapi.json"
    );
}

#[tokio::test]
async fn every_operation_is_routed_and_every_reference_resolves() {
    let server = Server::start(Policy::default()).await;
    let served = text(&server, "/openapi.json").await;
    let document: Value = serde_json::from_str(&served).unwrap();
    for rest in served.split("\"$ref\": \"#").skip(1) {
        let pointer = rest.split('"').next().unwrap();
        assert!(document.pointer(pointer).is_some(), "{pointer}");
    }
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let method = Method::from_bytes(method.to_uppercase().as_bytes()).unwrap();
            let reply = Reply::of(server.request(method.clone(), path)).await;
            let described = operation["responses"].get(reply.status.to_string());
            assert!(described.is_some(), "{method} {path}: {}", reply.status);
        }
    }
}

/// The generator follows most of serde's renamings, but not all.
#[test]
fn names_are_as_they_are_sent() {
    let document: Value = serde_json::from_slice(&std::fs::read(SNAPSHOT).unwrap()).unwrap();
    let schemas = document["components"]["schemas"].as_object().unwrap();
    for (name, schema) in schemas
        .iter()
        .filter(|(name, _)| !name.starts_with("Siteverify"))
    {
        let text = format!("{schema:#}");
        let mut keys = text
            .lines()
            .filter_map(|line| Some(line.split_once("\": ")?.0));
        assert_eq!(keys.find(|key| key.contains('_')), None, "{name}");
    }
    assert_eq!(schemas["Method"]["enum"][0], "behavioral");
    assert_eq!(schemas["Strategy"]["enum"][0], "auto");
}
