//! The counters that one request touches.
//!
//! A decision reads them, decides, and only then writes, so a refused request uses up nothing. If
//! another request wrote in between, the decision is made again from what the writes found.

use crate::counters::{Op, Reading};

#[derive(Clone, Copy, Default)]
pub(super) struct Counts<T> {
    /// When the address last sent a request.
    pub(super) pace: T,
    /// Copies of this payload, from anywhere.
    pub(super) payload: T,
    /// What the address has lately done wrong. Its hold is the address's block.
    pub(super) flag: T,
    /// Suspicious actions of this visitor's session.
    pub(super) suspicion: T,
    /// The address's use of its rate limit.
    pub(super) address: T,
    /// The address's requests past that limit. Its hold is the growing delay.
    pub(super) offences: T,
    /// The user's use of the rate limit.
    pub(super) user: T,
}

pub(super) type Ops = Counts<Option<Op>>;
pub(super) type Readings = Counts<Reading>;

impl<T> Counts<T> {
    pub(super) fn into_array(self) -> [T; 7] {
        let Self {
            pace,
            payload,
            flag,
            suspicion,
            address,
            offences,
            user,
        } = self;
        [pace, payload, flag, suspicion, address, offences, user]
    }

    pub(super) fn from_array(
        [pace, payload, flag, suspicion, address, offences, user]: [T; 7],
    ) -> Self {
        Self {
            pace,
            payload,
            flag,
            suspicion,
            address,
            offences,
            user,
        }
    }
}

impl Readings {
    /// The counts as they were just before `writes`, which gave `written`.
    pub(super) fn before(self, writes: Ops, written: Self) -> Self {
        let mut readings = self.into_array();
        let writes = writes.into_array().into_iter().zip(written.into_array());
        for (reading, (op, written)) in readings.iter_mut().zip(writes) {
            let Some(op) = op else { continue };
            let added = if written.refused { 0 } else { op.add };
            reading.count = written.count - f64::from(added);
            reading.retry_after_ms = written.retry_after_ms;
        }
        Self::from_array(readings)
    }
}
