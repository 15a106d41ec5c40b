//! `erase-user` leaves no trace of one user, and every trace of the others.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::Issuer;
use serde_json::json;

use super::rig::{self, ADDRESS, Console, command, spend_with, user_status};
use crate::support::{Backend, Policy, Process, Storage, Visitor, eventually};

on_both_stores! {
    no_stored_byte_names_an_erased_user,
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
        assert_eq!(flow.verify(&rig::automated()).await.status, 400);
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
    eventually("the check is logged", async || {
        storage
            .count("bot_detection_events WHERE action = 'login'")
            .await
            == 1
    })
    .await;
    // An account under attack has far more rows than one batch.
    let attack = "WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < 1200) \
        INSERT INTO bot_detection_events ({columns}) SELECT {columns} FROM bot_detection_events, copies \
        WHERE action = 'login'";
    let columns = "created_at, site, action, user_id, verdict, enforced, score, failed_checks, network, address_hash";
    let mut console = Console::to(&storage).await;
    if backend == Backend::Sqlite {
        console.run("PRAGMA secure_delete = ON").await;
    }
    console.run(&attack.replace("{columns}", columns)).await;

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
