//! Risk at the gate: work rises with use, failures and waves, long before anyone is refused.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::Issuer;
use serde_json::{Value, json};

use crate::support::{Flow, Policy, Reply, Server, Visitor, people, scripted, secret_of};

const IP: &str = "203.0.113.7";
const CALM: &str = "adaptation.network = { count = 1000, per = \"5m\" }";

fn factor(work: &Value) -> u64 {
    work["difficulty"].as_u64().unwrap() / 16
}

/// The factors of the work that a new session is offered, and of its step-up.
async fn quote(visitor: &Visitor) -> (u64, u64) {
    let opened = visitor.open().await.opened;
    (factor(&opened["work"]), factor(&opened["stepUpWork"]))
}

/// Opens a session, and submits it with no evidence at an ordinary pace.
async fn submit(server: &Server, visitor: &Visitor) -> (Flow, Reply) {
    let mut flow = visitor.open().await;
    server.advance(3);
    let reply = flow.finish(&Evidence::default()).await;
    (flow, reply)
}

#[tokio::test]
async fn a_shared_address_pays_more_past_its_limit_and_is_refused_at_ten_times() {
    let server = Server::start(Policy::default().shop(CALM)).await;
    let visitor = server.visitor(IP);
    for count in 0..30 {
        let (flow, reply) = submit(&server, &visitor).await;
        assert_eq!((reply.status, factor(&flow.work)), (200, count / 3 + 1));
    }
    let (mut flow, refused) = submit(&server, &visitor).await;
    assert_eq!(refused.error(), (429, "rate_limited"));
    assert_eq!(
        refused.header("retry-after").unwrap(),
        refused["retryAfter"].to_string()
    );
    assert_eq!(quote(&server.visitor("203.0.113.8")).await, (1, 4));

    server.advance(refused["retryAfter"].as_i64().unwrap());
    assert_eq!(
        flow.finish(&Evidence::default()).await.status,
        200,
        "the refusal spent no attempt"
    );
    server.advance(600);
    assert_eq!(quote(&visitor).await, (1, 4));
}

#[tokio::test]
async fn openings_and_retries_are_not_registrations() {
    let server = Server::start(Policy::default()).await;
    let visitor = server.visitor(IP);
    let mut flow = visitor.open().await;
    server.advance(10);
    for variation in 0..2 {
        assert_eq!(flow.verify(&scripted(variation)).await.status, 400);
    }
    server
        .finish_waiting(&mut flow, &Evidence::default())
        .await
        .token();
    let second = server
        .finish_waiting(&mut visitor.open().await, &Evidence::default())
        .await;
    assert_eq!(second.status, 200);
    for _ in 2..60 {
        assert_eq!(quote(&visitor).await, (1, 4));
    }
    assert_eq!(quote(&visitor).await, (1, 4));
}

#[tokio::test]
async fn sessions_opened_ahead_pay_the_price_of_their_submit() {
    let Some(people) = people() else { return };
    let server = Server::start(Policy::default()).await;
    let mut flows = Vec::new();
    for _ in 0..7 {
        flows.push(server.visitor(IP).open().await);
    }
    server.advance(60);
    let mut owed = Vec::new();
    for (flow, evidence) in flows.iter_mut().zip(people) {
        server.advance(1);
        let mut reply = flow.verify(evidence).await;
        if reply.status == 202 {
            owed.push(factor(&reply["challenge"]["work"]));
            reply = flow.do_work(&reply).await;
            assert!(server.spend(&reply.token()).await.has_reason("price_rose"));
        }
        assert_eq!(reply["method"], "behavioral");
    }
    assert_eq!(owed, [1, 1, 1, 2]);
}

