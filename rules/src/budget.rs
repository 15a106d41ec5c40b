//! The budgets of tokens that cost a wait and no work.
//!
//! Anyone can take from a budget for free, so part of it is kept for senders who have had none. Of
//! the site's, which is never exceeded, a quarter is kept for such senders and another for such providers.

use crate::counter::{Op, Reading};
use crate::request::{RiskContext, Subject};
use crate::site::Rate;

/// Each has counters of its own, so that one cannot use up another's.
#[derive(Clone, Copy)]
pub enum WaitKind {
    SlowEngine,
    Noscript,
}

pub struct Budget {
    /// The address's, the network's, the provider's and the site's use.
    counters: [Op; 4],
    network_limit: u32,
    /// What a network has beyond its limit, for addresses that have had none.
    network_spare: u32,
    site_limit: u32,
    /// How many senders one address, network or provider is taken to stand for.
    crowd: u32,
    is_ipv4: bool,
}

impl Budget {
    /// `None` if no budget applies.
    pub fn of(request: &RiskContext<'_>, kind: WaitKind, protected: bool) -> Option<Self> {
        let (name, config, spare_thirds) = match kind {
            WaitKind::SlowEngine => ("waits", request.site.wait, 1),
            WaitKind::Noscript => ("noscript", request.site.confirmation, 0),
        };
        let counter = |subject, rate: Rate| request.counter(name, "", subject, rate.per.millis());
        // Tor Browser is the commonest browser that needs a wait, and exits sit close together.
        let crowd = if protected { 3 } else { 1 };
        let network_limit = config.network_limit.times(crowd).count;
        // A denied address gets this far only in monitor-only mode.
        (request.is_scored() || request.is_denied()).then(|| Self {
            counters: [
                counter(Subject::Address, config.network_limit),
                counter(Subject::Network, config.network_limit),
                counter(Subject::Provider, config.site_limit),
                counter(Subject::Site, config.site_limit),
            ],
            network_limit,
            network_spare: network_limit / 3 * spare_thirds,
            site_limit: config.site_limit.count,
            crowd,
            is_ipv4: request.address.to_canonical().is_ipv4(),
        })
    }

    /// The op that takes a wait from the next counter, after those before it gave `earlier`. Taken one
    /// by one, they cannot be raced past.
    pub fn next(&self, earlier: &[Reading]) -> Option<Op> {
        let op = self.counters.get(earlier.len())?.adding(1);
        let has_had = |sender: &Reading| u32::from(sender.count > f64::from(self.crowd));
        let cap = match earlier {
            [address] => {
                let spare = self.network_spare * (1 - has_had(address));
                Some(self.network_limit.saturating_add(spare))
            }
            [address, network, provider] => {
                // An IPv4 address is as scarce as an IPv6 network.
                let sender = if self.is_ipv4 { address } else { network };
                let quarters = has_had(sender) + has_had(provider);
                Some(self.site_limit - self.site_limit / 4 * quarters)
            }
            _ => None,
        };
        Some(Op { cap, ..op })
    }
}
