//! Events for a Rust service that embeds the server.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::stream::{self, BoxStream, StreamExt};

use super::{CLAIM_MS, Event, POLL};
use crate::service::Service;
use crate::store::StoreError;

pub(crate) async fn subscribe(
    service: Arc<Service>,
    name: &str,
) -> Result<BoxStream<'static, Event>, StoreError> {
    let name = format!("stream:{name}");
    service.store.add_consumer(&name).await?;
    let reader = Reader {
        service,
        name,
        holder: rand::random(),
        claimed: VecDeque::new(),
        unconfirmed: None,
    };
    let next = |mut reader: Reader| async move {
        let stop = reader.service.stop.clone();
        let event = stop.run_until_cancelled(reader.next()).await?;
        Some((event, reader))
    };
    Ok(stream::unfold(reader, next).boxed())
}

struct Reader {
    service: Arc<Service>,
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
        let (store, now) = (&self.service.store, self.service.clock.now());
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