#[tokio::test]
async fn a_wave_raises_work_and_threshold_for_its_network_and_then_the_site() {
    let normal = "adaptation.network = { count = 8, per = \"5m\" }\nadaptation.site = { count = 32, per = \"5m\" }";
    let server = Server::start(Policy::default().shop(normal)).await;
    let (neighbour, stranger) = (server.visitor("203.0.113.200"), server.visitor("192.0.2.1"));
    let threshold = "SELECT CAST(ROUND(threshold, 2) AS TEXT) FROM bot_defense_attempts ORDER BY id DESC LIMIT 1";
    for host in 0..8 {
        submit(&server, &server.visitor(&format!("203.0.113.{host}"))).await;
    }
    assert_eq!(
        (quote(&neighbour).await, quote(&stranger).await),
        ((4, 16), (1, 4))
    );
    assert_eq!(server.storage.texts(threshold).await, ["0.8"]);

    for network in 0..24 {
        submit(&server, &server.visitor(&format!("10.0.{network}.1"))).await;
    }
    assert_eq!(quote(&stranger).await, (2, 16));
    let mut other_site = stranger.clone();
    other_site.site = "blog";
    assert_eq!(quote(&other_site).await, (1, 4));

    server.advance(400);
    assert_eq!(
        (quote(&neighbour).await, quote(&stranger).await),
        ((1, 4), (1, 4))
    );
    submit(&server, &neighbour).await;
    assert_eq!(server.storage.texts(threshold).await, ["0.7"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn submits_that_arrive_together_pay_as_those_in_turn() {
    let mut totals = Vec::new();
    for together in [1, 40] {
        let normal = "adaptation.site = { count = 12, per = \"5m\" }";
        let server = Server::start(Policy::default().shop(normal)).await;
        let mut submits = Vec::new();
        for network in 0..40 {
            let flow = server.visitor(&format!("10.0.{network}.1")).open().await;
            let body = flow.sign("verify", flow.fields(&Evidence::default()));
            submits.push((flow, body));
        }
        let mut total = 0;
        for batch in submits.chunks(together) {
            let sends = batch.iter().map(|(flow, body)| flow.send("verify", body));
            for reply in futures_util::future::join_all(sends).await {
                total += factor(&reply["challenge"]["work"]);
            }
        }
        totals.push(total);
    }
    assert!(totals[0] > 40 * 4 && totals[0] == totals[1], "{totals:?}");
}

#[tokio::test]
async fn failures_that_cost_nothing_raise_nobodys_price() {
    let normal = "adaptation.network = { count = 3, per = \"5m\" }\nadaptation.site = { count = 3, per = \"5m\" }";
    let server = Server::start(Policy::default().shop(normal)).await;
    let mut flow = server.visitor(IP).open().await;
    for _ in 0..3 {
        let unpaid =
            json!({ "evidence": flow.fields(&Evidence::default())["evidence"], "work": "" });
        assert_eq!(flow.step("verify", unpaid).await.status, 400);
    }
    for address in [IP, "203.0.113.8", "192.0.2.1"] {
        assert_eq!(quote(&server.visitor(address)).await, (1, 4));
    }
}

#[tokio::test]
async fn request_risk_steps_up_good_evidence_and_blocks_a_script_but_not_its_neighbour() {
    let Some(people) = people() else { return };
    let server = Server::start(Policy::default().shop("risk.points.suspicious_headers = 60")).await;
    let mut tool = server.visitor(IP);
    tool.user_agent = "python-requests/2.32";
    let mut flow = tool.open().await;
    server.advance(60);
    let spent = server.spend(&flow.finish(&people[0]).await.token()).await;
    assert!(spent["method"] == "work" && spent.has_reason("risky_request"));

    let blocked = tool.open().await.verify(&Evidence::default()).await;
    assert_eq!(
        (blocked.error(), blocked.header("retry-after")),
        ((403, "blocked"), Some("300"))
    );
    assert_eq!(submit(&server, &server.visitor(IP)).await.1.status, 200);
}

#[tokio::test]
async fn touch_keyboard_and_autofill_are_never_taken_for_no_activity() {
    let server = Server::start(Policy::default()).await;
    let mut kinds = vec![Evidence::default(); 4];
    kinds[1].environment.touch_screen = true;
    kinds[2].keys.holds_ms = vec![80];
    kinds[3].activity.counts[3] = 1;
    for (index, evidence) in kinds.iter().enumerate() {
        let mut flow = server.visitor(&format!("203.0.113.{index}")).open().await;
        let spent = server.spend(&flow.finish(evidence).await.token()).await;
        assert_eq!(spent.has_reason("no_activity"), index == 0);
        assert!(spent.has_reason("fast_submit") && !spent.has_reason("rapid_requests"));
    }
}

#[tokio::test]
async fn allowed_addresses_and_monitor_only_skip_risk_but_never_verification() {
    let policies = [
        Policy::default().top(format!("allow_ips = [{IP:?}]")),
        Policy::default().shop("monitor_only = true"),
    ];
    for policy in policies {
        let server = Server::start(policy).await;
        let mut visitor = server.visitor(IP);
        visitor.user_agent = "curl/8.5.0";
        for _ in 0..65 {
            let mut flow = visitor.open().await;
            assert_eq!(
                factor(&flow.verify(&Evidence::default()).await["challenge"]["work"]),
                4
            );
        }
        let mut flow = visitor.open().await;
        server.advance(10);
        assert_eq!(
            flow.verify(&scripted(0)).await.error(),
            (400, "verification_failed")
        );
    }
}

#[tokio::test]
async fn a_slow_engine_waits_by_the_servers_clock_within_a_small_budget() {
    let server =
        Server::start(Policy::default().shop("wait.site_limit = { count = 5, per = \"10m\" }"))
            .await;
    let mut flow = server.visitor(IP).open().await;
    let mut script = Visitor {
        user_agent: "Mozilla/5.0",
        ..server.visitor(IP)
    }
    .open()
    .await;
    server.advance(10);
    assert_eq!(
        script.ask_to_wait(&scripted(0)).await.error(),
        (400, "verification_failed")
    );
    for (early_ms, status) in [(1, 400), (0, 200)] {
        let challenge = flow.ask_to_wait(&Evidence::default()).await["challenge"].clone();
        assert_eq!(
            challenge,
            json!({ "kind": "wait", "waitMs": flow.attempt * 10_000 })
        );
        server.advance_ms(challenge["waitMs"].as_i64().unwrap() - early_ms);
        let reply = flow.step("verify-work", json!({ "work": "" })).await;
        assert_eq!(
            (reply.status, reply["method"] == "wait"),
            (status, status == 200)
        );
    }

    for (address, status) in [
        (IP, 429),
        ("10.1.0.1", 202),
        ("10.2.0.1", 202),
        ("10.3.0.1", 429),
    ] {
        let mut flow = server.visitor(address).open().await;
        let reply = flow.ask_to_wait(&Evidence::default()).await;
        assert_eq!(reply.status, status);
        if status == 429 {
            assert_eq!(reply["error"], "wait_unavailable");
            assert_eq!(flow.finish(&Evidence::default()).await["method"], "work");
        }
    }
}

#[tokio::test]
async fn a_user_with_a_good_history_steps_up_lightly_until_a_failure() {
    let issuer = Issuer::start().await;
    let server =
        Server::start(Policy::default().shop(format!("[sites.jwt]\n{}", issuer.toml()))).await;
    let mut visitor = server.visitor(IP);
    visitor.bearer = Some(issuer.mint("ada", server.now_ms()));
    for _ in 0..3 {
        assert_eq!(quote(&visitor).await, (1, 4));
        visitor.token().await;
        server.advance(400);
    }
    assert_eq!(quote(&visitor).await, (1, 1));
    let mut flow = visitor.open().await;
    server.advance(10);
    assert_eq!(flow.verify(&scripted(0)).await.status, 400);
    assert_eq!(quote(&visitor).await, (1, 4));
}

#[tokio::test]
async fn a_good_history_spares_no_sign_up_the_price_of_a_wave() {
    let issuer = Issuer::start().await;
    let normal = "adaptation.site = { count = 8, per = \"5m\" }";
    let jwts = format!("{normal}\n[sites.jwt]\n{}", issuer.toml());
    let server = Server::start(Policy::default().shop(jwts)).await;
    let ada = |action| Visitor {
        action,
        bearer: Some(issuer.mint("ada", server.now_ms())),
        ..server.visitor(IP)
    };
    for _ in 0..3 {
        ada("comment").token().await;
    }
    server.advance(400);
    for network in 0..8 {
        submit(&server, &server.visitor(&format!("10.0.{network}.1"))).await;
    }
    let stranger = quote(&server.visitor("192.0.2.1")).await;
    assert_eq!((stranger, quote(&ada("comment")).await), ((2, 16), (1, 1)));
    for action in ["register", "Sign-Up", "user/registration", ""] {
        assert_eq!(quote(&ada(action)).await, stranger, "{action}");
    }
}

#[tokio::test]
async fn a_session_lasts_as_long_as_its_work_may_take() {
    let server =
        Server::start(Policy::default().shop("work.difficulty = 512\nwork.step_up_factor = 64"))
            .await;
    let mut flow = server.visitor(IP).open().await;
    assert_eq!(flow.opened["expiresInMs"], 300_000);
    let challenged = flow.verify(&Evidence::default()).await;
    assert_eq!(challenged["expiresInMs"], 1_200_000);
    server.advance(1199);
    flow.do_work(&challenged).await.token();
}

#[tokio::test]
async fn variants_are_assigned_stably_by_weight_and_recorded() {
    let variants = "work.difficulty = 16\n[[sites.variants]]\nname = \"control\"\nweight = 3\n\
                    [[sites.variants]]\nname = \"harder\"\ndifficulty = 32";
    let server = Server::start(Policy::default().shop(variants)).await;
    let mut harder = Vec::new();
    for network in 0..200 {
        let visitor = server.visitor(&format!("10.0.{network}.1"));
        let price = quote(&visitor).await;
        assert_eq!(quote(&visitor).await, price);
        harder.extend((price == (2, 8)).then_some(visitor));
    }
    // Five standard deviations either side of a quarter.
    assert!((20..=80).contains(&harder.len()), "{}", harder.len());
    harder[0].token().await;
    assert_eq!(
        server
            .storage
            .texts("SELECT DISTINCT variant FROM bot_defense_attempts")
            .await,
        ["harder"]
    );
}

#[tokio::test]
async fn devices_are_kept_only_where_a_site_opts_in_and_can_be_flagged() {
    let server = Server::start(Policy::default().shop("device_fingerprints = true")).await;
    let visit = async |site, address, user| {
        let mut visitor = server.visitor(address);
        visitor.site = site;
        let mut flow = visitor.open().await;
        assert_eq!(flow.opened["collectDevice"] == true, site == "shop");
        server.advance(5);
        let mut fields = flow.fields(&Evidence::default());
        fields["device"] = "a coarse laptop".into();
        let challenged = flow.step("verify", fields).await;
        let token = flow.do_work(&challenged).await.token();
        server
            .siteverify(&[
                ("secret", &secret_of(site)),
                ("response", &token),
                ("user_id", user),
            ])
            .await
    };
    assert!(visit("blog", "10.0.0.1", "ada").await["device"].is_null());
    assert_eq!(server.storage.count("device_fingerprints").await, 0);

    let first = visit("shop", "10.0.1.1", "ada").await;
    assert!(!first.has_reason("flagged_device"));
    assert!(
        server
            .defense
            .flag_device(first["device"].as_str().unwrap(), true)
            .await
            .unwrap()
    );
    let second = visit("shop", "10.0.2.1", "grace").await;
    assert!(second["device"] == first["device"] && second.has_reason("flagged_device"));
    let kept = "SELECT use_count || ' ' || (last_seen - first_seen) FROM device_fingerprints";
    assert_eq!(server.storage.texts(kept).await, ["2 5000"]);
    let users = "SELECT user_id FROM bot_defense_device_users ORDER BY user_id";
    assert_eq!(server.storage.texts(users).await, ["ada", "grace"]);
}
