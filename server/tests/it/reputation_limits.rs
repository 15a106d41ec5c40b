//! Each look-up at the reputation service may be charged for, so strangers must not multiply them.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::IpQualityScore;
use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Policy, Server};

async fn start(more: &str) -> (Server, IpQualityScore) {
    let service = IpQualityScore::start().await;
    let table = format!("[reputation]\n{}timeout = \"30s\"\n{more}", service.toml());
    (Server::start(Policy::default().top(table)).await, service)
}

#[tokio::test(flavor = "multi_thread")]
async fn checks_that_come_together_share_a_look_up() {
    let (server, service) = start("").await;
    service.rate("198.51.100.7".parse().unwrap(), 99, &[]);
    let checks = join_all((0..100).map(|_| server.check("198.51.100.7", json!({})))).await;
    assert!(
        checks
            .iter()
            .all(|check| check.has_reason("bad_reputation"))
    );
    assert_eq!(service.calls().len(), 1);
}

#[tokio::test]
async fn a_network_has_few_look_ups_and_cannot_hide_behind_that() {
    let (server, service) = start("").await;
    for subnet in 0..200 {
        let address = format!("2001:db8:7:{subnet:x}::1");
        service.rate(address.parse().unwrap(), 99, &[]);
        assert!(
            server
                .check(&address, json!({}))
                .await
                .has_reason("bad_reputation")
        );
    }
    assert_eq!(service.calls().len(), 10);

    // Work buys a rating of one's own.
    let mut flow = server.visitor("2001:db8:7:ffff::1").open().await;
    let token = flow.finish(&Evidence::default()).await.token();
    assert!(!server.spend(&token).await.has_reason("bad_reputation"));
    assert_eq!(service.calls().len(), 11);
}

#[tokio::test]
async fn all_networks_together_keep_within_the_limit() {
    let (server, service) = start("limit = { count = 8, per = \"1h\" }").await;
    for network in 0..20 {
        let check = server
            .check(&format!("198.51.{network}.1"), json!({}))
            .await;
        assert_eq!(check["action"], "ALLOW");
    }
    assert_eq!(service.calls().len(), 4);
    for network in 20..30 {
        server.visitor(&format!("198.51.{network}.1")).token().await;
    }
    assert_eq!(service.calls().len(), 8);
    server.advance(3600);
    server.check("198.51.99.1", json!({})).await;
    assert_eq!(service.calls().len(), 9);
}
