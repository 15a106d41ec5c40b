//! Strategies and providers. A fault leads to the next allowed method, never to a free pass.

use std::time::Duration;

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{HCaptcha, Health, Liveness, Turnstile};
use serde_json::json;

use crate::support::{Flow, Policy, Reply, Server, people, scripted, secret_of};

struct Site {
    server: Server,
    turnstile: Turnstile,
    liveness: Liveness,
}

impl Site {
    /// Both providers are set up, and a call that is answered at all is answered in time.
    async fn with(settings: &str) -> Self {
        Self::with_timeout(settings, "30s").await
    }

    async fn with_timeout(settings: &str, timeout: &str) -> Self {
        let (turnstile, liveness) = (Turnstile::start().await, Liveness::start().await);
        let policy = Policy::default()
            .top("allow_ips = [\"203.0.113.7\"]")
            .shop(
                "strategies = [\"auto\", \"behavioral\", \"captcha\", \"liveness\", \"combined\"]",
            )
            .shop(settings)
            .shop(format!(
                "[sites.captcha]\n{}timeout = {timeout:?}",
                turnstile.toml()
            ))
            .shop(format!(
                "[sites.liveness]\n{}timeout = {timeout:?}",
                liveness.toml()
            ));
        Self {
            server: Server::start(policy).await,
            turnstile,
            liveness,
        }
    }

    async fn submit(&self, strategy: &'static str, evidence: &Evidence) -> (Flow, Reply) {
        let mut visitor = self.server.visitor("203.0.113.7");
        visitor.strategy = Some(strategy);
        let mut flow = visitor.open().await;
        self.server.advance(60);
        let reply = flow.verify(evidence).await;
        (flow, reply)
    }

    async fn solve_captcha(&self, flow: &mut Flow) -> Reply {
        captcha(flow, &self.turnstile.solve(&flow.id, "shop.example")).await
    }
}

async fn captcha(flow: &mut Flow, token: &str) -> Reply {
    flow.step("verify-captcha", json!({ "captchaToken": token }))
        .await
}

async fn liveness(flow: &mut Flow, id: &str) -> Reply {
    flow.step("verify-liveness", json!({ "vibeCheckSessionId": id }))
        .await
}

fn kind(reply: &Reply) -> &str {
    reply["challenge"]["kind"]
        .as_str()
        .unwrap_or_else(|| panic!("no challenge: {}", reply.body))
}

#[tokio::test]
async fn a_captcha_is_reached_only_in_doubt_and_its_token_fits_one_session() {
    let Some(people) = people() else { return };
    let site = Site::with("step_ups = [\"captcha\", \"work\"]").await;
    assert_eq!(
        site.submit("auto", &people[0]).await.1["method"],
        "behavioral"
    );
    assert_eq!(site.submit("auto", &scripted(0)).await.1.status, 400);
    assert!(site.turnstile.calls().is_empty());

    let (mut flow, challenged) = site.submit("auto", &Evidence::default()).await;
    assert!(flow.opened["stepUpWork"].is_null());
    assert_eq!(challenged["challenge"]["siteKey"], Turnstile::SITE_KEY);
    let cheaper = flow.step("verify-work", json!({ "work": "" })).await;
    assert_eq!(cheaper.error(), (409, "wrong_step"));
    for wrong in [
        &site.turnstile.solve("another-session", "shop.example"),
        "unavailable",
    ] {
        assert_eq!(
            captcha(&mut flow, wrong).await.error(),
            (400, "captcha_failed")
        );
        assert_eq!(kind(&flow.verify(&Evidence::default()).await), "captcha");
    }
    let token = site.solve_captcha(&mut flow).await.token();
    assert_eq!(site.server.spend(&token).await["method"], "captcha");
    assert!(
        site.turnstile
            .calls()
            .iter()
            .all(|call| !call.body.contains("203.0.113"))
    );
}

#[tokio::test]
async fn hcaptcha_serves_as_the_step_up_too() {
    let hcaptcha = HCaptcha::start().await;
    let settings = format!(
        "step_ups = [\"captcha\"]\n[sites.captcha]\n{}timeout = \"30s\"",
        hcaptcha.toml()
    );
    let server = Server::start(Policy::default().shop(settings)).await;
    let token = hcaptcha.solve("shop.example");
    for (address, status) in [("203.0.113.7", 200), ("203.0.113.8", 400)] {
        let mut flow = server.visitor(address).open().await;
        assert_eq!(
            flow.verify(&Evidence::default()).await["challenge"]["provider"],
            "hcaptcha"
        );
        assert_eq!(captcha(&mut flow, &token).await.status, status);
    }
}

