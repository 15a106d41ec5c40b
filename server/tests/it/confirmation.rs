//! The third outcome: a visitor who looks automated gets no quiet token, and still has a way in.

use bot_defense_detector::Model;
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{
    Evidence, Flag, PointerDevice, PointerKind, Signals, Submission,
};
use bot_defense_protocol::recorder::Recorder;
use bot_defense_testkit::stand_ins::{Health, Turnstile};
use serde_json::{Value, json};

use crate::support::{Flow, Policy, Reply, Server, Visitor, people, scripted};

const IP: &str = "203.0.113.7";
/// Signals of two independent kinds.
const DRIVEN: [Flag; 2] = [Flag::Debugger, Flag::KeylessText];
/// `work.max_factor` times `work.step_up_factor`.
const HIGHEST: u64 = 128;

/// Submits `evidence` in format 2.
async fn submit(flow: &mut Flow, evidence: &Evidence, flags: &[Flag]) -> Reply {
    let signals = Some(
        flags
            .iter()
            .fold(Signals::default(), |all, &flag| all.with(flag)),
    );
    let sent = Submission {
        evidence: evidence.clone(),
        signals,
    };
    let mut fields = flow.fields(evidence);
    fields["evidence"] = base64url::encode(&sent.encode()).into();
    flow.step("verify", fields).await
}

async fn open(server: &Server, visitor: &Visitor) -> Flow {
    let flow = visitor.open().await;
    server.advance(60);
    flow
}

/// The kind of a challenge, and its work in multiples of the entry work.
fn asked(reply: &Reply) -> (&str, u64) {
    let challenge = &reply["challenge"];
    let difficulty = challenge["work"]["difficulty"].as_u64().unwrap_or(0);
    (
        challenge["kind"].as_str().unwrap_or("nothing"),
        difficulty / 16,
    )
}

/// Does the work of a confirmation, and gives the wait that follows.
async fn confirm(flow: &mut Flow, challenged: &Reply) -> i64 {
    let work = Flow::solve(&challenged["challenge"]["work"]);
    let reply = flow.step("verify-work", json!({ "work": work })).await;
    reply["challenge"]["waitMs"].as_i64().unwrap()
}

fn no_work() -> Value {
    json!({ "work": "" })
}

#[tokio::test]
async fn two_kinds_of_signal_lead_to_the_confirmation_and_one_does_not() {
    let server = Server::start(Policy::default()).await;
    let thin = Evidence::default();
    for (index, flag) in DRIVEN.into_iter().enumerate() {
        let mut flow = server.visitor(&format!("10.0.{index}.1")).open().await;
        assert_eq!(asked(&submit(&mut flow, &thin, &[flag]).await), ("work", 4));
    }

    let mut flow = server.visitor(IP).open().await;
    let challenged = submit(&mut flow, &thin, &DRIVEN).await;
    assert_eq!(asked(&challenged), ("confirm", HIGHEST));
    let heavy = Server::start(Policy::default().shop("work.difficulty = 512")).await;
    let long = submit(&mut heavy.visitor(IP).open().await, &thin, &DRIVEN).await;
    assert_eq!(long["expiresInMs"], 8 * 300_000, "a slow device has time");
    assert_eq!(confirm(&mut flow, &challenged).await, 10_000);
    server.advance(10);
    let spent = server
        .spend(&flow.step("verify-work", no_work()).await.token())
        .await;
    assert_eq!(
        (&spent["method"], &spent["score"]),
        (&json!("confirmation"), &json!(0.0))
    );
    assert!(spent.has_reason("debugger_attached"));
}

#[tokio::test]
async fn auto_type_alone_is_doubted_and_stays_unseen() {
    let server = Server::start(Policy::default()).await;
    let mut typed = scripted(0);
    typed.pointer.clear();
    let mut flow = open(&server, &server.visitor(IP)).await;
    assert_eq!(asked(&submit(&mut flow, &typed, &[]).await), ("work", 44));
}

#[tokio::test]
async fn neither_the_work_nor_the_wait_can_be_skipped_and_a_retry_is_no_cheaper() {
    let server = Server::start(Policy::default()).await;
    let (mut flow, thin) = (server.visitor(IP).open().await, Evidence::default());
    submit(&mut flow, &thin, &DRIVEN).await;
    assert_eq!(
        flow.step("verify-work", no_work()).await.error(),
        (400, "insufficient_work")
    );

    // Another address, so that only the session remembers.
    flow.visitor.address = "192.0.2.1".to_owned();
    let challenged = submit(&mut flow, &thin, &[]).await;
    assert_eq!(asked(&challenged), ("confirm", HIGHEST));
    server.advance_ms(confirm(&mut flow, &challenged).await - 1);
    assert_eq!(
        flow.step("verify-work", no_work()).await.error(),
        (400, "wait_not_over")
    );
}

