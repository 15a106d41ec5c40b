//! Work that runs beside requests, and is stopped and waited for at the end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::log_throttle::LogThrottle;

#[derive(Clone, Default)]
pub(crate) struct Tasks {
    pub(crate) tracker: TaskTracker,
    pub(crate) stop: CancellationToken,
}

/// What a job ends with.
pub(crate) trait Outcome: Sized {
    fn failure(self) -> Option<String> {
        None
    }
}

impl Outcome for () {}

impl<T, Error: ToString> Outcome for Result<T, Error> {
    fn failure(self) -> Option<String> {
        self.err().map(|error| error.to_string())
    }
}

impl Tasks {
    /// Runs `work` until it ends or the server stops.
    pub(crate) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.tracker
            .spawn(self.stop.clone().run_until_cancelled_owned(work));
    }

    /// Runs `job` on `part` again and again, and logs a failure at most once a minute.
    pub(crate) fn every<T: Send + Sync + 'static, Job: Future<Output: Outcome> + Send>(
        &self,
        pause: Duration,
        name: &'static str,
        part: &Arc<T>,
        job: impl Fn(Arc<T>) -> Job + Send + 'static,
    ) {
        let (part, began, throttle) = (Arc::clone(part), Instant::now(), LogThrottle::default());
        self.spawn(async move {
            loop {
                // Jobs that stayed in step would all want a connection and a core at the same moment.
                tokio::time::sleep(pause.mul_f64(rand::random_range(0.9..1.0))).await;
                let round = job(Arc::clone(&part));
                if let Some(error) = round.await.failure()
                    && throttle.is_due(name, began.elapsed().as_millis() as i64)
                {
                    tracing::warn!(%error, "{name} failed, and will be tried again");
                }
            }
        });
    }

    pub(crate) async fn finish(&self) {
        self.stop.cancel();
        self.tracker.close();
        self.tracker.wait().await;
    }
}
