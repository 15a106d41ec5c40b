//! A load generator that takes little CPU from the server, which shares its machine.

use std::cell::Cell;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout};

pub(crate) const CONNECTIONS: usize = 128;

/// The bytes of a POST. Each of `headers` ends with CRLF.
pub(crate) fn post(path: &str, headers: &str, body: &str) -> Vec<u8> {
    let length = body.len();
    format!(
        "POST {path} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n\
         content-length: {length}\r\n{headers}\r\n{body}"
    )
    .into_bytes()
}

pub(crate) struct Answer {
    pub(crate) body: Vec<u8>,
    pub(crate) latency: Duration,
}

impl Answer {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }
}

/// Sends every request to any of `addresses`, and gives the answers in order. With `gap`, requests are due at that
/// interval, and latency counts from when one was due, so that a stall is not hidden.
pub(crate) async fn send(
    addresses: &[SocketAddr],
    requests: &[Vec<u8>],
    gap: Option<Duration>,
) -> Result<Vec<Answer>> {
    let is_local = |address: &SocketAddr| address.ip().is_loopback();
    ensure!(
        addresses.iter().all(is_local),
        "load goes to loopback alone"
    );
    let targets = addresses
        .iter()
        .cycle()
        .take(CONNECTIONS.min(requests.len()));
    let streams = try_join_all(targets.map(TcpStream::connect)).await?;
    let (next, started) = (Cell::new(0), Instant::now());
    let converse = async |mut stream: TcpStream| {
        stream.set_nodelay(true)?;
        let (mut answers, mut buffer) = (Vec::new(), Vec::with_capacity(4096));
        loop {
            let index = next.replace(next.get() + 1);
            let Some(request) = requests.get(index) else {
                return anyhow::Ok(answers);
            };
            let due = gap.map_or_else(Instant::now, |gap| started + gap * index as u32);
            if gap.is_some() {
                sleep_until(due).await;
            }
            stream.write_all(request).await?;
            let body = receive(&mut stream, &mut buffer).await?;
            answers.push((
                index,
                Answer {
                    body,
                    latency: due.elapsed(),
                },
            ));
        }
    };
    let all = timeout(
        LONGEST_PHASE,
        try_join_all(streams.into_iter().map(converse)),
    )
    .await;
    let mut answers: Vec<_> = all
        .context("the load took too long")??
        .into_iter()
        .flatten()
        .collect();
    answers.sort_by_key(|&(index, _)| index);
    Ok(answers.into_iter().map(|(_, answer)| answer).collect())
}

async fn receive(stream: &mut TcpStream, buffer: &mut Vec<u8>) -> Result<Vec<u8>> {
    buffer.clear();
    loop {
        ensure!(stream.read_buf(buffer).await? > 0, "the server hung up");
        let mut headers = [httparse::EMPTY_HEADER; 24];
        let mut response = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(start) = response.parse(buffer)? else {
            continue;
        };
        let length = response
            .headers
            .iter()
            .find(|header| header.name.eq_ignore_ascii_case("content-length"));
        let length: usize =
            str::from_utf8(length.context("an answer has no length")?.value)?.parse()?;
        if let Some(body) = buffer.get(start..start + length) {
            return Ok(body.to_vec());
        }
    }
}

const LONGEST_PHASE: Duration = Duration::from_secs(120);
