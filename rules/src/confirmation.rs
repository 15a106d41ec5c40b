//! The way in for a visitor who looks automated, since some of them are people.
//!
//! It costs a press of a button, the highest price and a wait. A bot can do all three, so the wait
//! grows once the network's or the site's budget is used up. It never ends in a refusal.

use crate::counter::{Op, Reading};
use crate::request::{RiskContext, Subject};
use crate::site::{Rate, SiteRules};

/// Counts one confirmation against its network's and the site's budgets. One that was not `paid` for
/// with work only reads them, so that nobody lengthens another's wait for free.
pub fn budgets(request: &RiskContext<'_>, paid: bool) -> [Option<Op>; 2] {
    let config = request.site.confirmation;
    [
        (Subject::Network, config.network_limit),
        (Subject::Site, config.site_limit),
    ]
    .map(|(subject, rate)| {
        let counter = request.counter("confirmations", "", subject, rate.per.millis());
        request.is_scored().then_some(counter.adding(paid.into()))
    })
}

/// Each confirmation past a budget adds the time that the budget takes to allow one more.
pub(crate) fn wait_ms(site: &SiteRules, [of_network, of_site]: [Reading; 2]) -> i64 {
    let config = site.confirmation;
    let backlog_ms = |used: Reading, rate: Rate| {
        let excess = (used.count - f64::from(rate.count)).max(0.0);
        (excess * rate.per.millis() as f64 / f64::from(rate.count)) as i64
    };
    let backlog_ms =
        backlog_ms(of_network, config.network_limit).max(backlog_ms(of_site, config.site_limit));
    config
        .duration
        .millis()
        .saturating_add(backlog_ms)
        .min(LONGEST_WAIT_MS)
}

/// Remembers a failure for the sender's next sessions. Too many people share a protected address
/// and Tor Browser's one user agent, so those have no such counter.
pub fn recent_failure(request: &RiskContext<'_>, protected: bool) -> Option<Op> {
    let user_agent = request.user_agent.name.as_deref().unwrap_or_default();
    let applies = request.is_scored() && !request.site.monitor_only && !protected;
    applies.then(|| request.counter("failed", user_agent, Subject::Address, FAILURE_STICKS_MS))
}

const LONGEST_WAIT_MS: i64 = 15 * 60_000;
const FAILURE_STICKS_MS: i64 = 10 * 60_000;
