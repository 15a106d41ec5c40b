//! Events for a Rust service that embeds the server.

use std::collections::VecDeque;

use futures_util::stream::{self, BoxStream, StreamExt};
use tokio_util::sync::CancellationToken;

use super::{CLAIM_MS, POLL};
use crate::base::clock::Clock;
use crate::storage::store::{Event, Store, StoreError};

pub(crate) async fn subscribe(
    store: Store,
    clock: Clock,
    stop: CancellationToken,
    name: &str,
) -> Result<BoxStream<'static, Event>, StoreError> {
    let name = format!("stream:{name}");
    store.add_consumer(&name).await?;
    let reader = Reader {
        store,
        clock,
        name,
        holder: rand::random(),
        claimed: VecDeque::new(),
        unconfirmed: None,
    };
    let next = async |mut reader: Reader| Some((reader.next().await, reader));
    let events = stream::unfold(reader, next);
    Ok(events.take_until(stop.cancelled_owned()).boxed())
}

struct Reader {
    store: Store,
    clock: Clock,
    name: String,
    holder: i64,
    claimed: VecDeque<Event>,
    /// The last event handed out. Asking for more after it shows that it has been dealt with.
    unconfirmed: Option<i64>,
}

impl Reader {
    async fn next(&mut self) -> Event {
        loop {
            if let Some(event) = self.claimed.pop_front() {
                self.unconfirmed = Some(event.id);
                return event;
            }
            // An outage only delays the stream.
            if self.refill().await.is_err() || self.claimed.is_empty() {
                tokio::time::sleep(POLL).await;
            }
        }
    }

    async fn refill(&mut self) -> Result<(), StoreError> {
        let (store, now) = (&self.store, self.clock.now());
        if let Some(position) = self.unconfirmed {
            store.release_events(&self.name, position, 0, 0).await?;
            self.unconfirmed = None;
        }
        let claim = store.claim_events(&self.name, self.holder, now, now + CLAIM_MS);
        self.claimed
            .extend(claim.await?.into_iter().flat_map(|claim| claim.events));
        Ok(())
    }
}
