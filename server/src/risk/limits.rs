//! Rate limits, with growing delays for an address that keeps pushing.

use super::Visit;
use super::visit::{HOUR_MS, Subject};
use crate::config::Rate;
use crate::counters::Op;

/// A request that a limit refused.
pub(super) struct Violation {
    pub(super) wait_ms: i64,
    /// Of this address at this limit in the last hour, this one included.
    pub(super) offences: u32,
}

impl Visit<'_> {
    /// An op that takes one from `rate`, or is refused.
    pub(super) fn take(&self, name: &str, bucket: &str, subject: Subject<'_>, rate: Rate) -> Op {
        Op {
            add: 1,
            cap: Some(rate.count),
            ..self.counter(name, bucket, subject, rate.per.millis())
        }
    }

    /// Takes one from the address's `rate`. With `penalise`, a refusal flags the address, and every
    /// third doubles its delay.
    pub(super) async fn limit_address(
        &self,
        bucket: &str,
        rate: Rate,
        penalise: bool,
    ) -> Result<(), Violation> {
        let offences = self.counter("offences", bucket, Subject::Address, HOUR_MS);
        let requests = self.take("requests", bucket, Subject::Address, rate);
        let [requests, penalty] = self
            .count([Some(requests), penalise.then_some(offences)])
            .await;
        if !requests.refused && penalty.held_until_ms == 0 {
            return Ok(());
        }
        let earlier = penalty.count as u32;
        let delay_ms = delay_ms(rate.per.millis(), earlier);
        let offence = offences.adding(1).holding(self.now + delay_ms);
        let [offence, _] = self
            .count([Some(offence), penalise.then(|| self.flag().adding(1))])
            .await;
        Err(Violation {
            wait_ms: (requests.retry_after_ms.max(delay_ms)).max(penalty.held_until_ms - self.now),
            offences: offence.count as u32,
        })
    }
}

fn delay_ms(window_ms: i64, earlier_offences: u32) -> i64 {
    match (earlier_offences / 3).min(20) {
        0 => 0,
        doublings => (window_ms << doublings).min(LONGEST_DELAY_MS.max(window_ms)),
    }
}

/// People who come through the gate, or from a protected address, may share one with many others.
pub(super) const SHARED_ADDRESS_FACTOR: u32 = 10;
const LONGEST_DELAY_MS: i64 = 15 * 60_000;
