//! `kill -9` under load loses nothing that was acknowledged.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::time::Duration;

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::Redis;
use bot_defense_testkit::stand_ins::WebhookReceiver;
use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::rig::{ADDRESS, NO_LIMITS, automated, moved, two_replicas};
use crate::support::{Api, Backend, Policy, Process, Reply, Storage, eventually, secret_of};

on_both_stores! {
    nothing_acknowledged_is_lost_and_no_token_is_spent_twice,
}

/// What the servers told one visitor and the backend behind it.
#[derive(Debug, Default)]
struct Told {
    session: String,
    steps: usize,
    failed: bool,
    token: Option<String>,
    spends: usize,
    /// A spend got no answer, so it may or may not have happened.
    unsure: bool,
}

/// A load balancer, and the record of all that went through it.
#[derive(Default)]
struct Load {
    live: RefCell<[Option<Api>; 2]>,
    turn: Cell<usize>,
    told: RefCell<Vec<Told>>,
    cut: Cell<usize>,
    over: Cell<bool>,
}

async fn nothing_acknowledged_is_lost_and_no_token_is_spent_twice(backend: Backend) {
    let (storage, redis) = tokio::join!(Storage::new(backend), Redis::start());
    let receiver = WebhookReceiver::start().await;
    let policy = Policy::default()
        .top(format!("{NO_LIMITS}\nredis_url = {:?}", redis.url()))
        .top(format!("[[webhooks]]\n{}", receiver.toml()))
        .shop("token_ttl = \"1h\"");
    let mut replicas = two_replicas(&storage, &policy).await;
    let load = Load::default();
    load.live
        .replace(replicas.each_ref().map(|replica| Some(Api::clone(replica))));
    let kill = async {
        let mut dice = StdRng::seed_from_u64(6);
        for _ in 0..KILLS {
            let enough = load.told.borrow().len() + VISITORS;
            eventually("visits go on", async || load.told.borrow().len() >= enough).await;
            tokio::time::sleep(Duration::from_millis(dice.random_range(0..100))).await;
            let victim = dice.random_range(0..2);
            load.live.borrow_mut()[victim] = None;
            replicas[victim].kill().await;
            replicas[victim] = Process::start(&storage, &policy).await;
            load.live.borrow_mut()[victim] = Some(Api::clone(&replicas[victim]));
        }
        load.over.set(true);
    };
    tokio::join!(kill, join_all((0..VISITORS).map(|_| load.keep_visiting())));
    assert!(load.cut.get() > 0, "no kill met a request in flight");
    for replica in &mut replicas {
        replica.kill().await;
    }

    let server = Process::start(&storage, &policy).await;
    let told = load.told.take();
    assert!(told.iter().any(|told| told.spends > 0) && told.iter().any(|told| told.failed));
    let steps = storage
        .texts("SELECT session_id FROM bot_defense_attempts")
        .await;
    let mut owed = HashSet::new();
    for told in &told {
        let status = server.status(&told.session, &secret_of("shop")).await;
        assert_eq!(status.status, 200, "{told:?}");
        assert!(
            steps.iter().filter(|id| **id == told.session).count() >= told.steps,
            "{told:?}"
        );
        if let Some(token) = &told.token {
            assert_eq!(status["verified"], true, "{told:?}");
            let spends = told.spends + usize::from(server.spend(token).await["success"] == true);
            assert!(spends == 1 || (spends == 0 && told.unsure), "{told:?}");
        }
        let events = [
            ("requested", true),
            ("passed", told.token.is_some()),
            ("failed", told.failed),
        ];
        for (name, _) in events.into_iter().filter(|&(_, happened)| happened) {
            owed.insert(format!("{} bot-defense:verification-{name}", told.session));
        }
    }
    // Unacknowledged changes are whole or absent too.
    for (change, event) in [
        ("bot_defense_sessions", "requested"),
        (
            "bot_defense_sessions WHERE state IN ('verified', 'spent')",
            "passed",
        ),
        ("bot_defense_attempts WHERE outcome = 'fail'", "failed"),
    ] {
        let events = format!("bot_defense_events WHERE name LIKE '%-{event}'");
        assert_eq!(
            storage.count(change).await,
            storage.count(&events).await,
            "{change}"
        );
    }
    eventually("every event has been delivered", async || {
        for (_, event) in receiver.accepted() {
            let [session, name] =
                [&event["data"]["sessionId"], &event["type"]].map(|text| text.as_str().unwrap());
            owed.remove(&format!("{session} {name}"));
        }
        owed.is_empty()
    })
    .await;
}

impl Load {
    async fn keep_visiting(&self) {
        for number in (0..MOST_VISITS).take_while(|_| !self.over.get()) {
            let mut told = Told::default();
            self.visit(number, &mut told).await;
            self.told
                .borrow_mut()
                .extend((!told.session.is_empty()).then_some(told));
        }
    }

    /// Of four visits one fails, one keeps its token, and two spend it at both replicas at once.
    async fn visit(&self, number: usize, told: &mut Told) -> Option<()> {
        let opened = self.next().visitor(ADDRESS).try_open().await;
        let flow = opened.map_err(|reply| self.answered(reply, 200)).ok()?;
        told.session = flow.id.clone();
        if number.is_multiple_of(4) {
            self.answered(moved(&flow, &self.next()).verify(&automated()).await, 400)?;
            (told.steps, told.failed) = (1, true);
            return None;
        }
        let challenged = moved(&flow, &self.next())
            .verify(&Evidence::default())
            .await;
        let challenged = self.answered(challenged, 202)?;
        told.steps = 1;
        let passed = moved(&flow, &self.next()).do_work(&challenged).await;
        let token = self.answered(passed, 200)?.token();
        told.steps = 2;
        if number % 4 > 1 {
            let backends = [self.next(), self.next()];
            for reply in join_all(backends.iter().map(|api| api.spend(&token))).await {
                match self.answered(reply, 200) {
                    Some(reply) => told.spends += usize::from(reply["success"] == true),
                    None => told.unsure = true,
                }
            }
        }
        told.token = Some(token);
        Some(())
    }

    fn next(&self) -> Api {
        let turn = self.turn.replace(self.turn.get() + 1);
        let live = self.live.borrow();
        live.iter().flatten().cycle().nth(turn % 2).unwrap().clone()
    }

    /// A step that was acknowledged and then lost would show here, as a 404 or a 409.
    fn answered(&self, reply: Reply, expected: u16) -> Option<Reply> {
        assert!([expected, 0, 503].contains(&reply.status), "{reply:?}");
        self.cut
            .set(self.cut.get() + usize::from(reply.status == 0));
        (reply.status == expected).then_some(reply)
    }
}

const KILLS: usize = 10;
const VISITORS: usize = 8;
const MOST_VISITS: usize = 2000;
