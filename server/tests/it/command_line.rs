//! The binary: its commands, its settings file, and what it leaves on disk and in its log.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Output;

use bot_defense_protocol::base64url;
use bot_defense_testkit::shared;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{
    Backend, Policy, Process, Reply, Storage, errors, eventually, run, scripted, secret_of, text,
};

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().permissions().mode() & 0o777
}

#[tokio::test]
async fn init_writes_a_private_policy_that_is_valid_however_it_is_saved() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("policy.toml");
    let init = [
        "init",
        text(&file),
        "--site",
        "shop",
        "--origin",
        "https://shop.example",
    ];
    assert!(run(&init).await.status.success());
    assert_eq!(mode(&file), 0o600);
    let written = std::fs::read_to_string(&file).unwrap();
    assert!(errors(&run(&init).await).contains("exists"));
    assert_eq!(std::fs::read_to_string(&file).unwrap(), written);

    let windows = format!("\u{feff}{}", written.replace('\n', "\r\n"));
    let is_setting = |line: &&str| {
        line.starts_with('[')
            || line
                .split(" = ")
                .next()
                .is_some_and(|key| line.contains(" = ") && !key.contains(' '))
    };
    let uncommented = written
        .lines()
        .map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line));
    for bytes in [
        uncommented.collect::<Vec<_>>().join("\n").into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into_bytes(),
    ] {
        std::fs::write(&file, bytes).unwrap();
        let checked = run(&["check-config", "--config", text(&file)]).await;
        assert!(
            String::from_utf8_lossy(&checked.stdout).contains("is valid; sites: shop"),
            "{checked:?}"
        );
    }
}

#[tokio::test]
async fn a_saved_policy_takes_effect_and_a_bad_edit_does_not() {
    let storage = Storage::new(Backend::Sqlite).await;
    let policy = Policy::default().top("allow_ips = [\"203.0.113.7\"]");
    let server = Process::start(&storage, &policy).await;
    let difficulty = async || server.visitor("203.0.113.7").open().await.work["difficulty"].clone();
    let save = |more: &str| {
        std::fs::write(
            server.policy_file(),
            policy.clone().shop(more).toml(&storage),
        )
        .unwrap()
    };

    save("work.difficulty = 20");
    eventually("the edit is live", async || difficulty().await == 20).await;
    save("work.difficulty = 30\nmax_atempts = 1\nthreshold = 7");
    eventually("both errors are logged", async || {
        server.log().matches("keeping the old settings").count() == 2
    })
    .await;
    assert!(server.log().contains("max_atempts"));
    assert_eq!(difficulty().await, 20);
    save("test_mode = \"pass\"");
    eventually("test mode is announced", async || {
        server.log().contains("shop is in test mode")
    })
    .await;
}

#[tokio::test]
async fn keys_and_tokens_outlast_a_restart_in_files_of_the_owner_alone() {
    let storage = Storage::new(Backend::Sqlite).await;
    let jwks = async |server: &Process| Reply::of(server.get("/.well-known/jwks.json")).await.body;
    let mut first = Process::start(&storage, &Policy::default()).await;
    let (keys, token) = (
        jwks(&first).await,
        first.visitor("203.0.113.7").token().await,
    );
    assert_eq!(mode(&storage.data_dir()), 0o700);
    for file in std::fs::read_dir(storage.data_dir()).unwrap() {
        assert_eq!(mode(&file.unwrap().path()), 0o600);
    }
    assert!(first.end_with("TERM").await.success());

    let second = Process::start(&storage, &Policy::default()).await;
    assert_eq!(
        (jwks(&second).await, keys["keys"][0].get("d")),
        (keys.clone(), None)
    );
    assert_eq!(second.spend(&token).await["success"], true);
}

on_both_stores!(neither_the_store_nor_the_log_holds_evidence_or_an_address);

async fn neither_the_store_nor_the_log_holds_evidence_or_an_address(backend: Backend) {
    let storage = Storage::new(backend).await;
    let server = Process::start(&storage, &Policy::default()).await;
    let mut evidence = scripted(0);
    (evidence.duration_ms, evidence.activity.first_input_ms) = (1000, 0);
    evidence.keys = Default::default();
    for sample in &mut evidence.pointer {
        sample.dt_ms = 20;
    }
    let mut tokens = Vec::new();
    for address in ["203.0.113.77", "2001:db8:1:abcd::77"] {
        tokens.push(server.visitor(address).token().await);
        let mut flow = server.visitor(address).open().await;
        for _ in 0..3 {
            assert_ne!(flow.verify(&evidence).await["error"], "evidence_too_long");
        }
        server
            .check(
                address,
                json!({ "headers": {}, "payloadHash": "digest-of-a-password" }),
            )
            .await;
    }
    let by_query = [
        ("secret", secret_of("shop")),
        ("response", tokens[0].clone()),
        ("remoteip", "203.0.113.77".into()),
    ];
    assert_eq!(
        Reply::of(server.get("/siteverify").query(&by_query)).await["success"],
        true
    );
    eventually("the checks are logged", async || {
        storage
            .count("bot_detection_events WHERE action = 'login'")
            .await
            == 2
    })
    .await;

    let kept = [storage.contents(), server.log().into_bytes()].concat();
    let holds = |needle: &[u8]| {
        let hex: String = needle.iter().map(|byte| format!("{byte:02x}")).collect();
        [needle, hex.as_bytes()]
            .iter()
            .any(|form| kept.windows(form.len()).any(|window| window == *form))
    };
    assert!(holds(b"203.0.113.0/24") && holds(b"2001:db8:1::/48"));
    let encoded = evidence.encode();
    let private: [&[u8]; 7] = [
        b"203.0.113.77",
        b"2001:db8:1:abcd",
        b"digest-of-a-password",
        &encoded[12..60],
        &base64url::encode(&encoded).into_bytes()[16..80],
        &secret_of("shop").into_bytes(),
        &tokens[0].clone().into_bytes(),
    ];
    for needle in private {
        assert!(
            !holds(needle),
            "{} is kept",
            String::from_utf8_lossy(needle)
        );
    }
}

#[tokio::test]
async fn score_prints_a_line_for_each_trace_and_goes_on_after_a_fault() {
    let Some(traces) = shared::path("corpus/train/human-kmt.jsonl.gz") else {
        return;
    };
    let lines = |output: &Output| -> Vec<Value> {
        serde_json::Deserializer::from_slice(&output.stdout)
            .into_iter()
            .map(Result::unwrap)
            .collect()
    };
    let once = run(&["score", text(&traces)]).await;
    assert!(once.status.success());
    let scores = lines(&once);
    let fields: Vec<_> = scores[0].as_object().unwrap().keys().collect();
    assert_eq!(fields, ["confidence", "id", "outcome", "reasons"]);

    let twice = run(&[
        "score",
        "--replays",
        text(&traces),
        "missing.jsonl",
        text(&traces),
    ])
    .await;
    assert!(errors(&twice).contains("cannot read missing.jsonl"));
    let again = &lines(&twice)[scores.len()..];
    let passed = scores
        .iter()
        .position(|score| score["outcome"] == "pass")
        .unwrap();
    assert_eq!(
        (again.len(), &again[passed]["id"]),
        (scores.len(), &scores[passed]["id"])
    );
    assert_eq!(
        (&again[passed]["outcome"], &again[passed]["reasons"][0]),
        (&json!("fail"), &json!("replayed"))
    );
}
