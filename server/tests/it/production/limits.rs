//! The limits of `[server]`, and a graceful stop, on the real binary.

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::rig::{self, ADDRESS, Console, NO_LIMITS, in_time};
use crate::support::{Api, Backend, Policy, Process, Reply, Storage, eventually, secret_of};

#[tokio::test(flavor = "multi_thread")]
async fn a_body_may_be_64_kib() {
    let (_storage, server) = start("").await;
    for route in [
        "sessions",
        "siteverify",
        "check",
        &format!("sessions/{}/verify", uuid::Uuid::nil()),
    ] {
        let post = async |size| {
            Reply::of(
                server
                    .post(&format!("/bot-defense/{route}"))
                    .body(" ".repeat(size)),
            )
            .await
            .status
        };
        assert!(matches!(post(65_536).await, 400 | 401 | 404), "{route}");
        assert_eq!(post(65_537).await, 413, "{route}");
    }
    // Neither of these bodies ever ends.
    let announced = post("sessions", "content-length: 1000000000");
    let chunked =
        post("sessions", "transfer-encoding: chunked") + "10001\r\n" + &" ".repeat(65_537);
    for request in [announced, chunked] {
        let answer = rest(send(&server, &request).await).await;
        assert!(
            answer.starts_with("HTTP/1.1 413") && answer.contains("body_too_large"),
            "{answer}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn slow_headers_and_slow_bodies_are_cut_off() {
    let (_storage, server) = start("header_timeout = \"2s\"\nbody_timeout = \"1s\"").await;
    let (idle, headers, body) = tokio::join!(
        rest(send(&server, "").await),
        rest(send(&server, "GET /health HTTP/1.1\r\nhost: ").await),
        rest(send(&server, &(post("sessions", "content-length: 100") + "{")).await),
    );
    assert_eq!((&*idle, &*headers), ("", ""));
    assert!(
        body.starts_with("HTTP/1.1 408") && body.contains("body_timeout"),
        "{body}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_past_the_limit_are_told_to_retry() {
    let (_storage, server) = start("max_connections = 2").await;
    let seated = [in_flight(&server, 10).await, in_flight(&server, 10).await];
    let refused = Reply::of(server.get("/health")).await;
    assert_eq!(
        (refused.error(), refused.header("retry-after")),
        ((503, "unavailable"), Some("1"))
    );
    drop(seated);
    eventually("there is room", async || {
        Reply::of(server.get("/health")).await.status == 200
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn writes_past_the_queue_are_told_to_retry_and_leave_nothing() {
    let (storage, server) = start("max_queued_writes = 2").await;
    let mut console = Console::to(&storage).await;
    console.run("BEGIN IMMEDIATE").await;
    let mut steps: FuturesUnordered<_> = (0..20).map(|_| rig::first_step(&server)).collect();
    let refused = steps.next().await.unwrap();
    console.run("ROLLBACK").await;
    assert_eq!(
        (refused.error(), refused.header("retry-after")),
        ((503, "unavailable"), Some("1"))
    );
    assert!(server.log().contains("too many writes are queued"));
    let rest: Vec<_> = steps.collect().await;
    let stored = rest.iter().filter(|reply| reply.status == 202).count();
    assert_eq!(storage.count("bot_defense_sessions").await, stored);
    eventually("there is room", async || {
        rig::first_step(&server).await.status == 202
    })
    .await;
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn steps_whose_senders_hang_up_do_not_pile_up() {
    let (_storage, server) = start("").await;
    let body = format!(
        r#"{{"nonce":"","signature":"","work":"","evidence":"{}"}}"#,
        "A".repeat(55_000)
    );
    let length = format!("content-length: {}", body.len());
    for one_session in [true, false] {
        let sender = async |first: u128| {
            for number in first..first + 100 {
                let id = uuid::Uuid::from_u128(if one_session { 0 } else { number });
                let request = post(&format!("sessions/{id}/verify"), &length) + &body;
                let mut stream = send(&server, &request).await;
                // Long enough for the server to begin on it.
                let patience = std::time::Duration::from_millis(20);
                let _ = tokio::time::timeout(patience, stream.read(&mut [0])).await;
            }
        };
        futures_util::future::join_all((0..40).map(|index| sender(index * 100))).await;
    }
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let peak = status
        .split("VmHWM:")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next();
    let peak_kb: u32 = peak.unwrap().parse().unwrap();
    assert!(peak_kb < 100_000, "{peak_kb} kB");
    eventually("there is room", async || {
        server.visitor(ADDRESS).try_open().await.is_ok()
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn steps_that_queue_for_one_session_are_told_to_retry() {
    let (storage, server) = start("").await;
    let (flow, mut body) = rig::one_step_from_a_token(&server).await;
    body["padding"] = " ".repeat(55_000).into();
    let mut console = Console::to(&storage).await;
    console.run("BEGIN IMMEDIATE").await;
    let mut copies: FuturesUnordered<_> =
        (0..60).map(|_| flow.send("verify-work", &body)).collect();
    let refused = copies.next().await.unwrap();
    console.run("ROLLBACK").await;
    assert_eq!(refused.error(), (503, "unavailable"));
    assert!(
        refused["message"]
            .as_str()
            .unwrap()
            .contains("too many steps")
    );
    let rest: Vec<_> = copies.collect().await;
    let passed = rest.iter().filter(|reply| reply.status == 200);
    let tokens: std::collections::HashSet<_> = passed.map(Reply::token).collect();
    assert_eq!(tokens.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stop_finishes_the_request_in_flight_and_saves_everything() {
    let (storage, mut server) = start("stop_grace = \"1m\"").await;
    let token = server.visitor(ADDRESS).token().await;
    let form = format!("secret={}&response={token}", secret_of("shop"));
    let (idle, mut spending) = (
        send(&server, "").await,
        in_flight(&server, form.len()).await,
    );
    server.check(ADDRESS, serde_json::json!({})).await;
    server.signal("TERM").await;
    rig::logs(&server, "stopping").await;
    assert_eq!(rest(idle).await, "");

    spending.write_all(form.as_bytes()).await.unwrap();
    assert!(rest(spending).await.contains("\"success\":true"));
    assert!(in_time(server.ended()).await.success());
    assert!(!rig::sqlite_file(&storage).with_extension("db-wal").exists());
    assert_eq!(
        storage
            .count("bot_defense_sessions WHERE state = 'spent'")
            .await,
        1
    );
    assert_eq!(storage.count("bot_detection_events").await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stop_waits_no_longer_than_its_grace() {
    let (_storage, mut server) = start("stop_grace = \"1s\"\nbody_timeout = \"5m\"").await;
    let _stuck = in_flight(&server, 10).await;
    assert!(in_time(server.end_with("INT")).await.success());
    assert!(server.log().contains("stopping with requests unfinished"));
}

async fn start(limits: &str) -> (Storage, Process) {
    let storage = Storage::new(Backend::Sqlite).await;
    let policy = Policy::default().top(format!("{NO_LIMITS}\n[server]\n{limits}"));
    let server = Process::start(&storage, &policy).await;
    (storage, server)
}

fn post(route: &str, headers: &str) -> String {
    format!("POST /bot-defense/{route} HTTP/1.1\r\nhost: test\r\n{headers}\r\n\r\n")
}

async fn send(api: &Api, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(api.url.trim_start_matches("http://"))
        .await
        .unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    stream
}

/// A siteverify whose handler is waiting for its body.
async fn in_flight(api: &Api, length: usize) -> TcpStream {
    let headers = format!("content-length: {length}\r\nexpect: 100-continue");
    let (mut stream, mut go_on) = (send(api, &post("siteverify", &headers)).await, [0; 25]);
    in_time(stream.read_exact(&mut go_on)).await.unwrap();
    assert_eq!(&go_on, b"HTTP/1.1 100 Continue\r\n\r\n");
    stream
}

/// All that comes before the server closes the connection.
async fn rest(mut stream: TcpStream) -> String {
    let mut text = String::new();
    in_time(stream.read_to_string(&mut text)).await.unwrap();
    text
}
