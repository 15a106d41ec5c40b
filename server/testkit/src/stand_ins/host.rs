//! The HTTP server under every stand-in.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::to_bytes;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::serve::Listener;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinHandle;

/// How a stand-in answers.
#[derive(Clone, Debug)]
pub enum Health {
    /// As documented.
    Up,
    /// As documented, after this long.
    Slow(Duration),
    /// Not until the health is set again, and then as that says.
    Hanging,
    /// With this status and a page of HTML. 200 gives a reply that cannot be parsed.
    Failing(u16),
    /// With this status, these headers and this body.
    Canned(u16, Vec<(&'static str, String)>, String),
    /// It closes every connection unread. It keeps its port, so no other test can take it.
    Down,
}

impl Health {
    /// Answers every call with `status` and `body`.
    pub fn json(status: u16, body: serde_json::Value) -> Self {
        let headers = vec![("content-type", "application/json".to_owned())];
        Self::Canned(status, headers, body.to_string())
    }
}

/// One request that a stand-in received.
#[derive(Clone, Debug)]
pub struct Call {
    pub method: Method,
    pub path: String,
    pub query: HashMap<String, String>,
    pub headers: HeaderMap,
    pub body: String,
}

impl Call {
    /// A header's text.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The body, read as a URL-encoded form.
    pub fn form(&self) -> HashMap<String, String> {
        pairs(&self.body)
    }

    pub(super) fn is_of_type(&self, media_type: &str) -> bool {
        let given = self.header("content-type");
        given.is_some_and(|given| given.starts_with(media_type))
    }
}

/// A server on a free loopback port.
pub struct Host {
    address: SocketAddr,
    shared: Arc<Shared>,
    server: JoinHandle<io::Result<()>>,
}

struct Shared {
    health: watch::Sender<Health>,
    calls: watch::Sender<Vec<Call>>,
    answer: Box<dyn Fn(&Call) -> Response + Send + Sync>,
}

impl Host {
    /// Starts a server that gives every request to `answer`.
    pub async fn start(answer: impl Fn(&Call) -> Response + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
        let listener = listener.expect("a free loopback port");
        let address = listener.local_addr().expect("a bound port");
        let shared = Arc::new(Shared {
            health: watch::Sender::new(Health::Up),
            calls: watch::Sender::default(),
            answer: Box::new(answer),
        });
        let door = Door(listener, shared.health.subscribe());
        let router = Router::new().fallback(serve).with_state(shared.clone());
        Self {
            address,
            shared,
            server: tokio::spawn(axum::serve(door, router).into_future()),
        }
    }

    /// Starts a server whose `answer` shares `state` with the caller.
    pub(super) async fn with_state<S: Send + 'static>(
        state: S,
        answer: fn(&mut S, &Call) -> Response,
    ) -> (Self, Arc<Mutex<S>>) {
        let state = Arc::new(Mutex::new(state));
        let shared = state.clone();
        let host = Self::start(move |call| answer(&mut shared.lock().unwrap(), call));
        (host.await, state)
    }

    /// The URL of `path`, which starts with a slash.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// Changes how it answers from now on.
    pub fn set_health(&self, health: Health) {
        self.shared.health.send_replace(health);
    }

    /// Every request so far, oldest first, whatever the answer was.
    pub fn calls(&self) -> Vec<Call> {
        self.shared.calls.borrow().clone()
    }

    /// Waits until at least `count` requests have arrived, and panics after a minute.
    pub async fn wait_for_calls(&self, count: usize) -> Vec<Call> {
        let mut calls = self.shared.calls.subscribe();
        let enough = calls.wait_for(|calls| calls.len() >= count);
        let arrived = tokio::time::timeout(Duration::from_secs(60), enough).await;
        assert!(arrived.is_ok(), "fewer than {count} calls arrived");
        drop(arrived);
        self.calls()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.server.abort();
        self.set_health(Health::Down);
    }
}

async fn serve(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(body, 1 << 20).await else {
        return StatusCode::PAYLOAD_TOO_LARGE.into_response();
    };
    let call = Call {
        method: head.method,
        path: head.uri.path().to_owned(),
        query: pairs(head.uri.query().unwrap_or_default()),
        headers: head.headers,
        body: String::from_utf8_lossy(&body).into_owned(),
    };
    let mut changes = shared.health.subscribe();
    let mut health = changes.borrow_and_update().clone();
    let healthy = matches!(health, Health::Up).then(|| (shared.answer)(&call));
    // Recorded after a healthy answer, so that whoever waits for the call also sees its effect.
    shared.calls.send_modify(|calls| calls.push(call.clone()));
    while matches!(health, Health::Hanging) && changes.changed().await.is_ok() {
        health = changes.borrow_and_update().clone();
    }
    let status = |code| StatusCode::from_u16(code).expect("an HTTP status");
    let mut response = match health {
        Health::Up => healthy.unwrap_or_else(|| (shared.answer)(&call)),
        Health::Slow(delay) => {
            tokio::time::sleep(delay).await;
            (shared.answer)(&call)
        }
        Health::Failing(code) => (status(code), Html("<h1>Something broke</h1>")).into_response(),
        Health::Canned(code, headers, body) => {
            let header = |(name, value): (_, String)| {
                let value = value.parse().expect("a header value");
                (HeaderName::from_static(name), value)
            };
            let headers: HeaderMap = headers.into_iter().map(header).collect();
            (status(code), headers, body).into_response()
        }
        Health::Hanging | Health::Down => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    };
    // A connection kept alive would go on being served after `Down`.
    let close = HeaderValue::from_static("close");
    response.headers_mut().insert(header::CONNECTION, close);
    response
}

fn pairs(text: &str) -> HashMap<String, String> {
    let pairs = form_urlencoded::parse(text.as_bytes());
    pairs.into_owned().collect()
}

/// Lets connections in unless the host is down.
struct Door(TcpListener, watch::Receiver<Health>);

impl Listener for Door {
    type Io = TcpStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        loop {
            let connection = Listener::accept(&mut self.0).await;
            if !matches!(*self.1.borrow(), Health::Down) {
                return connection;
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

/// Lets a stand-in be used as the [`Host`] in its field `host`.
macro_rules! deref_to_host {
    ($stand_in:ty) => {
        impl std::ops::Deref for $stand_in {
            type Target = $crate::stand_ins::Host;

            fn deref(&self) -> &Self::Target {
                &self.host
            }
        }
    };
}
pub(super) use deref_to_host;