#[tokio::test]
async fn a_confirmation_that_is_sent_again_gets_the_rest_of_its_wait() {
    let server = Server::start(Policy::default().shop("max_attempts = 1")).await;
    for (is_slow, wait_s) in [(false, 10), (true, 60)] {
        let mut flow = server.visitor(IP).open().await;
        let sent = Submission {
            evidence: Evidence::default(),
            signals: Some(Signals::default().with(DRIVEN[0]).with(DRIVEN[1])),
        };
        let mut fields = flow.fields(&sent.evidence);
        fields["evidence"] = base64url::encode(&sent.encode()).into();
        fields["wait"] = is_slow.into();
        let challenge = flow.step("verify", fields).await["challenge"].clone();
        assert_eq!(challenge["kind"], "confirm");
        let work = challenge.get("work").map(Flow::solve).unwrap_or_default();
        let body = flow.sign("verify-work", json!({ "work": work }));
        for left_ms in [wait_s * 1000, wait_s * 500] {
            let reply = flow.send("verify-work", &body).await;
            assert_eq!(
                reply["challenge"],
                json!({ "kind": "wait", "waitMs": left_ms })
            );
            server.advance(wait_s / 2);
        }
        let passed = flow.step("verify-work", no_work()).await;
        assert_eq!(passed["method"], "confirmation");
    }
}

#[tokio::test]
async fn a_failure_sticks_to_the_page_and_for_a_while_to_its_address_and_browser() {
    let server =
        Server::start(Policy::default().shop("limits.register = { count = 9, per = \"1m\" }"))
            .await;
    let (visitor, thin) = (server.visitor(IP), Evidence::default());
    let next = async |visitor: &Visitor, evidence: &Evidence, flags: &[Flag]| {
        let reply = submit(&mut open(&server, visitor).await, evidence, flags).await;
        asked(&reply).0.to_owned()
    };
    assert_eq!(next(&visitor, &scripted(0), &[]).await, "confirm");
    assert_eq!(next(&visitor, &thin, &[]).await, "confirm");
    let neighbour = Visitor {
        user_agent: "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0",
        ..visitor.clone()
    };
    assert_eq!(next(&neighbour, &thin, &[]).await, "work");
    assert_eq!(
        next(&server.visitor("192.0.2.1"), &thin, &[Flag::Refused]).await,
        "confirm"
    );
    if let Some(people) = people() {
        assert_eq!(
            next(&visitor, &people[0], &[]).await,
            "nothing",
            "a person's evidence passes"
        );
    }
    server.advance(600);
    assert_eq!(next(&visitor, &thin, &[]).await, "work");
}

#[tokio::test]
async fn format_1_pays_the_same_in_steps_that_its_sdk_knows() {
    let server = Server::start(Policy::default()).await;
    let mut flow = open(&server, &server.visitor(IP)).await;
    assert_eq!(
        flow.verify(&scripted(0)).await.error(),
        (400, "verification_failed")
    );
    for mut flow in [flow, server.visitor(IP).open().await] {
        let challenged = flow.verify(&Evidence::default()).await;
        assert_eq!(asked(&challenged), ("work", HIGHEST));
        server.advance_ms(confirm(&mut flow, &challenged).await);
        assert_eq!(
            flow.step("verify-work", no_work()).await["method"],
            "confirmation"
        );
    }
}

#[tokio::test]
async fn format_1_is_counted_apart_and_can_be_turned_off() {
    let server = Server::start(Policy::default()).await;
    server.visitor(IP).token().await;
    server
        .reload(Policy::default().shop("accept_format_1 = false"))
        .await;
    let mut flow = server.visitor(IP).open().await;
    let refused = flow.verify(&Evidence::default()).await;
    assert_eq!(refused.error(), (400, "invalid_evidence"));
    assert!(refused["message"].as_str().unwrap().contains("format 1"));
    assert_eq!(
        submit(&mut flow, &Evidence::default(), &[]).await.status,
        202
    );
    let formats = "SELECT CAST(evidence_format AS TEXT) FROM bot_defense_attempts WHERE step = 'verify' ORDER BY id";
    assert_eq!(server.storage.texts(formats).await, ["1", "2"]);
}

