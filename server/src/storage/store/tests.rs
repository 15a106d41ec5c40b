//! The contract of a commit, on each kind of database.

use bot_defense_protocol::wire::Strategy;
use bot_defense_rules::event::EventKind;
use bot_defense_rules::session::{Progress, Session, Stage};
use bot_defense_rules::span::Span;
use bot_defense_rules::time::HOUR_MS;
use bot_defense_testkit::Postgres;
use futures_util::future::join_all;
use sqlx::SqlitePool;

use super::*;
use crate::config::schema::Retention;

const OPENED: i64 = 1_800_000_000_000;

/// Runs `test` with two replicas: on a file, on an application's pool, and on PostgreSQL.
async fn on_each_database(test: impl AsyncFn([Store; 2])) {
    let (folder, postgres) = (tempfile::tempdir().unwrap(), Postgres::start().await);
    let file = |name| format!("sqlite:{}?mode=rwc", folder.path().join(name).display());
    for (url, borrowed) in [
        (file("own"), false),
        (file("borrowed"), true),
        (postgres.url(), false),
    ] {
        let replica = async || {
            let db = match borrowed {
                true => SqlitePool::connect(&url).await.unwrap().into(),
                false => Database::connect(&url, 8).await.unwrap(),
            };
            migrate(&db, OPENED).await.unwrap();
            Store::new(db, 1000)
        };
        test([replica().await, replica().await]).await;
    }
}

fn first_step(id: usize) -> Change {
    let session = Session {
        id: format!("session {id}"),
        site: "shop".into(),
        action: "login".into(),
        hostname: "shop.example".into(),
        user_id: Some("ada".into()),
        strategy: Strategy::Auto,
        variant: None,
        nonce: "nonce".into(),
        public_key: [7; 32],
        decoded_key: None,
        created_at: OPENED,
        expires_at: OPENED + 60_000,
        version: 0,
        progress: Progress {
            stage: Stage::Evidence { difficulty: 1 },
            device: Some("laptop".into()),
            ..Progress::default()
        },
    };
    Change {
        attempt: Some(AttemptRecord {
            attempt: 1,
            step: "verify",
            outcome: "pass",
            detail: "work",
            network: String::new(),
            address_hash: String::new(),
            test: false,
            sample: TrainingSample::default(),
            price: None,
        }),
        events: vec![EventKind::VerificationRequested],
        sketch: Some(SketchRecord {
            writer: 1,
            bytes: vec![1],
        }),
        user: Some(UserMark::Passed("work")),
        device_seen: true,
        ..Change::of(session, OPENED + 5_000)
    }
}

async fn number(store: &Store, figure: &str, table: &str) -> i64 {
    let sql = format!("SELECT CAST({figure} AS BIGINT) AS figure FROM {table}");
    let rows = store.db.read(&sql, values![]).await.unwrap();
    rows[0].get("figure").unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_first_step_has_one_winner_in_a_batch_and_across_replicas() {
    on_each_database(async |stores| {
        for round in 0..20 {
            // Each replica gets each session twice, and one was stored in the round before.
            let ids = (0..12).map(|copy| round * 2 + copy / 4);
            let commits = ids.zip(stores.iter().cycle());
            let won = join_all(commits.map(|(id, store)| store.commit(first_step(id)))).await;
            let won: Vec<_> = won.into_iter().map(Result::unwrap).collect();
            let winners = won
                .chunks(4)
                .map(|won| won.iter().filter(|&&won| won).count());
            assert_eq!(winners.collect::<Vec<_>>(), [usize::from(round == 0), 1, 1]);
        }
        for (figure, table) in [
            ("COUNT(*)", "bot_defense_sessions"),
            ("COUNT(*)", "bot_defense_attempts"),
            ("COUNT(*)", "bot_defense_sketches"),
            ("COUNT(*)", "bot_defense_events"),
            ("passed", "bot_defense_daily_stats"),
            ("streak", "bot_defense_users"),
            ("use_count", "device_fingerprints"),
        ] {
            assert_eq!(number(&stores[0], figure, table).await, 41, "{table}");
        }
        let opened = number(&stores[0], "MAX(created_at)", "bot_defense_events");
        assert_eq!(opened.await, OPENED);
    })
    .await;
}

// On one thread, the writer gets all the changes as one batch.
#[tokio::test]
async fn a_stale_change_loses_alone_and_the_rest_of_its_batch_is_written_once() {
    on_each_database(async |[store, _]| {
        let step = |(id, version)| {
            let mut change = first_step(id);
            change.session.version = version;
            change
        };
        for stored in [(0, 0), (1, 0), (1, 1), (2, 0)] {
            assert!(store.commit(step(stored)).await.unwrap());
        }
        let batch = [(3, 0), (0, 1), (1, 1), (2, 1), (2, 1), (4, 1), (5, 0)];
        let won = join_all(batch.map(|own| store.commit(step(own)))).await;
        let won: Vec<_> = won.into_iter().map(Result::unwrap).collect();
        assert_eq!(won, [true, true, false, true, false, false, true]);
        assert_eq!(number(&store, "COUNT(*)", "bot_defense_sessions").await, 5);
        assert_eq!(
            number(&store, "SUM(version)", "bot_defense_sessions").await,
            3
        );
        assert_eq!(number(&store, "COUNT(*)", "bot_defense_attempts").await, 8);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_commit_that_fails_within_a_statement_leaves_no_row() {
    on_each_database(async |[store, _]| {
        let with_two_events = || Change {
            events: vec![EventKind::VerificationRequested; 2],
            ..first_step(0)
        };
        let refuse_second = "CREATE UNIQUE INDEX one_event ON bot_defense_events (session_id)";
        store.db.write(refuse_second, values![]).await.unwrap();
        assert!(store.commit(with_two_events()).await.is_err());
        let allow_second = "DROP INDEX one_event";
        store.db.write(allow_second, values![]).await.unwrap();
        assert!(store.commit(with_two_events()).await.unwrap());
        assert_eq!(number(&store, "COUNT(*)", "bot_defense_attempts").await, 1);
        assert_eq!(number(&store, "COUNT(*)", "bot_defense_events").await, 2);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn neither_erasure_nor_a_short_retention_lets_a_first_step_be_replayed() {
    on_each_database(async |[store, _]| {
        let retention = Retention {
            requests: Span::from_millis(1000),
            ..Retention::default()
        };
        let clean_up = async |age| {
            store
                .clean_up(OPENED + age, retention, 60_000)
                .await
                .unwrap()
        };
        let is_blank = async |id| {
            let left = store.session(&first_step(id).session.id).await;
            let left = left.unwrap().unwrap();
            (left.user_id, left.progress.device, left.public_key) == (None, None, [0; 32])
                && matches!((left.progress.stage, left.version), (Stage::Exhausted, 1))
        };
        assert!(store.commit(first_step(0)).await.unwrap());
        store.erase_user("ada", None).await.unwrap();
        assert!(store.commit(first_step(1)).await.unwrap());
        clean_up(30_000).await;
        assert_eq!([is_blank(0).await, is_blank(1).await], [true, false]);
        for age in [62_000, HOUR_MS + 60_000] {
            clean_up(age).await;
            for id in 0..2 {
                assert!(is_blank(id).await);
                assert!(!store.commit(first_step(id)).await.unwrap());
            }
        }
        clean_up(HOUR_MS + 60_001).await;
        assert_eq!(number(&store, "COUNT(*)", "bot_defense_sessions").await, 0);
    })
    .await;
}
