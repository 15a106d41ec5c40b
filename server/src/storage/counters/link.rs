//! The connection to Redis. A background task reconnects, so that requests never wait for that.
//!
//! The `redis` crate's `ConnectionManager` would make each call await the new connection, and
//! would not notice a Redis that is connected but stalled, full or read-only.

use std::time::Duration;

use redis::{Client, ConnectionAddr, RedisResult};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::nodes::{NO_ANSWER, Nodes, within};
use super::remote::{self, Remote};

pub(super) struct Link {
    patience: Duration,
    state: watch::Sender<State>,
    _keeper: AbortOnDropHandle<()>,
}

#[derive(Clone)]
enum State {
    /// Calls wait for the first connection, so that limits are shared from the first request.
    Starting,
    /// The number identifies the connection, so that a late error from an old one is ignored.
    Up(Remote, u64),
    Down,
}

impl Link {
    pub(super) fn open(url: &str, patience: Duration) -> Result<Self, &'static str> {
        let client = Client::open(url.trim()).map_err(|_| URL_FORM)?;
        if matches!(
            client.get_connection_info().addr(),
            ConnectionAddr::TcpTls { .. }
        ) {
            // The Redis client uses the process's provider. One chosen earlier stays.
            #[allow(deprecated, reason = "ring lacks post-quantum key exchange")]
            let _ = rustls::crypto::ring::default_provider().install_default();
        }
        let state = watch::Sender::new(State::Starting);
        let keeper = tokio::spawn(keep_up(client, state.clone(), patience));
        Ok(Self {
            patience,
            state,
            _keeper: AbortOnDropHandle::new(keeper),
        })
    }

    pub(super) fn is_down(&self) -> bool {
        matches!(*self.state.borrow(), State::Down)
    }

    /// Gives `None` if Redis fails or is slow, and at once while it is known to be down.
    pub(super) async fn call<T, F>(&self, ask: impl FnOnce(Remote) -> F) -> Option<T>
    where
        F: Future<Output = RedisResult<T>>,
    {
        let mut changes = self.state.subscribe();
        let started = changes.wait_for(|state| !matches!(state, State::Starting));
        drop(timeout(self.patience, started).await);
        let state = self.state.borrow().clone();
        let cause = match &state {
            State::Down => return None,
            State::Starting => NO_ANSWER.to_owned(),
            State::Up(redis, _) => match within(self.patience, ask(redis.clone())).await {
                Ok(answer) => return Some(answer),
                Err(cause) => cause,
            },
        };
        fail(&self.state, &state, &cause);
        None
    }
}

async fn keep_up(client: Client, state: watch::Sender<State>, patience: Duration) {
    let mut nodes = Nodes::new(client.get_connection_info().clone(), patience);
    for number in 0.. {
        match nodes.connect().await {
            Ok(redis) => {
                let up = State::Up(redis.clone(), number);
                if matches!(state.send_replace(up.clone()), State::Down) {
                    tracing::info!("Redis is back: limits are shared between replicas again");
                }
                let mut changes = state.subscribe();
                tokio::select! {
                    () = async { drop(changes.wait_for(|now| matches!(now, State::Down)).await) } => {}
                    cause = first_missed_beat(redis, patience) => fail(&state, &up, &cause),
                }
            }
            Err(cause) => fail(&state, &State::Starting, &cause),
        }
        sleep(RETRY_EVERY).await;
    }
}

/// Probes Redis regularly, so that an idle replica notices an outage and keeps its connection.
async fn first_missed_beat(redis: Remote, patience: Duration) -> String {
    loop {
        sleep(BEAT_EVERY).await;
        if let Err(cause) = within(patience, remote::probe(redis.clone())).await {
            return cause;
        }
    }
}

/// Marks the link as down and says so, unless it has changed since `seen`.
fn fail(state: &watch::Sender<State>, seen: &State, cause: &str) {
    let went_down = state.send_if_modified(|state| {
        let unchanged = match (&*state, seen) {
            (State::Up(_, now), State::Up(_, then)) => now == then,
            (State::Starting, State::Starting) => true,
            _ => false,
        };
        if unchanged {
            *state = State::Down;
        }
        unchanged
    });
    if went_down {
        tracing::warn!(
            cause,
            "Redis is unavailable: this replica counts in its own memory; \
             check that it runs, and `redis_url`"
        );
    }
}

const RETRY_EVERY: Duration = Duration::from_secs(1);
const BEAT_EVERY: Duration = Duration::from_secs(5);
/// It never quotes the URL, which may hold a password.
const URL_FORM: &str =
    "the Redis URL must look like redis://[:password@]host[:port][/db], or rediss:// for TLS";
