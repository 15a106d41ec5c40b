//! Lets one request at a time work on a session. The store picks the winner across replicas; this
//! keeps copies of a request from each calling a provider, or taking each other for replays.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use uuid::Uuid;

#[derive(Default)]
pub(crate) struct Turns(Mutex<HashMap<Uuid, Arc<tokio::sync::Mutex<()>>>>);

impl Turns {
    pub(super) async fn take<T>(&self, session: Uuid, work: impl Future<Output = T>) -> T {
        let place = Place {
            queue: Arc::clone(self.queues().entry(session).or_default()),
            turns: self,
            session,
        };
        let _turn = place.queue.lock().await;
        work.await
    }

    fn queues(&self) -> MutexGuard<'_, HashMap<Uuid, Arc<tokio::sync::Mutex<()>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Place<'a> {
    turns: &'a Turns,
    session: Uuid,
    queue: Arc<tokio::sync::Mutex<()>>,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let mut queues = self.turns.queues();
        // Letting go under the lock makes sure that the last to leave sees the map's copy alone.
        drop(std::mem::take(&mut self.queue));
        if queues
            .get(&self.session)
            .is_some_and(|queue| Arc::strong_count(queue) == 1)
        {
            queues.remove(&self.session);
        }
    }
}
