//! Runs a deployment file's commands on this machine.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use axum::response::IntoResponse;
use bot_defense_testkit::stand_ins::Host;
use serde_json::json;
use tempfile::NamedTempFile;
use tokio::process::{Child, Command};

use crate::support::{Api, Reply, eventually};

/// A server that a deployment file's command has started. It is killed when dropped.
pub struct Running {
    pub api: Api,
    pub child: Child,
    /// Stands in for the publishers of the address lists.
    pub publisher: Host,
    output: NamedTempFile,
}

impl Running {
    pub async fn start(mut command: Command) -> Self {
        let publisher = Host::start(|_| "192.0.2.0/24".into_response()).await;
        let lists = json!([{ "name": "test", "kind": "datacenter", "url": publisher.url("/") }]);
        let output = NamedTempFile::new().unwrap();
        let log = File::create(&output).unwrap();
        let mut child = (command.env("BOT_DEFENSE_RANGE_SOURCES", lists.to_string()))
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let url = awaited(output.path(), &mut child, "listening on ").await;
        Self {
            api: Api::new(url),
            child,
            publisher,
            output,
        }
    }

    /// Opens the link that it has printed, and makes the site `shop`. Gives the site's secret.
    pub async fn claim_and_add_a_site(&mut self) -> String {
        let code = awaited(self.output.path(), &mut self.child, "/admin#claim=").await;
        let claim = self.api.post("/admin/api/claim");
        let claimed = Reply::of(claim.json(&json!({ "code": code }))).await;
        let site = json!({ "key": "shop", "settings": { "origins": ["https://shop.example"] } });
        let create = self.api.post("/admin/api/sites").json(&site);
        let created = Reply::of(create.bearer_auth(claimed["token"].as_str().unwrap())).await;
        let secret = created["secret"].as_str();
        secret.unwrap_or_else(|| panic!("{created:?}")).to_owned()
    }

    /// Whether it has a site with this secret.
    pub async fn knows(&self, secret: &str) -> bool {
        let check = self.api.post("/bot-defense/check").bearer_auth(secret);
        let question = json!({ "ip": "203.0.113.7", "action": "login" });
        Reply::of(check.json(&question)).await.status == 200
    }

    /// As Docker and systemd do. The signal must reach the server, and not a shell around it.
    pub async fn stop(mut self) {
        let kill = format!("kill -TERM {}", self.child.id().unwrap());
        output(Command::new("sh").args(["-c", &kill])).await;
        assert!(self.child.wait().await.unwrap().success());
    }
}

/// The rest of the line, once the process has printed `text`.
async fn awaited(output: &Path, child: &mut Child, text: &str) -> String {
    let mut rest = None;
    eventually(text, async || {
        let printed = fs::read_to_string(output).unwrap();
        assert_eq!(child.try_wait().unwrap(), None, "{printed}");
        let line = (printed.split_once(text)).and_then(|(_, after)| after.split_once('\n'));
        rest = line.map(|(rest, _)| rest.to_owned());
        rest.is_some()
    })
    .await;
    rest.unwrap()
}

/// All that a command prints. It must succeed.
pub async fn output(command: &mut Command) -> String {
    let output = command.output().await;
    let output = output.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{command:?} failed:\n{printed}");
    printed
}

/// A policy file with the site `shop`.
pub fn write_policy(folder: &Path, top: &str, secret: &str) {
    let site = format!("key = 'shop'\nsecret = {secret:?}\norigins = ['https://shop.example']");
    fs::create_dir_all(folder).unwrap();
    fs::write(
        folder.join("bot-defense.toml"),
        format!("{top}\n[[sites]]\n{site}\n"),
    )
    .unwrap();
}

pub fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .unwrap()
        .into()
}

pub const BINARY: &str = env!("CARGO_BIN_EXE_bot-defense");
