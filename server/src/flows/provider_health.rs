//! What calls to the providers have shown of their health, until it is stored for all replicas.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bot_defense_rules::proof::ProviderVerdict;
use serde::Serialize;
use utoipa::ToSchema;

use super::metrics::Metrics;
use crate::storage::store::{ProviderRecords, Store, StoreError};

/// A kind of provider.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = Outside)]
pub(crate) enum ProviderKind {
    Captcha,
    Liveness,
    Reputation,
}

pub(crate) struct ProviderHealth {
    store: Store,
    metrics: Arc<Metrics>,
    records: Mutex<ProviderRecords>,
    /// Held while records are being stored, so that a reader who finds none left can rely on the store.
    storing: tokio::sync::Mutex<()>,
}

impl ProviderKind {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Captcha => "captcha",
            Self::Liveness => "liveness",
            Self::Reputation => "reputation",
        }
    }
}

impl ProviderHealth {
    pub(crate) fn new(store: Store, metrics: Arc<Metrics>) -> Self {
        let (records, storing) = Default::default();
        Self {
            store,
            metrics,
            records,
            storing,
        }
    }

    /// Stores what this replica has seen, and gives what all replicas have.
    pub(crate) async fn share(&self) -> Result<ProviderRecords, StoreError> {
        let _storing = self.storing.lock().await;
        let records = std::mem::take(&mut *self.records());
        self.store.add_provider_records(records).await?;
        self.store.provider_records().await
    }

    fn records(&self) -> MutexGuard<'_, ProviderRecords> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn note(
        &self,
        site: &str,
        provider: ProviderKind,
        verdict: ProviderVerdict,
        now: i64,
    ) {
        self.metrics
            .count_provider_call(site, provider.as_str(), verdict);
        let mut records = self.records();
        let record = records.entry((site.into(), provider.as_str().into()));
        let record = record.or_default();
        match verdict {
            ProviderVerdict::Confirmed => (record.confirmed_at, record.failures) = (now, 0),
            ProviderVerdict::Down | ProviderVerdict::KeysRefused => {
                (record.failed_at, record.failures) = (now, record.failures + 1);
            }
            // A malformed answer is rejected with no call, so it must not hide an outage.
            ProviderVerdict::Rejected => {}
        }
    }
}