#[tokio::test]
async fn every_kind_of_outage_leads_to_the_next_method() {
    let site =
        Site::with_timeout("step_ups = [\"captcha\", \"liveness\", \"work\"]", "300ms").await;
    let slow = Health::Slow(Duration::from_secs(20));
    for health in [
        Health::Down,
        Health::Failing(500),
        Health::Failing(200),
        Health::Hanging,
        slow,
    ] {
        site.turnstile.set_health(health.clone());
        site.liveness.set_health(health);
        let (mut flow, _) = site.submit("auto", &Evidence::default()).await;
        assert_eq!(kind(&captcha(&mut flow, "unavailable").await), "liveness");
        let challenged = liveness(&mut flow, "unavailable").await;
        assert_eq!(challenged["challenge"]["work"]["difficulty"], 64);
        assert_eq!(flow.do_work(&challenged).await["method"], "work");
        let status = site.server.status(&flow.id, &secret_of("shop")).await;
        assert_eq!(
            status["methods"],
            json!(["behavioral", "captcha", "liveness", "work"])
        );
    }
}

#[tokio::test]
async fn with_no_method_left_an_outage_costs_heavy_work_or_waits() {
    let site = Site::with("").await;
    site.turnstile.set_health(Health::Failing(503));
    let (mut flow, _) = site.submit("captcha", &Evidence::default()).await;
    let challenged = site.solve_captcha(&mut flow).await;
    assert_eq!(challenged["challenge"]["work"]["difficulty"], 256);
    assert_eq!(flow.do_work(&challenged).await["method"], "work");

    let strict = Site::with("work_when_providers_are_down = false").await;
    strict.turnstile.set_health(Health::Failing(503));
    let (mut flow, _) = strict.submit("captcha", &Evidence::default()).await;
    assert_eq!(
        strict.solve_captcha(&mut flow).await.error(),
        (503, "unavailable")
    );
    strict.turnstile.set_health(Health::Up);
    assert_eq!(strict.solve_captcha(&mut flow).await["method"], "captcha");
}

#[tokio::test]
async fn a_liveness_check_is_bound_to_its_session_and_a_failed_one_moves_on() {
    let site = Site::with("step_ups = [\"liveness\", \"work\"]").await;
    let (mut first, challenged) = site.submit("liveness", &Evidence::default()).await;
    let check = site
        .liveness
        .pass(challenged["challenge"]["nonce"].as_str().unwrap());
    let passed = liveness(&mut first, &check).await;
    assert_eq!(passed["method"], "liveness");
    assert_eq!(liveness(&mut first, &check).await.token(), passed.token());

    let (mut second, _) = site.submit("liveness", &Evidence::default()).await;
    assert_eq!(
        liveness(&mut second, &check).await.error(),
        (400, "liveness_failed")
    );

    let (mut third, _) = site.submit("auto", &Evidence::default()).await;
    let failed = site.liveness.fail(&third.nonce);
    assert_eq!(kind(&liveness(&mut third, &failed).await), "work");
}

#[tokio::test]
async fn each_strategy_treats_good_thin_and_scripted_evidence_as_documented() {
    let Some(people) = people() else { return };
    let site = Site::with("").await;
    let table = [
        ("auto", ["behavioral", "work work", "failed"]),
        ("behavioral", ["behavioral", "failed", "failed"]),
        ("captcha", ["captcha captcha"; 3]),
        ("liveness", ["liveness liveness"; 3]),
        (
            "combined",
            ["captcha combined", "work captcha captcha", "failed"],
        ),
    ];
    for ((strategy, paths), person) in table.into_iter().zip(people) {
        for (evidence, expected) in [person, &Evidence::default(), &scripted(0)]
            .into_iter()
            .zip(paths)
        {
            let (mut flow, mut reply) = site.submit(strategy, evidence).await;
            let mut path = Vec::new();
            while reply.status == 202 {
                path.push(kind(&reply).to_owned());
                let check = site.liveness.pass(&flow.nonce);
                reply = match kind(&reply) {
                    "work" => flow.do_work(&reply).await,
                    "captcha" => site.solve_captcha(&mut flow).await,
                    _ => liveness(&mut flow, &check).await,
                };
            }
            path.push(reply["method"].as_str().unwrap_or("failed").to_owned());
            assert_eq!(path.join(" "), expected, "{strategy}");
        }
    }
}

#[tokio::test]
async fn copies_of_an_answer_reach_the_provider_once() {
    let site = Site::with("").await;
    let (flow, _) = site.submit("captcha", &Evidence::default()).await;
    let token = site.turnstile.solve(&flow.id, "shop.example");
    let body = flow.sign("verify-captcha", json!({ "captchaToken": token }));
    let replies =
        futures_util::future::join_all((0..20).map(|_| flow.send("verify-captcha", &body))).await;
    assert!(
        replies
            .iter()
            .all(|reply| reply.token() == replies[0].token())
    );
    assert_eq!(site.turnstile.calls().len(), 1);
}
