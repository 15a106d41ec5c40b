//! A data folder that is damaged, deleted or full is noticed, and nothing is acknowledged and then lost.

use std::fs;
use std::io::{Seek, SeekFrom, Write};

use serde_json::json;

use super::rig::{self, ADDRESS, ADMIN_TOKEN, Console, NO_LIMITS};
use crate::support::{
    Api, Backend, Policy, Process, Reply, Storage, errors, eventually, run, text,
};

on_both_stores!(a_missing_table_makes_it_unready);

async fn becomes(api: &Api, status: u16) {
    let what = format!("/ready says {status}");
    eventually(&what, async || rig::ready(api).await.status == status).await;
}

async fn a_missing_table_makes_it_unready(backend: Backend) {
    let storage = Storage::new(backend).await;
    let server = Process::start(&storage, &Policy::default()).await;
    let mut console = Console::to(&storage).await;
    (console.run("ALTER TABLE bot_defense_attempts RENAME TO away")).await;
    becomes(&server, 503).await;
    (console.run("ALTER TABLE away RENAME TO bot_defense_attempts")).await;
    becomes(&server, 200).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_corrupt_table_or_index_makes_it_unready() {
    for kind in ["table", "index"] {
        let storage = Storage::new(Backend::Sqlite).await;
        let mut server = Process::start(&storage, &Policy::default()).await;
        server.visitor(ADDRESS).token().await;
        server.end_with("TERM").await;
        let roots = format!(
            "SELECT CAST(rootpage AS TEXT) FROM sqlite_master \
             WHERE type = '{kind}' AND tbl_name = 'bot_defense_sessions'"
        );
        let page: u64 = storage.texts(&roots).await[0].parse().unwrap();
        let path = rig::sqlite_file(&storage);
        let mut file = fs::File::options().write(true).open(path).unwrap();
        file.seek(SeekFrom::Start((page - 1) * 4096)).unwrap();
        file.write_all(&[0xAB; 4096]).unwrap();
        drop(file);

        let server = Process::start(&storage, &Policy::default()).await;
        if kind == "index" {
            assert_eq!(rig::first_step(&server).await.status, 503);
        }
        becomes(&server, 503).await;
        rig::logs(&server, "malformed").await;
    }
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread")]
async fn no_write_to_a_deleted_or_replaced_file_is_acknowledged() {
    for fate in ["deleted", "replaced", "journal deleted"] {
        let storage = Storage::new(Backend::Sqlite).await;
        let server = Process::start(&storage, &Policy::default()).await;
        let token = server.visitor(ADDRESS).token().await;
        let (file, copy) = (rig::sqlite_file(&storage), storage.path("copy"));
        match fate {
            "deleted" => fs::remove_dir_all(storage.data_dir()),
            "replaced" => fs::copy(&file, &copy).and_then(|_| fs::rename(&copy, &file)),
            _ => fs::remove_file(storage.data_dir().join("bot-defense.db-wal")),
        }
        .unwrap();
        assert_eq!(server.spend(&token).await.status, 503, "{fate}");
        assert_eq!(rig::ready(&server).await.status, 503, "{fate}");
        rig::logs(&server, "deleted, moved or replaced").await;
    }
}

#[tokio::test]
async fn a_short_key_file_stops_the_start() {
    let storage = Storage::new(Backend::Sqlite).await;
    let (policy, key) = (
        storage.path("policy.toml"),
        storage.data_dir().join("secret.key"),
    );
    fs::write(&policy, Policy::default().toml(&storage)).unwrap();
    fs::create_dir(storage.data_dir()).unwrap();
    for contents in ["", "a", &" \n".repeat(40)] {
        fs::write(&key, contents).unwrap();
        let serve = [
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--config",
            text(&policy),
        ];
        let said = errors(&rig::in_time(run(&serve)).await);
        assert!(
            said.contains("secret.key has under 32 characters"),
            "{said}"
        );
        assert_eq!(fs::read_to_string(&key).unwrap(), contents);
    }
}

/// A limit on the size of files stands in for the disk's, and binds root too.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_disk_that_the_server_fills_makes_it_unready_until_there_is_room() {
    let storage = Storage::new(Backend::Sqlite).await;
    let policy = Policy::default().top(format!("{NO_LIMITS}\nadmin.token = {ADMIN_TOKEN:?}"));
    let server = Process::start(&storage, &policy).await;
    server.visitor(ADDRESS).token().await;
    rig::limit_file_size(&server, "1200000").await;
    let mut sessions = 0;
    while rig::first_step(&server).await.status == 202 {
        sessions += 1;
        assert!(sessions < 20_000, "the limit is never met");
    }
    for _ in 0..3 {
        tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
        assert_eq!(rig::ready(&server).await.status, 503);
    }

    // An operator can still sign in and look, though not one more byte fits.
    rig::limit_file_size(&server, "1").await;
    server.check(ADDRESS, json!({})).await;
    let login = server.post("/admin/api/login");
    let login = Reply::of(login.json(&json!({ "token": ADMIN_TOKEN }))).await;
    let cookie = login
        .header("set-cookie")
        .unwrap()
        .split(';')
        .next()
        .unwrap();
    let views =
        "status stats tuning daily attempts checks rules acts sites sites/shop/setup access-rules";
    for view in views.split(' ') {
        let read = server.get(&format!("/admin/api/{view}"));
        assert_eq!(
            Reply::of(read.header("cookie", cookie)).await.status,
            200,
            "{view}"
        );
    }
    rig::limit_file_size(&server, "unlimited").await;
    becomes(&server, 200).await;
    server.visitor(ADDRESS).token().await;
}
