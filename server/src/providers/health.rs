//! What calls to the providers have shown of their health, until it is stored for all replicas.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use serde::Serialize;
use utoipa::ToSchema;

use super::Verdict;
use crate::service::Service;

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
pub(crate) struct ProviderNews(Mutex<Records>);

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
    pub(crate) fn take(&self) -> Records {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Service {
    pub(crate) fn note_provider(&self, site: &str, provider: Outside, verdict: Verdict) {
        self.metrics.count_provider_call(site, provider, verdict);
        let news = &self.provider_news.0;
        let mut news = news.lock().unwrap_or_else(PoisonError::into_inner);
        let record = news.entry((site.into(), provider.as_str().into()));
        let (record, now) = (record.or_default(), self.clock.now());
        match verdict {
            Verdict::Confirmed => (record.confirmed_at, record.failures) = (now, 0),
            Verdict::Down => (record.failed_at, record.failures) = (now, record.failures + 1),
            // A malformed answer is rejected with no call, so it must not hide an outage.
            Verdict::Rejected => {}
        }
    }
}
