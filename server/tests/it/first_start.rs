//! `serve` with no settings file: the environment, and the link that claims the dashboard.

use std::path::Path;

use bot_defense_testkit::Postgres;
use serde_json::json;
use tempfile::TempDir;

use crate::support::{
    Api, Backend, Policy, Process, Reply, Storage, errors, eventually, run_in, secret_of,
};

const TOKEN: &str = "admin-token-0123456789abcdef0123456789";
const ANY_PORT: (&str, &str) = ("BOT_DEFENSE_LISTEN", "127.0.0.1:0");

/// With the code of the link that it prints.
async fn unclaimed(folder: &Path, env: &[(&str, &str)]) -> (Process, String) {
    let mut server = Process::in_folder(folder, &[env, &[ANY_PORT]].concat()).await;
    let start = format!("{}/admin#claim=", server.url);
    loop {
        if let Some(code) = server.line().await.unwrap().trim().strip_prefix(&start) {
            return (server, code.to_owned());
        }
    }
}

async fn claim(api: &Api, code: &str) -> Reply {
    Reply::of(api.post("/admin/api/claim").json(&json!({ "code": code }))).await
}

async fn sites(api: &Api, token: &str) -> Reply {
    Reply::of(api.get("/admin/api/sites").bearer_auth(token)).await
}

#[tokio::test]
async fn only_the_printed_link_claims_the_dashboard_and_only_once() {
    let folder = TempDir::new().unwrap();
    let (mut server, code) = unclaimed(folder.path(), &[]).await;
    for guess in ["", "0".repeat(64).as_str(), &code[1..]].repeat(4) {
        assert_eq!(claim(&server, guess).await.error(), (401, "invalid_claim"));
    }
    let as_login =
        (server.get("/admin/api/sites")).header("cookie", format!("bot-defense-admin={code}"));
    for reply in [
        sites(&server, "").await,
        sites(&server, &code).await,
        Reply::of(as_login).await,
    ] {
        assert_eq!(reply.error(), (401, "admin_unclaimed"));
    }

    let token = claim(&server, &code).await.token();
    assert_eq!(sites(&server, &token).await.body, json!([]));
    assert_eq!(claim(&server, &code).await.error(), (401, "invalid_claim"));
    assert_eq!(
        sites(&server, &code).await.error(),
        (401, "invalid_admin_token")
    );
    assert!(server.end_with("TERM").await.success());
    let stored = std::fs::read(folder.path().join("bot-defense-data/bot-defense.db")).unwrap();
    let kept = String::from_utf8_lossy(&stored).into_owned() + &server.log();
    assert!(!kept.contains(&token) && !kept.contains(&code));

    let mut again = Process::in_folder(folder.path(), &[ANY_PORT]).await;
    assert_eq!(sites(&again, &token).await.status, 200);
    again.end_with("TERM").await;
    assert_eq!(again.line().await, None);
    for log in [server.log(), again.log()] {
        assert!(log.contains("is lost, start the server with BOT_DEFENSE_ADMIN_TOKEN"));
    }

    // A token in the environment takes the place of a lost one, for good.
    let env = [ANY_PORT, ("BOT_DEFENSE_ADMIN_TOKEN", TOKEN)];
    let mut reset = Process::in_folder(folder.path(), &env).await;
    assert_eq!(
        (
            sites(&reset, &token).await.status,
            sites(&reset, TOKEN).await.status
        ),
        (401, 200)
    );
    reset.end_with("TERM").await;
    let (server, _) = unclaimed(folder.path(), &[]).await;
    assert_eq!(sites(&server, &token).await.status, 401);
}

#[tokio::test]
async fn of_the_links_of_two_replicas_one_wins() {
    let (postgres, folder) = (Postgres::start().await, TempDir::new().unwrap());
    let env = [("DATABASE_URL", &*postgres.url())];
    let (first, one) = unclaimed(folder.path(), &env).await;
    let (second, two) = unclaimed(folder.path(), &env).await;
    let (one, two) = tokio::join!(claim(&second, &one), claim(&first, &two));
    let (winner, loser) = if one.status == 200 {
        (one, two)
    } else {
        (two, one)
    };
    assert_eq!(loser.error(), (401, "invalid_claim"));
    for replica in [&first, &second] {
        let works = async || sites(replica, &winner.token()).await.status == 200;
        eventually("the token works", works).await;
    }
    assert!(
        !folder
            .path()
            .join("bot-defense-data/bot-defense.db")
            .exists()
    );
}

