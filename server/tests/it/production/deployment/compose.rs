//! The compose file as Compose reads it, and its replicas with the settings that it gives them.

use std::fs;
use std::path::Path;

use bot_defense_testkit::{Postgres, Redis, programs};
use serde_json::Value;
use tempfile::NamedTempFile;
use tokio::process::Command;

use super::dockerfile::{Build, Image};
use super::running::{Running, checkout, output};
use crate::production::rig;
use crate::support::{eventually, secret_of};

#[tokio::test(flavor = "multi_thread")]
async fn its_replicas_share_a_site_made_in_the_dashboard() {
    let Some(services) = services("").await else {
        return;
    };
    let (postgres, redis) = tokio::join!(Postgres::start(), Redis::start());
    let (mut first, _files) = replica(&services["first"], &postgres, &redis).await;
    let (second, _files) = replica(&services["second"], &postgres, &redis).await;
    let secret = first.claim_and_add_a_site().await;
    eventually("the other has the site", async || {
        second.knows(&secret).await
    })
    .await;
    assert_eq!(rig::ready(&second.api).await["counters"], "redis");
    first.publisher.wait_for_calls(1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_releases_env_file_still_selects_the_policy() {
    let secret = secret_of("shop");
    let Some(services) = services(&format!("SITE_SECRET={secret}")).await else {
        return;
    };
    let (postgres, redis) = tokio::join!(Postgres::start(), Redis::start());
    let (first, _files) = replica(&services["first"], &postgres, &redis).await;
    assert!(first.knows(&secret).await);
    assert_eq!(rig::ready(&first.api).await["counters"], "redis");
}

/// With no user it would ask as root, and PostgreSQL would log a fatal error every two seconds.
#[tokio::test(flavor = "multi_thread")]
async fn its_health_check_asks_as_the_databases_user() {
    let Some(services) = services("").await else {
        return;
    };
    let service = &services["postgres"];
    let words = service["healthcheck"]["test"].as_array().unwrap();
    let words: Vec<_> = words.iter().map(|word| word.as_str().unwrap()).collect();
    let user = service["environment"]["POSTGRES_USER"].as_str().unwrap();
    assert!(words.windows(2).any(|pair| pair == ["--username", user]));
    let postgres = Postgres::start().await;
    let port = url::Url::parse(&postgres.url()).unwrap().port().unwrap();
    let mut check = Command::new(words[1]);
    check.args(&words[2..]).env("PGPORT", port.to_string());
    assert!(output(&mut check).await.contains("accepting connections"));
}

/// From `docker-compose config`, which must have no warning, with `more` in the `.env` file.
async fn services(more: &str) -> Option<Value> {
    let (compose, env) = (
        programs::path("docker-compose")?,
        NamedTempFile::new().unwrap(),
    );
    let secrets = format!(
        "DATABASE_PASSWORD=password\nKEY_SECRET={}\n",
        secret_of("key")
    );
    fs::write(&env, secrets + more).unwrap();
    let mut command = Command::new(compose);
    (command
        .env_clear()
        .current_dir(checkout().join("deploy/docker")))
    .arg("--env-file")
    .arg(env.path())
    .args(["config", "--format", "json"]);
    let printed = output(&mut command).await;
    let config: Value = serde_json::from_str(&printed).expect(&printed);
    Some(config["services"].clone())
}

/// Real databases on loopback take the place of the services `postgres` and `redis`.
async fn replica(service: &Value, postgres: &Postgres, redis: &Redis) -> (Running, Image) {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let build = &service["build"];
    let dockerfile = Path::new(&text(&build["context"])).join(text(&build["dockerfile"]));
    let shipped = checkout().join("deploy/docker/Dockerfile");
    assert_eq!(
        dockerfile.canonicalize().unwrap(),
        shipped.canonicalize().unwrap()
    );
    assert_eq!(service["ports"][0]["target"], 3005);

    let image = Image::build(Build::Skipped).await;
    let localise = |text: &str| {
        (image.localise(text))
            .replace(
                "postgres://bot_defense:password@postgres/bot_defense",
                &postgres.url(),
            )
            .replace("redis://redis", &redis.url())
    };
    let mounts = service["volumes"].as_array().unwrap().iter();
    for mount in mounts.filter(|mount| mount["type"] == "bind") {
        let folder = image.path(&text(&mount["target"]));
        fs::create_dir_all(&folder).unwrap();
        let policy = Path::new(&text(&mount["source"])).join("bot-defense.toml");
        let policy = localise(&fs::read_to_string(policy).unwrap());
        fs::write(folder.join("bot-defense.toml"), policy).unwrap();
    }
    let mut command = image.run(&[]);
    for (name, value) in service["environment"].as_object().unwrap() {
        command.env(name, localise(&text(value)));
    }
    (Running::start(command).await, image)
}
