//! `/metrics`.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{Health, Turnstile};
use serde_json::json;

use super::{submit, text, watched};
use crate::support::{Backend, Server, scripted};

#[tokio::test(flavor = "multi_thread")]
async fn metrics_count_what_happened_and_hold_no_visitors_text() {
    let provider = Turnstile::start().await;
    provider.set_health(Health::Failing(500));
    let shop = format!(
        "step_ups = ['captcha']\n[sites.captcha]\n{}",
        provider.toml()
    );
    let policy = watched().top("deny_ips = ['192.0.2.0/24']").shop(shop);
    let server = Server::on(Backend::Sqlite, policy).await;
    let _idle = server.defense.events("mail \"er\"").await.unwrap();

    submit(&server, "203.0.113.1", &scripted(0)).await;
    let (mut flow, _) = submit(&server, "203.0.113.2", &Evidence::default()).await;
    let work = flow
        .step("verify-captcha", json!({ "captchaToken": "a" }))
        .await;
    flow.do_work(&work).await.token();
    assert!(server.visitor("192.0.2.1").try_open().await.is_err());
    for _ in 0..6 {
        server
            .check("198.51.100.1", json!({ "userId": "made-up" }))
            .await;
    }
    server
        .check("198.51.100.2", json!({ "action": "made-up" }))
        .await;
    server.get("/made-up").send().await.unwrap();

    let metrics = text(&server, "/metrics").await;
    for line in [
        r#"steps_total{site="shop",step="verify",outcome="fail",detail="verification_failed"} 1"#,
        r#"steps_total{site="shop",step="verify-work",outcome="pass",detail="work"} 1"#,
        r#"checks_total{site="shop",verdict="ALLOW"} 6"#,
        r#"checks_total{site="shop",verdict="RATE_LIMIT"} 1"#,
        r#"gate_refusals_total{site="shop",reason="blocked"} 1"#,
        r#"provider_calls_total{site="shop",provider="captcha",result="down"} 1"#,
        r#"http_requests_total{route="none",status="404"} 1"#,
        r#"http_request_duration_seconds_count{route="/bot-defense/sessions/{id}/verify"} 2"#,
        r#"event_backlog{consumer="stream:mail _er_"} 4.0"#,
        r#"site_pressure{site="blog"} 0.0"#,
        "store_up 1",
    ] {
        assert!(
            metrics.contains(&format!("\nbot_defense_{line}\n")),
            "{line}\n{metrics}"
        );
    }
    assert!(!metrics.contains("made-up") && !metrics.contains(&flow.id));
}