#[tokio::test]
async fn a_whole_site_comes_from_the_environment() {
    let folder = TempDir::new().unwrap();
    let secret = folder.path().join("secret");
    std::fs::write(&secret, secret_of("shop") + "\n").unwrap();
    let env = [
        ("BOT_DEFENSE_LISTEN", "127.0.0.1"),
        ("PORT", "0"),
        ("BOT_DEFENSE_ADMIN_TOKEN", TOKEN),
        ("BOT_DEFENSE_SITE_KEY", "shop"),
        ("BOT_DEFENSE_SITE_SECRET_FILE", "secret"),
        ("BOT_DEFENSE_SITE_ORIGINS", "https://shop.example"),
        ("BOT_DEFENSE_SITE_WORK_DIFFICULTY", "16"),
    ];
    let server = Process::in_folder(folder.path(), &env).await;
    assert!(!server.url.ends_with(":3005"));
    let token = server.visitor("203.0.113.7").token().await;
    assert_eq!(server.spend(&token).await["success"], true);
    assert_eq!(sites(&server, TOKEN).await.body[0]["source"], "environment");
    for command in [&["check-config"][..], &["keys", "rotate"]] {
        let output = run_in(folder.path(), command, &env).await;
        assert!(output.status.success(), "{output:?}");
    }

    std::fs::write(&secret, "short").unwrap();
    server.signal("HUP").await;
    let refusal = "keeping the old settings: BOT_DEFENSE_SITE_SECRET";
    eventually("it is refused", async || server.log().contains(refusal)).await;
    assert_eq!(server.check("203.0.113.7", json!({})).await.status, 200);
    std::fs::write(&secret, secret_of("other")).unwrap();
    server.signal("HUP").await;
    let changed = async || server.check("203.0.113.7", json!({})).await.status == 401;
    eventually("the new secret is read", changed).await;
}

#[tokio::test]
async fn beside_a_file_the_environment_changes_nothing() {
    let storage = Storage::new(Backend::Sqlite).await;
    let policy = Policy::default()
        .top("listen = '127.0.0.1:0'")
        .toml(&storage);
    std::fs::write(storage.path("bot-defense.toml"), policy).unwrap();
    let env = [
        ("PORT", "none"),
        ("DATABASE_URL", "sqlite://moved.db"),
        ("BOT_DEFENSE_DATABASE_URL", "sqlite://moved.db"),
        ("BOT_DEFENSE_ADMIN_TOKEN", TOKEN),
    ];
    let mut server = Process::in_folder(&storage.path(""), &env).await;
    server.visitor("203.0.113.7").token().await;
    assert_eq!(storage.count("bot_defense_sessions").await, 1);
    assert_eq!(
        sites(&server, TOKEN).await.error(),
        (401, "admin_not_configured")
    );
    assert_eq!(claim(&server, "").await.status, 401);
    server.end_with("TERM").await;
    assert_eq!(server.line().await, None);
    assert!(
        server
            .log()
            .contains("ignored: BOT_DEFENSE_ADMIN_TOKEN, BOT_DEFENSE_DATABASE_URL")
    );
}

#[tokio::test]
async fn a_bad_variable_or_a_named_file_that_is_missing_stops_the_start() {
    let folder = TempDir::new().unwrap();
    let cases = [
        (
            ("BOT_DEFENSE_CONFIG", "bot-defense.toml"),
            "no settings file",
        ),
        (
            ("BOT_DEFENSE_TRUSTED_PROXIES", "all"),
            "BOT_DEFENSE_TRUSTED_PROXIES: expected",
        ),
    ];
    for (variable, expected) in cases {
        let report = errors(&run_in(folder.path(), &["serve"], &[variable, ANY_PORT]).await);
        assert!(report.contains(expected), "{report}");
    }
    assert!(
        errors(&run_in(folder.path(), &["check-config"], &[]).await).contains("no settings file")
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
