//! What calls to the providers have shown of their health, until it is stored for all replicas.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use utoipa::ToSchema;

use super::Verdict;
use crate::service::Service;
use crate::store::{Store, StoreError};

/// A kind of provider.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outside {
    Captcha,
    Liveness,
    Reputation,
}

/// A time of 0 is never.
#[derive(Clone, Copy, Default)]
pub(crate) struct Record {
    pub(crate) confirmed_at: i64,
    pub(crate) failed_at: i64,
    /// Since `confirmed_at`.
    pub(crate) failures: i64,
}

/// By site and kind of provider. The reputation service has the empty site.
pub(crate) type Records = HashMap<(String, String), Record>;

#[derive(Default)]
pub(crate) struct ProviderNews {
    records: Mutex<Records>,
    /// Held while news is being stored, so that a reader who finds none left knows that it is in.
    storing: tokio::sync::Mutex<()>,
}

impl Outside {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Captcha => "captcha",
            Self::Liveness => "liveness",
            Self::Reputation => "reputation",
        }
    }
}

impl ProviderNews {
    pub(crate) async fn save(&self, store: &Store) -> Result<(), StoreError> {
        let _turn = self.storing.lock().await;
        let news = std::mem::take(&mut *self.records());
        store.add_provider_news(news).await
    }

    fn records(&self) -> MutexGuard<'_, Records> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Service {
    pub(crate) fn note_provider(&self, site: &str, provider: Outside, verdict: Verdict) {
        self.metrics.count_provider_call(site, provider, verdict);
        let mut news = self.provider_news.records();
        let record = news.entry((site.into(), provider.as_str().into()));
        let (record, now) = (record.or_default(), self.clock.now());
        match verdict {
            Verdict::Confirmed => (record.confirmed_at, record.failures) = (now, 0),
            Verdict::Down | Verdict::KeysRefused => {
                (record.failed_at, record.failures) = (now, record.failures + 1);
            }
            // A malformed answer is rejected with no call, so it must not hide an outage.
            Verdict::Rejected => {}
        }
    }
}
