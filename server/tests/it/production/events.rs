//! Domain events as a stream.

use std::time::{Duration, UNIX_EPOCH};

use bot_defense::{Event, EventKind, Method};
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::Issuer;
use futures_util::future::join_all;
use futures_util::stream::{BoxStream, StreamExt, select};

use super::rig::{self, ADDRESS, NO_LIMITS, automated, in_time};
use crate::support::{Backend, Policy, Server};

on_both_stores! {
    the_four_events_carry_their_payloads,
    streams_on_two_replicas_miss_no_event,
}

async fn the_four_events_carry_their_payloads(backend: Backend) {
    let issuer = Issuer::start().await;
    let server = Server::on(backend, rig::with_jwts(Policy::default(), &issuer)).await;
    server.visitor(ADDRESS).open().await;
    let mut stream = server.defense.events("audit").await.unwrap();
    let mut passing = server.visitor(ADDRESS).open().await;
    passing.finish(&Evidence::default()).await.token();
    let mut failing = rig::bearing(&server, &issuer.mint("eve", server.now_ms()))
        .open()
        .await;
    for _ in 0..3 {
        failing.verify(&automated()).await;
    }

    let events = take(&mut stream, 7).await;
    let now = UNIX_EPOCH + Duration::from_millis(server.now_ms() as u64);
    for (index, event) in events.iter().enumerate() {
        let whose = if index < 2 {
            (&passing.id, None)
        } else {
            (&failing.id, Some("eve"))
        };
        assert_eq!((&event.session_id, event.user_id.as_deref()), whose);
        assert_eq!((event.timestamp, &*event.site_key), (now, "shop"));
    }
    let kinds: Vec<_> = events.into_iter().map(|event| event.kind).collect();
    assert!(
        matches!(&kinds[..], [
            EventKind::VerificationRequested,
            EventKind::VerificationPassed { confidence: 0.5, method: Method::Work, test: false, .. },
            EventKind::VerificationRequested,
            EventKind::VerificationFailed { attempts_remaining: 2, .. },
            EventKind::VerificationFailed { attempts_remaining: 1, .. },
            EventKind::VerificationFailed { attempts_remaining: 0, .. },
            EventKind::SuspiciousPattern { failure_count: 3, ip_address, .. },
        ] if ip_address == "203.0.113.0/24"),
        "{kinds:?}"
    );
    server.defense.stop().await;
    assert_eq!(in_time(stream.next()).await, None);
}

#[tokio::test(flavor = "multi_thread")]
async fn failures_of_a_user_or_a_network_make_a_pattern_across_sessions() {
    let issuer = Issuer::start().await;
    let policy = Policy::default().top("whole_addresses_in_events = true");
    let server = Server::start(rig::with_jwts(policy, &issuer)).await;
    let stream = server.defense.events("alerts").await.unwrap();
    for host in 1..=10 {
        let mut visitor = server.visitor(&format!("198.51.100.{host}"));
        visitor.bearer = (host <= 3).then(|| issuer.mint("eve", server.now_ms()));
        visitor.open().await.verify(&automated()).await;
    }
    let patterns = stream.filter_map(async |event| match event.kind {
        EventKind::SuspiciousPattern {
            failure_count,
            ip_address,
            ..
        } => Some(format!("{:?} {failure_count} {ip_address}", event.user_id)),
        _ => None,
    });
    let patterns = in_time(patterns.take(2).collect::<Vec<_>>()).await;
    assert_eq!(
        patterns,
        ["Some(\"eve\") 3 198.51.100.3", "None 10 198.51.100.10"]
    );
}

async fn streams_on_two_replicas_miss_no_event(backend: Backend) {
    let policy = Policy::default().top(NO_LIMITS);
    let first = Server::on(backend, policy.clone()).await;
    let second = first.replica(policy).await;
    let stream = async |server: &Server, name| server.defense.events(name).await.unwrap();
    let mut shared = select(
        stream(&first, "shared").await,
        stream(&second, "shared").await,
    )
    .boxed();
    let mut crashing = stream(&first, "own").await;
    let visits = join_all([&first, &second].repeat(5).into_iter().map(async |server| {
        for _ in 0..20 {
            server.visitor(ADDRESS).open().await;
        }
    }));
    let (events, _) = tokio::join!(take(&mut shared, 200), visits);
    assert!(events.is_sorted_by(|earlier, later| earlier.id < later.id));
    drop(shared);

    // Its holder dies with the 100th event in hand, and another takes over when the claim ends.
    assert_eq!(take(&mut crashing, 100).await, events[..100]);
    drop(crashing);
    second.advance(60);
    let mut successor = stream(&second, "own").await;
    let resumed = take(&mut successor, 1).await;
    let from = events
        .iter()
        .position(|event| *event == resumed[0])
        .unwrap();
    assert!((100 - 64..100).contains(&from), "{from}");
    assert_eq!(take(&mut successor, 199 - from).await, events[from + 1..]);
}

async fn take(stream: &mut BoxStream<'static, Event>, count: usize) -> Vec<Event> {
    in_time(stream.take(count).collect()).await
}
