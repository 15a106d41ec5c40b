//! Group commit: the changes that arrive during one commit share the next.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until};

use super::apply::consequences;
use super::changes::Job;
use super::pools::LOCK_WAIT;
use super::{Change, Database, Store, StoreError, at_once, outage, sessions};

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

    /// Goes through the queue as a change does.
    pub(super) async fn touch(&self) -> Result<(), StoreError> {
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
        let (began, count) = (Instant::now(), jobs.len());
        match db.guard_parallel(write(&db, &jobs)).await.transpose() {
            Some(result) => answer(jobs.drain(..), result),
            // Only the changes that need the locked row should wait for it.
            None => jobs
                .drain(..)
                .for_each(|job| drop(tokio::spawn(run_alone(db.clone(), job)))),
        }
        // Much of a commit's cost is fixed, so a busy server lets more changes gather.
        if (2..LARGEST_BATCH).contains(&count) {
            sleep_until(began + COMMIT_INTERVAL).await;
        }
    }
}

async fn run_alone(db: Database, job: Job) {
    let (jobs, began) = ([job], Instant::now());
    let result = loop {
        match db.guard_parallel(write(&db, &jobs)).await.transpose() {
            Some(result) => break result,
            None if began.elapsed() >= LOCK_WAIT => break Err(StoreError::locked()),
            None => sleep(RETRY_PAUSE).await,
        }
    };
    answer(jobs.into_iter(), result);
}

fn answer(jobs: impl Iterator<Item = Job>, result: Result<Vec<bool>, StoreError>) {
    let mut applied = result.iter().flatten().copied();
    for Job { change, reply } in jobs {
        let won = change.is_some() && applied.next() == Some(true);
        // Before the reply, so that a caller who kept a handle has the only one.
        drop(change);
        let _ = reply.send(result.as_ref().map(|_| won).map_err(Clone::clone));
    }
}

/// `None` if nothing was written, because another transaction holds a row.
async fn write(db: &Database, jobs: &[Job]) -> sqlx::Result<Option<Vec<bool>>> {
    let changes: Vec<&Change> = jobs
        .iter()
        .filter_map(|job| job.change.as_deref())
        .collect();
    let applied = async {
        if changes.len() < jobs.len() {
            db.pools.touch().await?;
        }
        match db.is_postgres() {
            true => at_once::commit(&db.pools, &changes).await,
            false => commit_to_sqlite(db, &changes).await,
        }
    };
    match applied.await {
        Err(error) if outage::is_contention(&error) => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// Tells for each change whether it took effect.
async fn commit_to_sqlite(db: &Database, changes: &[&Change]) -> sqlx::Result<Vec<bool>> {
    let (mut transaction, mut applied) = (db.begin().await?, vec![true; changes.len()]);
    // A lost race is rare, so the loser is found by starting again, one session at a time.
    if !sessions::write(&mut transaction.connection(), changes).await? {
        transaction.rollback().await?;
        transaction = db.begin().await?;
        for (won, change) in applied.iter_mut().zip(changes) {
            *won = sessions::write(&mut transaction.connection(), &[change]).await?;
        }
    }
    let winners = changes.iter().zip(&applied).filter(|&(_, &won)| won);
    let winners: Vec<_> = winners.map(|(&change, _)| change).collect();
    (transaction.commit_rows(consequences(&winners, false))).await?;
    Ok(applied)
}

const LARGEST_BATCH: usize = 256;
/// A longer one saves PostgreSQL some CPU, but keeps visitors waiting while cores are idle.
const COMMIT_INTERVAL: Duration = Duration::from_millis(3);
const RETRY_PAUSE: Duration = Duration::from_millis(200);
