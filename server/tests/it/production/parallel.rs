//! Replicas write to PostgreSQL side by side: none waits for another, and no follower misses a row.

use std::time::Duration;

use bot_defense::Spend;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::Relay;
use bot_defense_testkit::stand_ins::Issuer;
use futures_util::StreamExt;
use futures_util::future::join_all;
use serde_json::json;
use sqlx::PgPool;

use super::rig::{self, ADDRESS, ADMIN_TOKEN, Console, NO_LIMITS, automated, in_time};
use crate::support::{Api, Backend, Policy, Process, Reply, Server, Storage};
use crate::support::{eventually, people, secret_of};

on_both_stores! {
    results_of_one_user_and_device_that_share_a_commit_all_count,
}

#[tokio::test(flavor = "multi_thread")]
async fn a_frozen_replica_delays_no_visitor_and_what_it_commits_late_is_not_missed() {
    let Some(people) = people() else { return };
    let policy = Policy::default().top(format!("{NO_LIMITS}\nadmin.token = {ADMIN_TOKEN:?}"));
    let other = Server::on(Backend::Postgres, Policy::default().top(NO_LIMITS)).await;
    let storage = &other.storage;
    let mut stream = other.defense.events("audit").await.unwrap();
    let relay = Relay::to(storage.postgres.as_ref().unwrap(), Duration::ZERO);
    relay.keep_transactions_open();
    // As behind a pooler, since otherwise a request's write has no transaction to freeze in.
    let url = format!(
        "database_url = \"{}?statement-cache-capacity=0\"",
        relay.url()
    );
    let folder = Storage::new(Backend::Sqlite).await;
    let frozen = Process::start(&folder, &policy.clone().top(url)).await;

    // It freezes with the turn and the tallies in one transaction, and a pass in another.
    let tallying = relay.hold("INSERT INTO bot_defense_tallies", "COMMIT\0");
    frozen
        .visitor(ADDRESS)
        .open()
        .await
        .verify(&automated())
        .await;
    // Opened a minute ago, so that it is as old as its evidence.
    other.advance(-60);
    let mut late = rig::moved(&other.visitor(ADDRESS).open().await, &frozen);
    other.advance(60);
    let passing = relay.hold("INSERT INTO bot_defense_sketches", "COMMIT\0");
    let held = eventually("both are held", async || {
        tallying.is_reached() && passing.is_reached()
    });
    tokio::select! {
        () = held => frozen.signal("STOP").await,
        () = async {
            tokio::join!(late.verify(&people[0]), stats(&frozen));
            std::future::pending().await
        } => {}
    }

    // Until now it has left the tallying to the one that froze.
    other.reload(policy).await;
    let visit = async |evidence| {
        let mut flow = other.visitor(ADDRESS).open().await;
        other.advance(60);
        (flow.verify(evidence).await, flow.id)
    };
    let sign_up = async |evidence| {
        let token = visit(evidence).await.0.token();
        assert_eq!(other.spend(&token).await["success"], true);
    };
    // Before and after the other replica's own background work has given up on the turn.
    let (behind, ()) = tokio::join!(stats(&other), sign_up(&people[1]));
    assert_eq!(behind["writesFail"], true);
    sign_up(&people[2]).await;
    assert_eq!(rig::ready(&other).await.status, 200);
    other.check(ADDRESS, json!({})).await;
    let check = "bot_detection_events WHERE action = 'login'";
    eventually("a check is logged", async || {
        storage.count(check).await == 1
    })
    .await;
    let holding =
        "pg_stat_activity WHERE state = 'idle in transaction' AND backend_xid IS NOT NULL";
    assert!(storage.count(holding).await >= 2);

    // The later ids are committed and the late one is not, so the followers stop short of it.
    tallying.release();
    let mut events: Vec<_> = in_time((&mut stream).take(3).collect()).await;
    assert!(
        tokio::time::timeout(Duration::from_millis(600), stream.next())
            .await
            .is_err()
    );
    assert_eq!(stats(&other).await["totals"]["passed"], 0);
    passing.release();
    events.extend(in_time(stream.take(5).collect::<Vec<_>>()).await);
    assert_eq!(events[3].session_id, late.id);
    assert!(events.is_sorted_by(|earlier, later| earlier.id < later.id));
    eventually("every pass is tallied", async || {
        stats(&other).await["totals"]["passed"] == 3
    })
    .await;
    let (_, copy) = visit(&people[0]).await;
    assert!(
        other
            .status(&copy, &secret_of("shop"))
            .await
            .has_reason("replayed")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_locked_session_fails_alone_among_those_that_share_its_commit() {
    let server = Server::on(Backend::Postgres, Policy::default().top(NO_LIMITS)).await;
    let tokens = join_all((0..12).map(async |_| server.visitor(ADDRESS).token().await)).await;
    let pool = PgPool::connect(&server.storage.postgres.as_ref().unwrap().url()).await;
    let mut stuck = pool.unwrap().begin().await.unwrap();
    let spend = Spend::new("shop", &tokens[5]);
    server.defense.spend_in(&mut *stuck, &spend).await.unwrap();
    let spends = join_all(tokens.iter().map(|token| server.spend(token))).await;
    for (index, spend) in spends.iter().enumerate() {
        let expected = if index == 5 {
            (503, false)
        } else {
            (200, true)
        };
        assert_eq!((spend.status, spend["success"] == true), expected);
    }
}

/// The statements are those of the first release.
#[tokio::test(flavor = "multi_thread")]
async fn an_earlier_release_still_writes_and_no_longer_follows() {
    let server = Server::on(Backend::Postgres, Policy::default()).await;
    let (storage, stream) = (
        &server.storage,
        server.defense.events("audit").await.unwrap(),
    );
    let write = |session: &str| {
        format!(
            "BEGIN; SELECT pg_advisory_xact_lock(7093016468139304549); \
         INSERT INTO bot_defense_daily_totals AS kept VALUES ({day}, 'shop', 'pass', 'work', 1, 0.5) \
         ON CONFLICT (day, site, outcome, detail) DO UPDATE SET steps = kept.steps + excluded.steps; \
         INSERT INTO bot_defense_events (created_at, name, site, session_id, details) \
         VALUES ({now}, '', 'shop', '{session}', '{{\"kind\":\"verification-requested\"}}')",
            day = server.now_ms() / 86_400_000,
            now = server.now_ms(),
        )
    };
    let mut earlier = Console::to(storage).await;
    for (session, end) in [("undone", "ROLLBACK"), ("earlier", "COMMIT")] {
        earlier.run(&write(session)).await;
        server.visitor(ADDRESS).token().await;
        earlier.run(end).await;
    }
    let events: Vec<_> = in_time(stream.take(5).collect()).await;
    assert_eq!(events[2].session_id, "earlier");
    let totals = "SELECT CAST(passed AS TEXT) FROM bot_defense_daily_stats";
    assert_eq!(storage.texts(totals).await, ["3"]);
    eventually("clean-up runs", async || {
        server.defense.clean_up().await.is_ok()
    })
    .await;
    assert_eq!(storage.texts(totals).await, ["3"]);
    assert_eq!(storage.count("bot_defense_recent_totals").await, 0);
    for places in [
        "bot_defense_consumers",
        "bot_defense_cursors WHERE name = 'bot_defense_attempts'",
    ] {
        assert_eq!(storage.count(places).await, 0);
    }
}

async fn results_of_one_user_and_device_that_share_a_commit_all_count(backend: Backend) {
    let issuer = Issuer::start().await;
    let policy = Policy::default()
        .top(NO_LIMITS)
        .shop("device_fingerprints = true");
    let server = Server::on(backend, rig::with_jwts(policy, &issuer)).await;
    let ada = rig::bearing(&server, &issuer.mint("ada", server.now_ms()));
    let mut flows = join_all((0..16).map(|_| ada.open())).await;
    let first_steps = flows.iter_mut().map(async |flow| {
        let mut fields = flow.fields(&Evidence::default());
        fields["device"] = "a laptop".into();
        flow.step("verify", fields).await
    });
    let challenges = join_all(first_steps).await;
    let passes = flows.iter_mut().zip(&challenges);
    join_all(passes.map(async |(flow, challenge)| flow.do_work(challenge).await.token())).await;
    let counts = "SELECT streak || ' ' || use_count FROM bot_defense_users, device_fingerprints";
    assert_eq!(server.storage.texts(counts).await, ["16 16"]);
    rig::fail_for_no_work(&mut ada.open().await).await;
    assert_eq!(server.storage.texts(counts).await, ["0 16"]);
}

async fn stats(api: &Api) -> Reply {
    Reply::of(api.get("/admin/api/stats").bearer_auth(ADMIN_TOKEN)).await
}
