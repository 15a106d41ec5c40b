//! One message for an incident, and one for its end.

use std::time::Duration;

use axum::response::IntoResponse;
use bot_defense::Config;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{Health, Host, MailServer, Turnstile, WebhookReceiver};
use serde_json::{Value, json};

use super::{Typists, read, submit, text, watched};
use crate::support::{Backend, Policy, Process, Server, Storage, eventually, scripted};

on_both_stores! {
    two_replicas_tell_of_an_attack_once_and_of_its_end_once,
    a_provider_outage_ends_with_its_next_good_answer,
}

pub(super) fn alerting(receiver: &WebhookReceiver, settings: &str) -> Policy {
    watched().top(format!(
        "[alerts]\n{settings}\n[[alerts.webhooks]]\n{}",
        receiver.toml()
    ))
}

/// Each message as its incident's kind and `opened` or `ended`.
pub(super) fn heard(receiver: &WebhookReceiver) -> Vec<String> {
    let summary = |(_, body): (_, Value)| {
        let change = body["type"].as_str().unwrap();
        let change = change.strip_prefix("bot-defense:incident-").unwrap();
        format!("{} {change}", body["data"]["kind"].as_str().unwrap())
    };
    receiver.accepted().into_iter().map(summary).collect()
}

/// Moves the clocks on, and leaves time for a review. On a slow machine, several merge into one.
async fn review_after(servers: &[&Server], seconds: i64) {
    for server in servers {
        server.advance(seconds);
    }
    tokio::time::sleep(Duration::from_millis(600)).await;
}

/// Lets the clocks run, 15 s at a time, until `count` messages have come.
pub(super) async fn run_until(servers: &[&Server], receiver: &WebhookReceiver, count: usize) {
    let done = async || {
        review_after(servers, 15).await;
        receiver.accepted().len() >= count
    };
    let waiting = eventually("the alerts have come", done);
    let late = tokio::time::timeout(Duration::from_secs(60), waiting).await;
    assert!(late.is_ok(), "{:?}", heard(receiver));
}

