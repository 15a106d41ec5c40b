//! What the binary says when it is asked for help, or cannot go on: the cause and the cure.

use tempfile::TempDir;
use tokio::net::TcpListener;

use crate::support::{Backend, Policy, Process, Storage, errors, eventually, run, text};

#[tokio::test]
async fn every_command_explains_itself_and_each_argument() {
    let printed = async |arguments: &[&str]| {
        let output = run(arguments).await;
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let version = concat!("bot-defense ", env!("CARGO_PKG_VERSION"), "\n");
    assert_eq!(printed(&["--version"]).await, version);

    let (mut waiting, mut seen) = (vec![String::new()], Vec::new());
    while let Some(command) = waiting.pop() {
        let arguments: Vec<_> = command.split_whitespace().chain(["--help"]).collect();
        let help = printed(&arguments).await;
        assert!(!help.starts_with("Usage"), "{help}");
        for section in help.split("\n\n") {
            for entry in section.lines().skip(1) {
                let (name, meaning) = entry.trim().split_once("  ").expect(entry);
                assert!(meaning.trim().starts_with(char::is_uppercase), "{entry}");
                if section.starts_with("Commands:") && name != "help" {
                    waiting.push(format!("{command} {name}"));
                }
            }
        }
        seen.push(command);
    }
    assert!(seen.contains(&" keys rotate".to_owned()), "{seen:?}");
}

#[tokio::test]
async fn a_bad_argument_is_answered_with_the_form_of_a_good_one() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("policy.toml");
    let file = text(&file);
    let cases: [(&[&str], _); 5] = [
        (&["serve", "--listen", "3005"], "127.0.0.1:3005"),
        (&["demo", "--listen", "localhost:0"], "127.0.0.1:3005"),
        (&["init", file, "--site", "my shop"], "letters, digits"),
        (&["init", file, "--origin", "shop.example"], "https://"),
        (&["keys", "rotate", "--after", "soon"], "\"5m\""),
    ];
    for (arguments, form) in cases {
        let output = run(arguments).await;
        assert_eq!(output.status.code(), Some(2));
        let flag = arguments[arguments.len() - 2];
        assert_says(&String::from_utf8_lossy(&output.stderr), [flag, form]);
    }
    for command in ["serve", "check-config"] {
        let report = errors(&run(&[command, "--config", file]).await);
        assert_says(&report, ["no settings file", "bot-defense init"]);
    }
}

#[tokio::test]
async fn every_error_of_a_policy_is_reported_with_its_line() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("policy.toml");
    let lines = [
        ("trusted_proxies = [\"10.0.0.0/33\"]", "from 0 to 32"),
        ("listen = \"localhost:3005\"", "such as 127.0.0.1:3005"),
        (
            "database_url = \"mysql://db/app\"",
            "start with postgres://",
        ),
        ("redis_url = \"redis://:hunter2/@cache\"", "percent-encode"),
        ("[[sites]]", ""),
        ("key = \"shop\"", ""),
        ("secret = \"hunter2\"", "at least 32 characters"),
        ("origins = [\"https://shop.example/signup\"]", "no path"),
        ("treshold = 0.8", "threshold"),
        ("step_ups = [\"captcha\"]", "needs [sites.captcha]"),
        ("session_ttl = \"soon\"", "\"5m\""),
        ("work.difficulty = 0", "from 1 to"),
    ];
    std::fs::write(&file, lines.map(|(line, _)| line).join("\n")).unwrap();
    let report = errors(&run(&["check-config", text(&file)]).await);
    for (number, (_, expected)) in (1..)
        .zip(lines)
        .filter(|(_, (_, expected))| !expected.is_empty())
    {
        let found =
            |line: &str| line.contains(&format!("line {number}:")) && line.contains(expected);
        assert!(
            report.lines().any(found),
            "line {number} is missing from:\n{report}"
        );
    }
    assert!(!report.contains("hunter2"));
}

