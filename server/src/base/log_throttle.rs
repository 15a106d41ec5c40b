//! Keeps a warning that every request could cause from filling the log.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

#[derive(Default)]
pub(crate) struct LogThrottle(Mutex<HashMap<&'static str, i64>>);

impl LogThrottle {
    /// True at most once a minute for each topic.
    pub(crate) fn is_due(&self, topic: &'static str, now: i64) -> bool {
        let mut given = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let next = given.entry(topic).or_default();
        let due = now >= *next;
        if due {
            *next = now + 60_000;
        }
        due
    }
}
