//! Accepts HTTP/1 connections, within limits on their number and their slowness.

mod stall;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::ConnectInfo;
use axum::http::{Request, StatusCode, header};
use axum::response::IntoResponse;
use axum::{Json, Router};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use stall::StallGuard;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    /// How long a client may sit idle, take over a request's headers, or leave a reply unread.
    pub(crate) header_timeout: Duration,
    pub(crate) max_connections: usize,
    /// How long the requests in flight get to finish after a stop.
    pub(crate) grace: Duration,
}

/// Serves `app` until `stop`. No connection outlives this call.
pub(crate) async fn serve(
    listener: TcpListener,
    app: Router,
    limits: Limits,
    stop: CancellationToken,
) {
    let slots = Arc::new(Semaphore::new(
        limits.max_connections.min(Semaphore::MAX_PERMITS),
    ));
    let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
    let busy = Router::new().fallback(unavailable);
    let mut connections = JoinSet::new();
    while let Some((stream, peer)) = stop.run_until_cancelled(accept(&listener)).await {
        while connections.try_join_next().is_some() {}
        let (permit, app, patience) = match Arc::clone(&slots).try_acquire_owned() {
            Ok(slot) => (slot, app.clone(), limits.header_timeout),
            Err(_) => match Arc::clone(&refusals).try_acquire_owned() {
                Ok(slot) => (
                    slot,
                    busy.clone(),
                    limits.header_timeout.min(REFUSAL_TIMEOUT),
                ),
                // Sending a 503 also holds a socket, so past this the connection is just closed.
                Err(_) => continue,
            },
        };
        // A shared token would be locked by every poll of every connection.
        let stop = stop.child_token();
        connections.spawn(async move {
            handle_connection(stream, peer, app, patience, stop).await;
            drop(permit);
        });
    }
    drop(listener);
    let drained = async { while connections.join_next().await.is_some() {} };
    if timeout(limits.grace, drained).await.is_err() {
        tracing::warn!(
            connections = connections.len(),
            "stopping with requests unfinished"
        );
    }
    connections.shutdown().await;
}

async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    let mut reported = false;
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            // Usually the process is out of file descriptors, and trying again at once would spin.
            Err(error) => {
                if !std::mem::replace(&mut reported, true) {
                    tracing::warn!(%error, "cannot accept connections; still trying");
                }
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

async fn handle_connection(
    mut stream: TcpStream,
    peer: SocketAddr,
    app: Router,
    patience: Duration,
    stop: CancellationToken,
) {
    let _ = stream.set_nodelay(true);
    let service = service_fn(move |mut request: Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(ConnectInfo(peer));
        app.clone().oneshot(request)
    });
    {
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(patience)
                .max_header_size(MAX_HEADER_BYTES)
                .serve_connection(
                    TokioIo::new(StallGuard::new(&mut stream, patience)),
                    service
                )
        );
        // A connection's errors are the client's doing, and logging them would let it fill the log.
        if stop
            .run_until_cancelled(connection.as_mut())
            .await
            .is_none()
        {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
    // Closing with input unread resets the connection, which can cost the client our last reply.
    let _ = stream.shutdown().await;
    let (mut unread, mut nowhere) = (stream.take(MAX_LINGER_BYTES), io::sink());
    let linger = timeout(LINGER, io::copy(&mut unread, &mut nowhere));
    stop.run_until_cancelled(linger).await;
}

async fn unavailable() -> impl IntoResponse {
    let headers = [
        (header::RETRY_AFTER, "1"),
        (header::CONNECTION, "close"),
        (header::CACHE_CONTROL, "no-store"),
        // The reply holds nothing private, and a page on another origin must read it to retry.
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, "retry-after"),
    ];
    let body = serde_json::json!({
        "error": "unavailable",
        "message": "The server has too many connections. Try again shortly.",
    });
    (StatusCode::SERVICE_UNAVAILABLE, headers, Json(body))
}

/// Room for the cookies that a forward-auth request carries over from the site.
const MAX_HEADER_BYTES: usize = 64 * 1024;
const MAX_REFUSALS: usize = 256;
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(5);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const LINGER: Duration = Duration::from_secs(1);
const MAX_LINGER_BYTES: u64 = 1 << 20;