#[tokio::test]
async fn a_failed_start_names_the_cause_and_the_cure() {
    let storage = Storage::new(Backend::Sqlite).await;
    let file = storage.path("policy.toml");
    let serve = async |setting: &str, listen: &str| {
        std::fs::write(&file, Policy::default().top(setting).toml(&storage)).unwrap();
        errors(&run(&["serve", "--config", text(&file), "--listen", listen]).await)
    };
    let (taken, free) = (port_that_hangs_up().await, "127.0.0.1:0");
    assert_says(&serve("", &taken).await, ["is in use", "--listen"]);

    let database = format!("database_url = \"postgres://app:hunter2@{taken}/app\"");
    let report = serve(&database, free).await;
    assert_says(&report, ["cannot connect to the database", "database_url"]);
    assert!(!report.contains("hunter2"), "{report}");

    let nowhere = storage.path("missing/bot-defense.db");
    let report = serve(
        &format!("database_url = 'sqlite://{}'", text(&nowhere)),
        free,
    )
    .await;
    assert_says(&report, ["database: No such file", "the folder in"]);

    let report = serve(&format!("model = {file:?}"), free).await;
    assert_says(&report, ["not a bot-defense model", "bot-defense train"]);

    // Permissions would not stop a test that runs as root.
    let beneath_a_file = file.join("data");
    let flags = ["--listen", free, "--data-dir", text(&beneath_a_file)];
    let output = run(&[&["serve", "--config", text(&file)], &flags[..]].concat()).await;
    assert_says(&errors(&output), ["Not a directory", "--data-dir"]);
}

#[tokio::test]
async fn a_start_without_redis_warns_and_serves() {
    let storage = Storage::new(Backend::Sqlite).await;
    let redis = format!(
        "redis_url = \"redis://:hunter2@{}\"",
        port_that_hangs_up().await
    );
    let server = Process::start(&storage, &Policy::default().top(redis)).await;
    let token = server.visitor("203.0.113.7").token().await;
    assert_eq!(server.spend(&token).await["success"], true);
    let warned = async || server.log().contains("Redis is unavailable");
    eventually("the outage is logged", warned).await;
    assert!(server.log().contains("`redis_url`") && !server.log().contains("hunter2"));
}

#[tokio::test]
async fn a_log_level_that_is_none_is_named_and_the_server_starts() {
    let storage = Storage::new(Backend::Sqlite).await;
    let server = Process::logging("verbose", &storage, &Policy::default()).await;
    assert_says(&server.log(), ["\"verbose\"", "error, warn, info"]);
}

#[tokio::test]
async fn an_erasure_that_finds_nothing_does_not_pass_for_one_that_did() {
    let storage = Storage::new(Backend::Sqlite).await;
    let (file, mistyped) = (storage.path("policy.toml"), storage.path("mistyped.db"));
    let erase = async |setting: &str| {
        std::fs::write(&file, Policy::default().top(setting).toml(&storage)).unwrap();
        run(&["erase-user", "ada", "--config", text(&file)]).await
    };
    assert_says(&errors(&erase("").await), ["no database", "--data-dir"]);

    let output = erase(&format!("database_url = \"sqlite://{}\"", text(&mistyped))).await;
    assert_says(&errors(&output), ["mistyped.db", "database_url"]);
    assert!(!mistyped.exists());

    let _server = Process::start(&storage, &Policy::default()).await;
    let output = erase("").await;
    assert!(output.status.success());
    assert_says(
        &String::from_utf8_lossy(&output.stderr),
        ["warning", "--site"],
    );
}

on_both_stores!(a_command_on_the_data_leaves_an_empty_database_empty);

async fn a_command_on_the_data_leaves_an_empty_database_empty(backend: Backend) {
    let storage = Storage::new(backend).await;
    let file = storage.path("policy.toml");
    let policy = Policy::default().shop("keep_summaries = true");
    std::fs::write(&file, policy.toml(&storage)).unwrap();
    std::fs::create_dir(storage.data_dir()).unwrap();
    std::fs::write(storage.data_dir().join("bot-defense.db"), "").unwrap();
    let tables = match backend {
        Backend::Sqlite => "sqlite_master",
        Backend::Postgres => "pg_tables WHERE schemaname = 'public'",
    };
    for command in [&["erase-user", "ada"][..], &["train"], &["keys", "rotate"]] {
        let output = run(&[command, &["--config", text(&file)]].concat()).await;
        assert_eq!(storage.count(tables).await, 0, "{command:?}");
        assert_says(&errors(&output), ["no bot-defense tables", "database_url"]);
    }
    assert!(!storage.data_dir().join("secret.key").exists());
}

async fn port_that_hangs_up() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move { while listener.accept().await.is_ok() {} });
    address
}

#[track_caller]
fn assert_says(report: &str, words: [&str; 2]) {
    assert!(words.iter().all(|word| report.contains(word)), "{report}");
}
