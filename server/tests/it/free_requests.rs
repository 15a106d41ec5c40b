//! A request that cost its sender nothing raises nobody's price, and closes nobody's way in.

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, Flag, Signals, Submission};
use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Flow, Policy, Reply, Server, Visitor, scripted};

const SHARED: &str = "203.0.113.7";
/// Hashes a millisecond in a desktop, an old phone, and Chromium without a JIT.
const SPEEDS: [i64; 3] = [2900, 300, 10];
/// The tests' work is this much smaller than the default's.
const SCALE: i64 = 8192 / 16;
const ENTRY_HASHES: i64 = 64 * 8192;

#[tokio::test(flavor = "multi_thread")]
async fn whatever_strangers_send_for_free_a_person_gets_in_at_the_usual_price() {
    let run = |seed: u64| async move {
        let mut random = StdRng::seed_from_u64(seed);
        // The worst start: the address counts against the person before anyone sends anything.
        let worst = "risk.points.fast_submit = 45\nlimits.login = { count = 1, per = \"5m\" }";
        let policy = Policy::default()
            .with_default_allowance()
            .shop(["", worst][seed as usize % 2]);
        let (server, quiet) = tokio::join!(Server::start(policy.clone()), Server::start(policy));
        let usual = Person::new(&quiet, SPEEDS[0]).earn_token().await.1;
        for speed in SPEEDS {
            for _ in 0..random.random_range(2..6) {
                let (kind, gap_ms) = (random.random_range(0..7), random.random_range(0..700));
                for _ in 0..[1, 7, 70][random.random_range(0..3)] {
                    server.advance_ms(gap_ms);
                    send_for_free(&server, kind, &mut random).await;
                }
            }
            let (token, hashes) = Person::new(&server, speed).earn_token().await;
            assert!(hashes <= usual, "{seed}, {speed}: {hashes} for {usual}");
            let fields = json!({ "userId": "ada", "payloadHash": "ada's form", "token": token });
            let reply = server.check(SHARED, fields).await;
            assert_eq!(reply["action"], "ALLOW", "{seed}, {speed}: {}", reply.body);
            // The person's own logins stay within their limit.
            server.advance(300);
        }
    };
    join_all((0..6).map(run)).await;
}

