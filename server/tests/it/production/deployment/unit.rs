//! The unit file, as systemd's offline tools read it, and its command without the sandbox.

use std::fs;

use tempfile::TempDir;
use tokio::process::Command;

use super::running::{BINARY, Running, output, write_policy};
use crate::support::{secret_of, text};

const UNIT: &str = include_str!("../../../../../deploy/systemd/bot-defense.service");

#[tokio::test]
async fn systemd_finds_no_fault_and_little_exposure() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("bot-defense.service");
    fs::write(&file, UNIT.replace("/usr/local/bin/bot-defense", BINARY)).unwrap();
    let analyze =
        async |words: &[&str]| output(Command::new("systemd-analyze").args(words).arg(&file)).await;
    // A misspelt setting is only a warning. Other units on the machine may have their own.
    let warnings = analyze(&["verify"]).await;
    assert!(!warnings.contains("bot-defense"), "{warnings}");
    // In tenths, on a scale to 10.
    analyze(&["security", "--offline=true", "--threshold=20"]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn its_command_starts_with_nothing_set_or_with_a_policy() {
    let root = TempDir::new().unwrap();
    let unit = UNIT.replace("/usr/local/bin/bot-defense", BINARY);
    let values = |name: &'static str| {
        (unit.lines()).filter_map(move |line| line.strip_prefix(name)?.strip_prefix('='))
    };
    let value = |name| values(name).next().unwrap();
    let inside = |path: &str| root.path().join(path.trim_start_matches('/'));
    let state = inside("/var/lib").join(value("StateDirectory"));
    let settings = inside("/etc").join(value("ConfigurationDirectory"));
    for folder in [&state, &settings] {
        fs::create_dir_all(folder).unwrap();
    }
    let start = || {
        let mut words = value("ExecStart").split(' ');
        let mut command = Command::new(words.next().unwrap());
        command
            .args(words)
            .env_clear()
            .current_dir(inside(value("WorkingDirectory")));
        for (name, value) in values("Environment").map(|pair| pair.split_once('=').unwrap()) {
            let path = inside(value);
            command.env(
                name,
                if value.starts_with('/') {
                    text(&path)
                } else {
                    value
                },
            );
        }
        command.env("BOT_DEFENSE_LISTEN", "127.0.0.1:0");
        Running::start(command)
    };

    let mut first = start().await;
    let made = first.claim_and_add_a_site().await;
    assert!(first.knows(&made).await);
    first.publisher.wait_for_calls(1).await;
    first.stop().await;
    assert!(state.join("bot-defense.db").exists());

    write_policy(&settings, "", &secret_of("shop"));
    assert!(start().await.knows(&secret_of("shop")).await);
}
