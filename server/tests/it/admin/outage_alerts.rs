//! Alerts about Redis and the providers, and Redis and mail over TLS.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{
    HCaptcha, Health, IpQualityScore, Liveness, MailServer, WebhookReceiver,
};
use bot_defense_testkit::{Certificate, Redis};
use serde_json::json;

use super::alerts::{alerting, heard, run_until};
use super::submit;
use crate::support::{Backend, Policy, Process, Reply, Server, Storage, eventually};

const BRIEF: &str = "after = '20s'\ncalm = '20s'";

#[tokio::test(flavor = "multi_thread")]
async fn a_redis_outage_is_told_and_so_is_its_end() {
    let (receiver, mut redis) = (WebhookReceiver::start().await, Redis::start().await);
    let policy = Policy::default().top(format!(
        "redis_url = {:?}\n[alerts]\n{BRIEF}\n[[alerts.webhooks]]\n{}",
        redis.url(),
        receiver.toml()
    ));
    let server = Server::start(policy).await;
    redis.stop().await;
    run_until(&[&server], &receiver, 1).await;
    assert_eq!(heard(&receiver), ["redis opened"]);
    redis.restart().await;
    run_until(&[&server], &receiver, 2).await;
    assert_eq!(heard(&receiver), ["redis opened", "redis ended"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_liveness_outage_is_told_for_its_site() {
    let (receiver, service) = (WebhookReceiver::start().await, Liveness::start().await);
    let shop = format!(
        "step_ups = ['liveness']\n[sites.liveness]\ntimeout = '30s'\n{}",
        service.toml()
    );
    let server = Server::start(alerting(&receiver, BRIEF).shop(shop)).await;
    let answer = async |host: u8| {
        let (mut flow, _) = submit(&server, &format!("203.0.{host}.1"), &Evidence::default()).await;
        let check = json!({ "vibeCheckSessionId": service.pass(&flow.nonce) });
        flow.step("verify-liveness", check).await
    };
    service.set_health(Health::Failing(503));
    for host in 0..3 {
        assert_eq!(answer(host).await["challenge"]["kind"], "work");
    }
    run_until(&[&server], &receiver, 1).await;
    assert_eq!(receiver.accepted()[0].1["data"]["site"], "shop");
    service.set_health(Health::Up);
    assert_eq!(answer(3).await["method"], "liveness");
    run_until(&[&server], &receiver, 2).await;
    assert_eq!(heard(&receiver), ["liveness opened", "liveness ended"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_secret_that_the_probe_cannot_show_is_told_and_opens_no_other_way() {
    let (receiver, service) = (WebhookReceiver::start().await, HCaptcha::start().await);
    let policy = |secret| {
        let table = service.toml().replace(HCaptcha::SECRET, secret);
        let shop =
            format!("step_ups = ['captcha', 'work']\n[sites.captcha]\ntimeout = '30s'\n{table}");
        alerting(&receiver, BRIEF).shop(shop)
    };
    let server = Server::start(policy("mistyped")).await;
    let answer = async |host: u8, token: &str| {
        let (mut flow, _) = submit(&server, &format!("203.0.{host}.1"), &Evidence::default()).await;
        flow.step("verify-captcha", json!({ "captchaToken": token }))
            .await
    };
    let is_failed =
        |reply: Reply| reply["attemptsRemaining"].is_u64() && reply["challenge"].is_null();
    for host in 0..3 {
        assert!(is_failed(
            answer(host, &service.solve("shop.example")).await
        ));
    }
    run_until(&[&server], &receiver, 1).await;

    server.reload(policy(HCaptcha::SECRET)).await;
    for (host, token) in (3..).zip(["junk", "unavailable", HCaptcha::FOREIGN_TOKEN]) {
        assert!(is_failed(answer(host, token).await), "{token}");
    }
    let good = service.solve("shop.example");
    assert_eq!(answer(6, &good).await["method"], "captcha");
    run_until(&[&server], &receiver, 2).await;
    assert_eq!(heard(&receiver), ["captcha opened", "captcha ended"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reputation_outage_is_told_for_no_site_and_refuses_nobody() {
    let (receiver, service) = (
        WebhookReceiver::start().await,
        IpQualityScore::start().await,
    );
    let reputation = format!("[reputation]\ntimeout = '5s'\n{}", service.toml());
    let server = Server::start(alerting(&receiver, BRIEF).top(reputation)).await;
    let visit = async |host: u8| {
        let decision = server.check(&format!("203.0.113.{host}"), json!({})).await;
        assert_eq!(decision["action"], "ALLOW");
    };
    service.set_out_of_credits(true);
    for host in 0..3 {
        visit(host).await;
    }
    run_until(&[&server], &receiver, 1).await;
    assert!(receiver.accepted()[0].1["data"]["site"].is_null());
    service.set_out_of_credits(false);
    visit(3).await;
    run_until(&[&server], &receiver, 2).await;
    assert_eq!(heard(&receiver), ["reputation opened", "reputation ended"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn redis_is_reached_over_tls_and_only_with_a_trusted_certificate() {
    let (own, other) = (Certificate::new().await, Certificate::new().await);
    let (_redis, url) = Redis::start_with_tls(&own).await;
    let policy = Policy::default().top(format!("redis_url = {url:?}"));
    let counters = async |server: &Process| Reply::of(server.get("/ready")).await.body;

    let (_storage, server) = trusting(&own, &policy).await;
    // A check waits for the first connection, and so learns whether there is one.
    eventually("Redis is in use", async || {
        server.check("203.0.113.7", json!({})).await;
        counters(&server).await["counters"] == "redis"
    })
    .await;

    let (_storage, doubter) = trusting(&other, &policy).await;
    eventually("the certificate is refused", async || {
        doubter.log().contains("certificate")
    })
    .await;
    assert_eq!(counters(&doubter).await["status"], "degraded");
}

#[tokio::test(flavor = "multi_thread")]
async fn mail_and_its_password_go_over_tls_and_only_to_a_trusted_certificate() {
    let (own, other) = (Certificate::new().await, Certificate::new().await);
    let mut policy = Policy::default()
        .top("[alerts]\nafter = '1s'")
        .shop("adaptation.site = { count = 1, per = '1h' }");
    let mut servers = Vec::new();
    for certificate in [&own, &other] {
        let at_once = MailServer::start_with_tls(certificate).await;
        let on_request = MailServer::start_with_starttls(certificate).await;
        for url in [
            at_once.url().replace("smtp://", "smtps://gate:p%40ss@"),
            on_request.url().replace("://", "://gate:p%40ss@") + "?tls=required",
        ] {
            let addresses = "from = 'gate@shop.example'\nto = ['a@shop.example']";
            policy = policy.top(format!("[[alerts.smtp]]\nurl = {url:?}\n{addresses}"));
        }
        servers.extend([at_once, on_request]);
    }
    let (_storage, server) = trusting(&own, &policy).await;
    for host in 0..3 {
        server.visitor(&format!("203.0.{host}.1")).token().await;
    }

    let (trusted, impostors) = servers.split_at(2);
    for mail in trusted {
        eventually("the mail has come", async || !mail.received().is_empty()).await;
        let first = &mail.received()[0];
        assert!(first.secure && first.data.contains("Under attack"));
        assert_eq!(first.login.as_deref(), Some("gate:p@ss"));
    }
    for mail in impostors {
        eventually("it has been tried", async || mail.connections() > 0).await;
        assert!(mail.received().is_empty());
    }
    assert!(!server.log().contains("p@ss") && !server.log().contains("p%40ss"));
}

async fn trusting(certificate: &Certificate, policy: &Policy) -> (Storage, Process) {
    let (storage, path) = (Storage::new(Backend::Sqlite).await, certificate.path());
    let env = [("SSL_CERT_FILE", path.to_str().unwrap())];
    let server = Process::with_env(&env, &storage, policy).await;
    (storage, server)
}
