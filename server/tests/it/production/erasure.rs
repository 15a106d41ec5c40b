//! Erasure and clean-up delete all that they should, and nothing else.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::Issuer;
use serde_json::json;

use super::rig::{self, ADDRESS, Console, command, spend_with, user_status};
use crate::support::{Backend, Policy, Process, Server, Storage, Visitor, eventually};

on_both_stores! {
    no_stored_byte_names_an_erased_user,
    a_slow_sign_up_is_erased_whole,
    replicas_clean_up_together_while_visitors_pass,
}

async fn no_stored_byte_names_an_erased_user(backend: Backend) {
    let (storage, issuer) = tokio::join!(Storage::new(backend), Issuer::start());
    let policy = rig::with_jwts(
        Policy::default().shop("device_fingerprints = true"),
        &issuer,
    );
    let server = Process::start(&storage, &policy).await;
    let jwt = |user| issuer.mint(user, rig::real_now_ms());
    // Gives the ids of the session and the device.
    let visit = async |visitor: Visitor, device: &str, user| {
        let mut flow = visitor.open().await;
        assert_eq!(rig::fail_for_no_work(&mut flow).await.status, 400);
        let mut fields = flow.fields(&Evidence::default());
        fields["device"] = device.into();
        let challenged = flow.step("verify", fields).await;
        let token = flow.do_work(&challenged).await.token();
        let spent = spend_with(&server, &token, ("user_id", user)).await;
        [flow.id, spent["device"].as_str().unwrap().to_owned()]
    };
    let (erased, kept) = ("erased-user", "kept-user");
    let [sign_up, own_device] = visit(server.visitor(ADDRESS), "a phone", erased).await;
    let [signed_in, _] = visit(rig::bearing(&server, &jwt(erased)), "a library's", erased).await;
    let others = visit(server.visitor(ADDRESS), "a library's", kept).await;
    server.check(ADDRESS, json!({ "userId": erased })).await;
    // An account under attack has far more rows than one batch.
    copy_the_check(&storage, 1200).await;

    let traces = [erased, &sign_up, &signed_in, &own_device];
    let stored = |texts: &[&str]| {
        let contents = String::from_utf8_lossy(&storage.contents()).into_owned();
        texts
            .iter()
            .map(|text| contents.contains(text))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        command(&server, &["erase-user", erased, "--site", "blog"]).await,
        "erased 0 rows\n"
    );
    assert_eq!(stored(&traces), [true; 4]);
    command(&server, &["erase-user", erased]).await;
    assert_eq!(stored(&[erased, &own_device]), [false; 2]);
    // The blank rows stop replays. Once they are too old for that, nothing has their ids.
    let blank = "bot_defense_sessions WHERE progress = '{}' AND nonce = '' AND user_id IS NULL";
    assert_eq!(storage.count(blank).await, 2);
    let mut console = Console::to(&storage).await;
    if storage.postgres.is_none() {
        console.run("PRAGMA secure_delete = ON").await;
    }
    console.run(&format!("DELETE FROM {blank}")).await;
    // Any erasure empties SQLite's journal.
    command(&server, &["erase-user", "nobody"]).await;
    assert_eq!(stored(&traces), [false; 4]);
    assert_eq!(stored(&[kept, &others[0], &others[1]]), [true; 3]);
    assert_eq!(storage.count("bot_defense_events").await, 3);
    assert_eq!(user_status(&server, &jwt(erased)).await["verified"], false);
    assert_eq!(user_status(&server, &jwt(kept)).await["verified"], true);
    assert_eq!(
        command(&server, &["erase-user", erased]).await,
        "erased 0 rows\n"
    );
}

async fn a_slow_sign_up_is_erased_whole(backend: Backend) {
    let server = Server::on(backend, Policy::default()).await;
    let mut flow = server.visitor(ADDRESS).open().await;
    server.advance(140);
    assert_eq!(rig::fail_for_no_work(&mut flow).await.status, 400);
    let mut bystander = server.visitor(ADDRESS).open().await;
    assert_eq!(bystander.verify(&Evidence::default()).await.status, 202);
    server.advance(140);
    let token = flow.finish(&Evidence::default()).await.token();
    spend_with(&server, &token, ("user_id", "ada")).await;
    let logged_late = format!(
        "INSERT INTO bot_detection_events (created_at, site, action, session_id, verdict, enforced, \
         score, failed_checks, network, address_hash) \
         VALUES ({}, 'shop', 'register', '{}', 'ALLOW', 1, 20, '[]', '', '')",
        server.now_ms(),
        flow.id
    );
    Console::to(&server.storage).await.run(&logged_late).await;
    server
        .defense
        .erase_user("ada", Some("shop"))
        .await
        .unwrap();
    let left = server
        .storage
        .texts("SELECT session_id FROM bot_defense_events")
        .await;
    assert_eq!(left, [bystander.id]);
    let checks = format!("bot_detection_events WHERE session_id = '{}'", flow.id);
    assert_eq!(server.storage.count(&checks).await, 0);
}

async fn replicas_clean_up_together_while_visitors_pass(backend: Backend) {
    let first = Server::on(backend, Policy::default()).await;
    let storage = &first.storage;
    let second = first.replica(Policy::default()).await;
    first.check(ADDRESS, json!({})).await;
    copy_the_check(storage, 3000).await;
    for replica in [&first, &second] {
        replica.advance(8 * 86_400);
    }
    let visitor = second.visitor(ADDRESS);
    let (here, there, token) = tokio::join!(
        first.defense.clean_up(),
        second.defense.clean_up(),
        visitor.token()
    );
    assert!(here.unwrap() + there.unwrap() <= 3001);
    assert_eq!(
        storage
            .count("bot_detection_events WHERE action = 'login'")
            .await,
        0
    );
    assert_eq!(storage.count("bot_defense_attempts").await, 2);
    assert_eq!(first.spend(&token).await["success"], true);
}

async fn copy_the_check(storage: &Storage, copies: usize) {
    let check = "bot_detection_events WHERE action = 'login'";
    eventually("the check is logged", async || {
        storage.count(check).await == 1
    })
    .await;
    let columns = "created_at, site, action, user_id, verdict, enforced, score, failed_checks, \
                   network, address_hash";
    let copy = format!(
        "WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < {copies}) \
         INSERT INTO bot_detection_events ({columns}) SELECT {columns} FROM copies, {check}"
    );
    let mut console = Console::to(storage).await;
    // As the server's own connections do, or this one would leave stray copies in the file.
    if storage.postgres.is_none() {
        console.run("PRAGMA secure_delete = ON").await;
    }
    console.run(&copy).await;
}
