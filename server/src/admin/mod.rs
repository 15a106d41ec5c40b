//! What an operator sees and does. `docs/dashboard.md` describes it.

mod access;
mod figures;
mod period;
mod rules;
mod share;
mod status;
mod story;
pub(crate) mod tally;
mod tuning;
mod wording;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use access::{AdminConfig, Denial, LOGIN_SECONDS, Operator};
pub(crate) use figures::{Outcomes, Stats};
pub(crate) use period::{Period, Window};
pub(crate) use rules::{NetworkRule, NetworkRules, NewRule, Rule, RuleError};
pub(crate) use share::Share;
pub(crate) use status::{Level, Status};
pub(crate) use story::Story;
pub(crate) use tuning::{Tuning, WhatIf};

use crate::service::Service;
use crate::upkeep;

/// Starts the background work.
pub(crate) fn begin(service: &Arc<Service>) {
    upkeep::every(
        service,
        Duration::from_secs(2),
        "reading network rules",
        async |service| service.network_rules.refresh(&service.store).await,
    );
    upkeep::every(
        service,
        Duration::from_secs(5),
        "tallying",
        async |service| match service.policy.load().settings.is_watched() {
            true => service
                .store
                .tally(service.clock.now(), Duration::MAX)
                .await
                .map(drop),
            false => Ok(()),
        },
    );
}
