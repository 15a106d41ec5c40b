//! The Dockerfile's own commands, run outside a container.

use bot_defense_testkit::free_port;

use super::dockerfile::{Build, Image};
use super::running::{Running, output, write_policy};
use crate::support::secret_of;

#[tokio::test(flavor = "multi_thread")]
async fn it_starts_with_nothing_set_or_with_a_policy() {
    starts(Image::build(Build::Skipped).await).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "a release build takes minutes: run `cargo xtask check-image`"]
async fn its_release_build_starts() {
    starts(Image::build(Build::Release).await).await;
}

async fn starts(image: Image) {
    let usual_url = format!("http://127.0.0.1:{}", image.port);
    let mut first = Running::start(image.run(&[])).await;
    assert_eq!(first.api.url, usual_url);
    assert!(image.is_healthy(&[]).await);
    let made = first.claim_and_add_a_site().await;
    assert!(first.publisher.calls().is_empty());
    first.stop().await;
    assert!(!image.is_healthy(&[]).await);
    assert!(image.path("/data/bot-defense.db").exists());

    // A hosting platform names the port.
    let port = free_port().to_string();
    let hosted = Running::start(image.run(&[("PORT", &port)])).await;
    assert_eq!(hosted.api.url, format!("http://127.0.0.1:{port}"));
    assert!(image.is_healthy(&[("PORT", &port)]).await && hosted.knows(&made).await);
    hosted.stop().await;

    // As in the first release, a mounted policy is in charge of all but the listener.
    let policy = image.path("/etc/bot-defense");
    std::fs::create_dir_all(&policy).unwrap();
    let missing = image.run(&[]).kill_on_drop(true).output();
    let missing = crate::production::rig::in_time(missing).await.unwrap();
    assert!(crate::support::errors(&missing).contains("there is no settings file"));
    let top = format!("listen = '127.0.0.1:{port}'\nkey_secret.file = 'data/own-key'");
    std::fs::write(image.path("/data/own-key"), secret_of("key")).unwrap();
    write_policy(&policy, &top, &secret_of("shop"));
    let stray = [("PORT", &*port), ("DATABASE_URL", "sqlite://stray.db")];
    let mounted = Running::start(image.run(&stray)).await;
    assert_eq!(mounted.api.url, usual_url);
    assert!(image.is_healthy(&stray).await && mounted.knows(&secret_of("shop")).await);
    output(&mut image.exec(&["bot-defense", "keys", "rotate"], &stray)).await;
    assert!(!image.path("/stray.db").exists());
    mounted.stop().await;
}