#[tokio::test]
async fn one_address_takes_neither_its_neighbours_wait_nor_their_price() {
    let server = Server::start(Policy::default().with_default_allowance()).await;
    assert_eq!(take_waits(&server, SHARED, 4).await, 3);
    for _ in 0..56 {
        let mut flow = server.visitor(SHARED).open().await;
        for _ in 0..3 {
            assert_eq!(
                submit_without_work(&mut flow).await.error(),
                (400, "insufficient_work")
            );
        }
    }
    for network in 0..10 {
        take_waits(&server, &format!("2001:db8:{network}::1"), 3).await;
    }
    let neighbour = server.visitor("203.0.113.8");
    assert_eq!(neighbour.open().await.work["difficulty"], 16);
    let asked = neighbour.open().await.ask_to_wait(&autofilled()).await;
    assert_eq!(asked["challenge"]["waitMs"], 10_000);
    assert_eq!(take_waits(&server, "203.0.113.9", 1).await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn many_networks_of_one_provider_leave_waits_for_others() {
    let limit = "wait.site_limit = { count = 30, per = '10m' }";
    let server = Server::start(Policy::default().shop(limit)).await;
    let flood = async |networks: std::ops::Range<u32>| {
        let addresses: Vec<_> = (networks
            .flat_map(|network| (0..2).map(move |host| format!("2001:db8:{network:x}:{host}::1"))))
        .collect();
        let taken = addresses
            .iter()
            .map(|address| take_waits(&server, address, 3));
        join_all(taken).await.into_iter().sum::<usize>()
    };
    let mut taken = flood(0..10).await;
    assert_eq!(take_waits(&server, "2001:db8:ffff::1", 1).await, 1);
    taken += 1 + flood(10..40).await;
    assert_eq!(taken, 23);
    for provider in 0..8 {
        let left = take_waits(&server, &format!("10.{provider}.0.1"), 2).await;
        assert_eq!(left, usize::from(provider < 7), "the site's limit holds");
    }

    // With every wait gone, the slowest engine can still finish the usual work.
    let (_, hashes) = Person::new(&server, SPEEDS[2]).earn_token().await;
    assert_eq!(hashes, 5 * ENTRY_HASHES);
}

#[tokio::test]
async fn a_wait_that_the_site_refuses_is_not_taken_from_its_network() {
    let limit = "wait.site_limit = { count = 1, per = \"1m\" }";
    let server = Server::start(Policy::default().shop(limit)).await;
    assert_eq!(take_waits(&server, "192.0.2.1", 1).await, 1);
    assert_eq!(take_waits(&server, SHARED, 5).await, 0);
    server.advance(60);
    assert_eq!(take_waits(&server, SHARED, 1).await, 1);
}

#[tokio::test]
async fn confirmations_without_work_lengthen_nobodys_wait() {
    let server = Server::start(Policy::default().shop("work.max_factor = 1")).await;
    for (host, is_slow) in [true, true, true, true, false].into_iter().enumerate() {
        let mut flow = server.visitor(&format!("203.0.113.{host}")).open().await;
        let challenge = submit_as_driven(&mut flow, is_slow).await["challenge"].clone();
        let work = challenge.get("work").map(Flow::solve).unwrap_or_default();
        let reply = flow.step("verify-work", json!({ "work": work })).await;
        // The slow ones wait in place of their work too.
        assert!(
            reply["challenge"]["waitMs"].as_i64().unwrap() <= if is_slow { 60_000 } else { 10_000 }
        );
    }
}

/// Logs in from the shared address with a password manager, as the SDK would, and takes its time.
struct Person<'a> {
    server: &'a Server,
    speed: i64,
    hashes: i64,
}

impl<'a> Person<'a> {
    fn new(server: &'a Server, speed: i64) -> Self {
        Self {
            server,
            speed,
            hashes: 0,
        }
    }

    /// The token, and the hashes that its session took.
    async fn earn_token(mut self) -> (String, i64) {
        let mut flow = logging_in(self.server).open().await;
        let mut reply = Reply::default();
        if self.speed < 150 {
            reply = flow.ask_to_wait(&autofilled()).await;
        }
        if reply.status != 202 {
            self.solve(&flow.work);
            reply = flow.verify(&autofilled()).await;
        }
        while reply.status == 202 {
            reply = match reply["challenge"]["waitMs"].as_i64() {
                Some(wait_ms) => {
                    assert_eq!(wait_ms, 10_000);
                    self.server.advance_ms(wait_ms);
                    flow.step("verify-work", json!({ "work": "" })).await
                }
                None => {
                    self.solve(&reply["challenge"]["work"]);
                    flow.do_work(&reply).await
                }
            };
        }
        (reply.token(), self.hashes)
    }

    fn solve(&mut self, work: &Value) {
        self.hashes += hashes_of(work);
        self.server.advance_ms(hashes_of(work) / self.speed);
    }
}

async fn send_for_free(server: &Server, kind: u32, random: &mut StdRng) {
    let mut stranger = logging_in(server);
    stranger.user_agent = ["curl/8", stranger.user_agent][random.random_range(0..2)];
    let mut fields = json!({
        "userId": "ada", "payloadHash": "ada's form", "formMs": 0, "hadActivity": random.random::<bool>(),
        "token": (["", "junk"][random.random_range(0..2)]),
        "headers": { "user-agent": stranger.user_agent, "accept-language": "en" },
    });
    let elsewhere = format!("10.{}.0.1", random.random::<u8>());
    match kind {
        0 => drop(server.check(SHARED, fields).await),
        1 => {
            fields["formMs"] = 9000.into();
            server.check(&elsewhere, fields).await;
        }
        2 => drop(stranger.try_open().await),
        3 => drop(take_waits(server, &elsewhere, 1).await),
        _ => {
            let Ok(mut flow) = stranger.try_open().await else {
                return;
            };
            for variation in 0..3 {
                match kind {
                    4 => submit_without_work(&mut flow).await,
                    5 => submit_as_driven(&mut flow, true).await,
                    _ => flow.ask_to_wait(&scripted(variation)).await,
                };
            }
        }
    }
}

/// How many of `tries` new sessions are given a wait.
async fn take_waits(server: &Server, address: &str, tries: usize) -> usize {
    let mut taken = 0;
    for _ in 0..tries {
        let mut flow = server.visitor(address).open().await;
        taken += usize::from(flow.ask_to_wait(&autofilled()).await.status == 202);
    }
    taken
}

async fn submit_without_work(flow: &mut Flow) -> Reply {
    let evidence = base64url::encode(&Evidence::default().encode());
    (flow.step("verify", json!({ "evidence": evidence, "work": "" }))).await
}

async fn submit_as_driven(flow: &mut Flow, is_slow: bool) -> Reply {
    let signals = Signals::default().with(Flag::Debugger);
    let sent = Submission {
        evidence: Evidence::default(),
        signals: Some(signals.with(Flag::KeylessText)),
    };
    let work = if is_slow {
        String::new()
    } else {
        Flow::solve(&flow.work)
    };
    let evidence = base64url::encode(&sent.encode());
    let fields = json!({ "evidence": evidence, "work": work, "wait": is_slow });
    flow.step("verify", fields).await
}

fn logging_in(server: &Server) -> Visitor {
    Visitor {
        action: "login",
        ..server.visitor(SHARED)
    }
}

fn autofilled() -> Evidence {
    let mut evidence = Evidence::default();
    evidence.activity.counts[3] = 2;
    evidence
}

fn hashes_of(work: &Value) -> i64 {
    work["count"].as_i64().unwrap() * work["difficulty"].as_i64().unwrap() * SCALE
}
