//! Delivers the events in the store to webhooks and to streams, each at least once.

pub(crate) mod delivery;
pub(crate) mod stream;

/// If a holder dies, another replica takes over its events after this long.
const CLAIM_MS: i64 = 10_000;
const POLL: std::time::Duration = std::time::Duration::from_millis(250);