async fn two_replicas_tell_of_an_attack_once_and_of_its_end_once(backend: Backend) {
    let (receiver, slack) = (
        WebhookReceiver::start().await,
        Host::start(|_| "ok".into_response()).await,
    );
    slack.set_health(Health::Failing(500));
    let (mail, secure_mail) = (MailServer::start().await, MailServer::start().await);
    let smtp = |url| {
        let addresses =
            "from = 'Gate <gate@shop.example>'\nto = ['a@shop.example', 'b@shop.example']";
        format!("[[alerts.smtp]]\nurl = '{url}'\n{addresses}")
    };
    let policy = alerting(&receiver, "after = '40s'\ncalm = '30s'")
        .top(format!(
            "[[alerts.slack]]\nurl = {:?}",
            slack.url("/services/T/B/X")
        ))
        .top(smtp(mail.url()))
        .top(smtp(secure_mail.url() + "?tls=required"))
        .shop("adaptation.site = { count = 4, per = '1h' }\nwork.max_factor = 1");
    let first = Server::on(backend, policy.clone()).await;
    let second = first.replica(policy).await;
    second.advance_ms(first.now_ms() - second.now_ms());
    let both = [&first, &second];
    let level = async || read(&first, "status").await["sites"][0]["threat"]["level"].clone();

    assert_eq!(level().await, "calm");
    for (host, expected) in [(0, "calm"), (1, "calm"), (2, "elevated"), (3, "attack")] {
        for server in both {
            server.visitor(&format!("203.0.{host}.1")).token().await;
        }
        assert_eq!(level().await, expected);
    }
    review_after(&both, 15).await;
    assert_eq!(heard(&receiver), [""; 0]);
    run_until(&both, &receiver, 1).await;
    review_after(&both, 60).await;
    assert_eq!(heard(&receiver), ["attack opened"]);
    let incident = &read(&second, "status").await["incidents"][0];
    assert!(incident["site"] == "shop" && incident["ended"] == false);

    slack.wait_for_calls(1).await;
    slack.set_health(Health::Up);
    review_after(&both, 7200).await;
    run_until(&both, &receiver, 2).await;
    review_after(&both, 60).await;
    assert_eq!(heard(&receiver), ["attack opened", "attack ended"]);
    eventually("both mails have come", async || mail.received().len() >= 2).await;
    let mails = mail.received();
    assert_eq!(mails.len(), 2);
    for (mail, state) in mails.iter().zip(["Alert", "Ended"]) {
        assert_eq!(mail.to, ["<a@shop.example>", "<b@shop.example>"]);
        let subject = format!("\nSubject: [bot-defense] {state} on shop: Under attack");
        assert!(mail.data.contains(&subject), "{}", mail.data);
    }
    assert!(secure_mail.received().is_empty(), "it was sent without TLS");
    let said = |start: &str| {
        let texts = slack.calls().into_iter().map(|call| call.body);
        texts
            .filter(|body| body.starts_with(&format!(r#"{{"text":"[bot-defense] {start}"#)))
            .count()
    };
    let (opened, ended) = ("Alert on shop: Under attack", "Ended on shop");
    eventually("Slack is tried again", async || {
        said(opened) >= 2 && said(ended) >= 1
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_refused_checks_is_an_attack() {
    let receiver = WebhookReceiver::start().await;
    let policy =
        alerting(&receiver, "after = '20s'").shop("adaptation.site = { count = 5, per = '5m' }");
    let server = Server::start(policy).await;
    for _ in 0..25 {
        server.check("203.0.113.1", json!({})).await;
    }
    run_until(&[&server], &receiver, 1).await;
    assert_eq!(heard(&receiver), ["attack opened"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_jump_in_step_ups_or_failures_is_told_and_a_steady_share_is_not() {
    let receiver = WebhookReceiver::start().await;
    let server = Server::start(alerting(&receiver, "after = '20s'")).await;
    let mut typists = Typists::new();
    let mut burst = async |people: u32, doubtful: u32, scripts: u32| {
        server.advance(900);
        let mut visits = Vec::new();
        for index in 0..people + doubtful + scripts {
            let evidence = match index {
                _ if index < people => typists.person(),
                _ if index < people + doubtful => Evidence::default(),
                _ => scripted(index),
            };
            visits.push((
                server.visitor(&format!("203.0.{index}.1")).open().await,
                evidence,
            ));
        }
        server.advance(60);
        for (mut flow, evidence) in visits {
            flow.verify(&evidence).await;
        }
    };
    for _ in 0..2 {
        burst(24, 6, 0).await;
        for _ in 0..3 {
            review_after(&[&server], 15).await;
        }
    }
    assert_eq!(heard(&receiver), [""; 0]);
    burst(0, 30, 0).await;
    run_until(&[&server], &receiver, 1).await;
    burst(0, 0, 30).await;
    run_until(&[&server], &receiver, 3).await;
    assert_eq!(
        heard(&receiver),
        ["step_ups opened", "step_ups ended", "failures opened"]
    );
    let summary = &receiver.accepted()[0].1["data"]["summary"];
    assert_eq!(summary, "Step-ups rose from 20% of attempts to 100%.");
}

async fn a_provider_outage_ends_with_its_next_good_answer(backend: Backend) {
    let (receiver, provider) = (WebhookReceiver::start().await, Turnstile::start().await);
    let shop = format!(
        "step_ups = ['captcha']\n[sites.captcha]\n{}",
        provider.toml()
    );
    let server = Server::on(
        backend,
        alerting(&receiver, "after = '20s'\ncalm = '20s'").shop(shop),
    )
    .await;
    let answer = async |host: u8, malformed: bool| {
        let (mut flow, _) = submit(&server, &format!("203.0.{host}.1"), &Evidence::default()).await;
        let token = provider.solve(&flow.id, "shop.example");
        let token = if malformed { "<>" } else { &token };
        flow.step("verify-captcha", json!({ "captchaToken": token }))
            .await;
        read(&server, "status").await["providers"][0]["state"].clone()
    };
    assert_eq!(
        read(&server, "status").await["providers"][0]["state"],
        "unused"
    );
    assert_eq!(answer(0, false).await, "up");
    provider.set_health(Health::Failing(503));
    for (host, state) in [(1, "failing"), (2, "failing"), (3, "down")] {
        assert_eq!(answer(host, false).await, state);
    }
    assert_eq!(answer(4, true).await, "down");
    run_until(&[&server], &receiver, 1).await;
    provider.set_health(Health::Up);
    assert_eq!(answer(5, false).await, "up");
    run_until(&[&server], &receiver, 2).await;
    assert_eq!(heard(&receiver), ["captcha opened", "captcha ended"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_outage_is_told_without_the_store() {
    let receiver = WebhookReceiver::start().await;
    let mut storage = Storage::new(Backend::Postgres).await;
    let server = Process::start(&storage, &alerting(&receiver, "after = '1s'\ncalm = '1s'")).await;
    storage.postgres.as_mut().unwrap().stop().await;
    eventually("the outage is told", async || !heard(&receiver).is_empty()).await;
    assert!(
        text(&server, "/metrics")
            .await
            .contains("\nbot_defense_store_up 0\n")
    );
    storage.postgres.as_mut().unwrap().restart().await;
    eventually("its end is told", async || heard(&receiver).len() > 1).await;
    assert_eq!(heard(&receiver), ["store opened", "store ended"]);
}

#[test]
fn a_bad_receiver_is_named_with_its_line_and_never_quoted() {
    let policy = "[alerts]\nafter = '0s'\n[[alerts.slack]]\nurl = 'hooks.example/hush'\n\
        [[alerts.smtp]]\nurl = 'smtp://gate:hush@mail.example'\nfrom = 'gate'\nto = []";
    let errors = Config::from_toml(policy).unwrap_err().to_string();
    for fault in [
        "line 2: alerts.after",
        "line 4: alerts.slack",
        "line 6: alerts.smtp",
        "line 7: alerts.smtp",
        "line 8: alerts.smtp",
    ] {
        assert!(
            errors.contains(fault) && !errors.contains("hush"),
            "{errors}"
        );
    }
}
