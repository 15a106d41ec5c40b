//! The clock is set back, or jumps ahead and is corrected.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::Redis;
use bot_defense_testkit::stand_ins::{Health, WebhookReceiver};
use serde_json::json;

use crate::support::{Policy, Server, eventually};

const IP: &str = "203.0.113.7";
const YEAR: i64 = 360 * 86_400;

/// One that counts in memory, and one that counts in `redis`.
async fn servers(redis: &Redis) -> [Server; 2] {
    let shared = Policy::default().top(format!("redis_url = {:?}", redis.url()));
    tokio::join!(Server::start(Policy::default()), Server::start(shared)).into()
}

#[tokio::test(flavor = "multi_thread")]
async fn steady_visitors_pay_the_same_after_a_step_back() {
    let redis = Redis::start().await;
    for server in servers(&redis).await {
        for visit in 0..60 {
            server.advance(if visit == 20 { -3600 } else { 20 });
            let mut flow = server.visitor(&format!("203.0.113.{visit}")).open().await;
            let challenged = flow.verify(&Evidence::default()).await;
            assert_eq!(
                challenged["challenge"]["work"]["difficulty"],
                4 * 16,
                "{visit}"
            );
            flow.do_work(&challenged).await.token();
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn limits_and_sessions_from_a_corrected_jump_do_not_last() {
    let redis = Redis::start().await;
    for server in servers(&redis).await {
        server.advance(YEAR);
        for _ in 0..25 {
            server.check(IP, json!({})).await;
        }
        let mut flow = server.visitor("192.0.2.1").open().await;
        server.advance(-YEAR);
        let limited = server.check(IP, json!({})).await;
        assert_eq!(limited["retryAfter"], 900);
        server.advance(900);
        assert_eq!(server.check(IP, json!({})).await["action"], "ALLOW");
        let stale = flow.verify(&Evidence::default()).await;
        assert_eq!(stale.error(), (410, "session_expired"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_webhooks_back_off_from_a_corrected_jump_does_not_last() {
    let receiver = WebhookReceiver::start().await;
    receiver.set_health(Health::Failing(500));
    let policy = Policy::default().top(format!("[[webhooks]]\n{}", receiver.toml()));
    let server = Server::start(policy).await;
    server.advance(YEAR);
    server.visitor(IP).token().await;
    let backing_off = "bot_defense_subscribers WHERE failures > 0";
    eventually("a delivery has failed", async || {
        server.storage.count(backing_off).await == 1
    })
    .await;
    receiver.set_health(Health::Up);
    server.advance(-YEAR);
    eventually("it is delivered", async || !receiver.accepted().is_empty()).await;
}
