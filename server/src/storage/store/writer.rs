//! Group commit: the changes that arrive during one commit share the next.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::apply::{apply, apply_all};
use super::changes::Job;
use super::{Change, Database, Store, StoreError, pools, values};

impl Store {
    /// `db` must have been migrated. The writer runs until the last clone is dropped.
    pub(crate) fn new(db: Database, max_queued: usize) -> Self {
        let (queue, jobs) = mpsc::channel(max_queued);
        tokio::spawn(run(db.clone(), jobs));
        Self {
            db,
            queue,
            tallying: Arc::default(),
        }
    }

    pub(crate) async fn close(&self) {
        self.db.close().await;
    }

    /// Answers after the commit. False if another change to the session came first.
    pub(crate) async fn commit(&self, change: impl Into<Arc<Change>>) -> Result<bool, StoreError> {
        self.submit(Some(change.into())).await
    }

    pub(crate) async fn check_writable(&self) -> Result<(), StoreError> {
        self.db.read(pools::READ_PROBE, values![]).await?;
        self.submit(None).await.map(drop)
    }

    async fn submit(&self, change: Option<Arc<Change>>) -> Result<bool, StoreError> {
        let (reply, answer) = oneshot::channel();
        let queued = self.queue.try_send(Job { change, reply });
        queued.map_err(|_| StoreError::overloaded())?;
        answer.await.map_err(|_| StoreError::down())?
    }
}

async fn run(db: Database, mut queue: mpsc::Receiver<Job>) {
    let mut jobs = Vec::new();
    while queue.recv_many(&mut jobs, LARGEST_BATCH).await > 0 {
        let result = db.guard(write(&db, &jobs)).await;
        let mut applied = result.iter().flatten().copied();
        for Job { change, reply } in jobs.drain(..) {
            let won = change.is_some() && applied.next() == Some(true);
            // Before the reply, so that a caller who kept a handle has the only one.
            drop(change);
            let _ = reply.send(result.as_ref().map(|_| won).map_err(Clone::clone));
        }
    }
}

async fn write(db: &Database, jobs: &[Job]) -> sqlx::Result<Vec<bool>> {
    let changes: Vec<_> = jobs
        .iter()
        .filter_map(|job| job.change.as_deref())
        .collect();
    let mut transaction = db.begin().await?;
    let applied = if apply_all(&mut transaction.connection(), &changes).await? {
        vec![true; changes.len()]
    } else {
        // Some change has lost a race, which is rare. Start again, and find out which.
        drop(transaction);
        transaction = db.begin().await?;
        apply(&mut transaction.connection(), &changes).await?
    };
    if changes.len() < jobs.len() {
        pools::touch(&mut transaction.connection()).await?;
    }
    transaction.commit().await?;
    Ok(applied)
}

const LARGEST_BATCH: usize = 256;