#[tokio::test]
async fn past_a_budget_the_wait_grows_and_still_ends() {
    let budget = "confirmation.site_limit = { count = 12, per = \"10m\" }\nwork.max_factor = 1";
    let server = Server::start(Policy::default().shop(budget)).await;
    let wait_s = async |address: String| {
        let mut flow = server.visitor(&address).open().await;
        let challenged = submit(&mut flow, &Evidence::default(), &DRIVEN).await;
        (confirm(&mut flow, &challenged).await / 1000, flow)
    };
    let (mut waits, mut last) = (Vec::new(), None);
    for host in 0..9 {
        let (wait, flow) = wait_s(format!("203.0.113.{host}")).await;
        waits.push(wait);
        last = Some(flow);
    }
    assert_eq!(waits, [10, 10, 10, 210, 410, 610, 810, 900, 900]);
    for (network, wait) in [10, 10, 10, 60, 110].into_iter().enumerate() {
        assert_eq!(wait_s(format!("10.0.{network}.1")).await.0, wait);
    }
    server.advance(900);
    last.unwrap().step("verify-work", no_work()).await.token();
}

/// The threat model quotes this.
#[tokio::test]
async fn one_browser_that_keeps_confirming_gets_few_tokens_an_hour() {
    let server = Server::start(Policy::default().shop("work.max_factor = 1")).await;
    let (end, mut tokens) = (server.now_ms() + 3_600_000, 0);
    while server.now_ms() < end {
        let mut flow = server.visitor(IP).open().await;
        let challenged = submit(&mut flow, &Evidence::default(), &DRIVEN).await;
        server.advance_ms(confirm(&mut flow, &challenged).await);
        flow.step("verify-work", no_work()).await.token();
        tokens += 1;
    }
    println!("{tokens} tokens");
    assert!((18..=26).contains(&tokens), "{tokens}");
}

#[tokio::test]
async fn a_provider_comes_first_and_its_outage_opens_no_quiet_way() {
    let turnstile = Turnstile::start().await;
    let captcha = format!("[sites.captcha]\n{}timeout = \"30s\"", turnstile.toml());
    let server = Server::start(Policy::default().shop(captcha)).await;
    let answer = async |address: &str| {
        let mut flow = server.visitor(address).open().await;
        assert_eq!(
            asked(&submit(&mut flow, &Evidence::default(), &DRIVEN).await).0,
            "captcha"
        );
        let token = turnstile.solve(&flow.id, "shop.example");
        flow.step("verify-captcha", json!({ "captchaToken": token }))
            .await
    };
    assert_eq!(answer(IP).await["method"], "captcha");
    turnstile.set_health(Health::Failing(500));
    assert_eq!(asked(&answer("192.0.2.1").await), ("confirm", HIGHEST));
}

#[tokio::test]
async fn test_mode_and_allow_webdriver_let_a_driven_browser_through() {
    for (setting, method) in [
        ("test_mode = \"pass\"", "behavioral"),
        ("allow_webdriver = true", "work"),
    ] {
        let server = Server::start(Policy::default().shop(setting)).await;
        let mut flow = server.visitor(IP).open().await;
        let mut reply = submit(&mut flow, &Evidence::default(), &DRIVEN).await;
        if reply.status == 202 {
            reply = flow.do_work(&reply).await;
        }
        assert_eq!(reply["method"], method);
    }
}

#[tokio::test]
async fn doubt_is_graded_and_a_phone_pays_less_than_an_empty_submit() {
    let (server, model) = (
        Server::start(Policy::default()).await,
        Model::embedded().unwrap(),
    );
    let price = async |network: u32, evidence: &Evidence| {
        let mut flow = open(&server, &server.visitor(&format!("10.0.{network}.1"))).await;
        asked(&flow.verify(evidence).await).1
    };
    let mut recorder = Recorder::new(0.0);
    recorder.pointer(900.0, PointerKind::Down, PointerDevice::Touch, 120.0, 300.0);
    recorder.pointer(985.0, PointerKind::Up, PointerDevice::Touch, 120.0, 300.0);
    let mut tap = recorder.evidence(3000.0);
    tap.environment.touch_screen = true;
    assert_eq!(
        (price(0, &Evidence::default()).await, price(1, &tap).await),
        (4, 2)
    );

    // Typing that is more and more even, until the model all but fails it.
    let typing = |spread: u32| {
        let (mut recorder, mut time) = (Recorder::new(0.0), 0.0);
        for key in 0..30 {
            time += f64::from(110 + key * 37 % spread);
            recorder.key_down(time, key);
            recorder.key_up(time + f64::from(50 + key * 53 % spread / 3), key);
        }
        recorder.evidence(time + 500.0)
    };
    let mut typists = (2..200).map(typing);
    let doubtful = typists.find(|keys| (0.1..0.16).contains(&model.assess(keys).confidence));
    assert!(price(2, &doubtful.unwrap()).await >= 7 * 4);
}
