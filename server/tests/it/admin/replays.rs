//! What pushes a recording out of the replay memory, and the horizon that operators are shown.

use bot_defense_protocol::evidence::Evidence;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Typists, read, submit, text, watched};
use crate::support::{Server, scripted, secret_of};

#[tokio::test(flavor = "multi_thread")]
async fn only_new_recordings_that_pass_shorten_the_horizon() {
    let policy = watched().top("allow_ips = ['203.0.113.0/24']\n[server]\nreplay_capacity = 4");
    let (server, mut typists) = (Server::start(policy.clone()).await, Typists::new());
    let mut visitors = (1..).map(|host| format!("203.0.113.{host}"));
    let mut is_replay = async |server: &Server, evidence: &Evidence| {
        let (flow, _) = submit(server, &visitors.next().unwrap(), evidence).await;
        server
            .status(&flow.id, &secret_of("shop"))
            .await
            .has_reason("replayed")
    };
    let horizon = async || read(&server, "status").await["replayHorizonSeconds"].clone();

    let recording = typists.person();
    assert!(!is_replay(&server, &recording).await);
    let passed_at = server.now_ms();
    let (mut flood, mut dice) = (scripted(0), StdRng::seed_from_u64(1));
    flood.keys = Default::default();
    for _ in 0..12 {
        // Each is new, and none passes.
        for stroke in flood.pointer.chunks_mut(11) {
            let step = (dice.random_range(-20..20), dice.random_range(-20..20));
            stroke
                .iter_mut()
                .for_each(|sample| (sample.dx, sample.dy) = step);
        }
        assert!(!is_replay(&server, &flood).await);
    }
    assert!(is_replay(&server, &flood).await);
    assert_eq!(horizon().await, 86_400);
    // A replica that starts now knows only what was stored.
    assert!(is_replay(&server.replica(policy.clone()).await, &recording).await);

    for _ in 0..3 {
        assert!(!is_replay(&server, &typists.person()).await);
    }
    let age = (server.now_ms() - passed_at) / 1000;
    assert!(horizon().await.as_i64().unwrap().abs_diff(age) <= 1);
    let line = format!("\nbot_defense_replay_horizon_seconds {}\n", horizon().await);
    assert!(text(&server, "/metrics").await.contains(&line));
    assert!(!is_replay(&server, &typists.person()).await);
    assert!(!is_replay(&server.replica(policy).await, &recording).await);
}
