//! The clock, which tests and simulations can replace.

use std::sync::Arc;
use std::time::SystemTime;

use bot_defense_rules::time;

#[derive(Clone)]
pub(crate) struct Clock(pub(crate) Arc<dyn Fn() -> SystemTime + Send + Sync>);

impl Clock {
    pub(crate) fn system() -> Self {
        Self(Arc::new(SystemTime::now))
    }

    /// In Unix milliseconds.
    pub(crate) fn now(&self) -> i64 {
        time::millis((self.0)())
    }
}
