//! What an operator says of devices and sessions.

use super::access::Operator;
use super::training::Truth;
use crate::base::clock::Clock;
use crate::flows::loaded_config::LiveConfig;
use crate::storage::store::{Store, StoreError};

pub(crate) struct Controls {
    pub(crate) config: LiveConfig,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
}

impl Controls {
    /// False if there is no such device.
    pub(crate) async fn flag_device(
        &self,
        operator: &Operator,
        device: &str,
        flagged: bool,
    ) -> Result<bool, StoreError> {
        let name = if flagged { "flag" } else { "unflag" };
        let entry = operator.entry(name, device, String::new(), self.clock.now());
        self.store.flag_device_as(device, flagged, &entry).await
    }

    /// Whether the session can be learnt from, or `None` if there is no such session. An operator
    /// reaches every site's sessions, and a backend only those of its `site`.
    pub(crate) async fn report(
        &self,
        id: &str,
        label: Truth,
        operator: Option<&Operator>,
        site: Option<&str>,
    ) -> Result<Option<bool>, StoreError> {
        let (label, now) = (label.as_str(), self.clock.now());
        let entry = operator.map(|operator| operator.entry("report", id, label.to_owned(), now));
        self.store
            .report(id, site, label, entry.as_ref(), now)
            .await
    }
}
