//! With no store: quick refusals, never a token, and recovery with no restart.

use std::time::{Duration, Instant};

use bot_defense_testkit::Relay;
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::rig::{self, ADDRESS, Console, NO_LIMITS, in_time, moved, two_replicas};
use crate::support::{Backend, Flow, Policy, Process, Reply, Storage, eventually};

#[tokio::test(flavor = "multi_thread")]
async fn postgres_stops() {
    let mut storage = Storage::new(Backend::Postgres).await;
    let site = Site::on(&storage).await;
    storage.postgres.as_mut().unwrap().stop().await;
    site.refuses().await;
    storage.postgres.as_mut().unwrap().restart().await;
    site.recovers(&storage).await;
}

/// As after a failover: the old connections stay read-only, and new ones can write.
#[tokio::test(flavor = "multi_thread")]
async fn postgres_turns_read_only() {
    let storage = Storage::new(Backend::Postgres).await;
    let site = Site::on(&storage).await;
    let mut console = Console::to(&storage).await;
    console
        .run("ALTER DATABASE postgres SET default_transaction_read_only = on")
        .await;
    let end_others = "SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity \
                      WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
    console.run(end_others).await;
    site.refuses().await;
    console
        .run("ALTER DATABASE postgres RESET default_transaction_read_only")
        .await;
    site.recovers(&storage).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn another_program_holds_the_sqlite_lock() {
    let storage = Storage::new(Backend::Sqlite).await;
    let site = Site::on(&storage).await;
    let mut console = Console::to(&storage).await;
    console.run("BEGIN IMMEDIATE").await;
    site.refuses().await;
    console.run("ROLLBACK").await;
    site.recovers(&storage).await;
}

/// A file-size limit fails writes as a full disk does, and binds root too.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn sqlite_has_no_room() {
    let storage = Storage::new(Backend::Sqlite).await;
    let site = Site::on(&storage).await;
    let limit = async |bytes| {
        for replica in &site.replicas {
            rig::limit_file_size(replica, bytes).await;
        }
    };
    limit("1").await;
    site.refuses().await;
    limit("unlimited").await;
    site.recovers(&storage).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_goes_silent_in_the_middle_of_a_write() {
    let storage = Storage::new(Backend::Postgres).await;
    let relay = Relay::to(storage.postgres.as_ref().unwrap(), Duration::ZERO);
    let url = relay.url();
    let policy = format!("database_url = \"{url}\"\n[server]\ndatabase_connections = 2");
    let folder = Storage::new(Backend::Sqlite).await;
    let cut_off = Process::start(&folder, &Policy::default().top(policy)).await;
    let other = Process::start(&storage, &Policy::default()).await;
    let (flow, body) = rig::one_step_from_a_token(&cut_off).await;

    // The two silent connections would be this replica's whole pool.
    for _ in 0..2 {
        relay.hold("token_digest", "token_digest");
        let cut = in_time(flow.send("verify-work", &body)).await;
        assert_eq!(cut.error(), (503, "unavailable"));
        for replica in [&other, &cut_off] {
            eventually("it is ready", async || {
                rig::ready(replica).await.status == 200
            })
            .await;
        }
    }
    let token = flow.send("verify-work", &body).await.token();
    assert_eq!(other.spend(&token).await["success"], true);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_start_waits_for_a_long_migration_elsewhere() {
    let storage = Storage::new(Backend::Sqlite).await;
    Process::start(&storage, &Policy::default())
        .await
        .kill()
        .await;
    let mut console = Console::to(&storage).await;
    console.run("BEGIN IMMEDIATE").await;
    let migrate = async {
        tokio::time::sleep(Duration::from_secs(5)).await;
        console.run("COMMIT").await;
    };
    let policy = Policy::default();
    let (server, ()) = tokio::join!(Process::start(&storage, &policy), migrate);
    assert_eq!(rig::ready(&server).await.status, 200);
}

/// Two replicas, with a token in hand and a visitor one step from another.
struct Site {
    replicas: [Process; 2],
    token: String,
    flow: Flow,
    last_step: Value,
}

impl Site {
    async fn on(storage: &Storage) -> Self {
        let replicas = two_replicas(storage, &Policy::default().top(NO_LIMITS)).await;
        let token = replicas[0].visitor(ADDRESS).token().await;
        let (flow, last_step) = rig::one_step_from_a_token(&replicas[1]).await;
        Self {
            replicas,
            token,
            flow,
            last_step,
        }
    }

    async fn refuses(&self) {
        in_time(join_all(
            self.replicas.iter().map(|replica| self.refuses_at(replica)),
        ))
        .await;
    }

    async fn refuses_at(&self, replica: &Process) {
        let flow = moved(&self.flow, replica);
        let unavailable = |reply: Reply| {
            assert_eq!(
                (reply.status, reply.header("retry-after")),
                (503, Some("1")),
                "{reply:?}"
            );
            assert!(reply["token"].is_null() && reply["success"] != true);
        };
        let submit = async || unavailable(rig::first_step(replica).await);
        join_all((0..50).map(|_| submit())).await;

        // A server that went to the store for each of these would wait 2 s every time.
        let (began, rounds) = (Instant::now(), 10);
        for _ in 0..rounds {
            submit().await;
            unavailable(flow.send("verify-work", &self.last_step).await);
            unavailable(replica.spend(&self.token).await);
            let with_token = json!({ "action": "register", "token": self.token });
            unavailable(replica.check(ADDRESS, with_token).await);
            unavailable(rig::ready(replica).await);
        }
        assert!(
            began.elapsed() < Duration::from_secs(2) * rounds,
            "{:?}",
            began.elapsed()
        );
        assert_eq!(replica.check(ADDRESS, json!({})).await["action"], "ALLOW");
        assert_eq!(Reply::of(replica.get("/health")).await.status, 200);
    }

    async fn recovers(&self, storage: &Storage) {
        for replica in &self.replicas {
            eventually("it is ready", async || {
                rig::ready(replica).await.status == 200
            })
            .await;
        }
        let earned = self.flow.send("verify-work", &self.last_step).await.token();
        for (replica, token) in self.replicas.iter().zip([&earned, &self.token]) {
            assert_eq!(replica.spend(token).await["success"], true);
        }
        assert_eq!(storage.count("bot_defense_sessions").await, 2);
        eventually("the checks of the outage are logged", async || {
            storage
                .count("bot_detection_events WHERE action = 'login'")
                .await
                == 2
        })
        .await;
    }
}
