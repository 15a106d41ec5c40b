//! What handlers are given.

use std::convert::Infallible;
use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use bot_defense_rules::span::Span;
use tokio_util::sync::DropGuard;

use crate::base::clock::Clock;
use crate::base::log_throttle::LogThrottle;
use crate::flows::hourly_counts::HourlyCounts;
use crate::flows::loaded_config::LiveConfig;

/// What it takes to read any request.
pub(crate) struct Inbound {
    pub(crate) config: LiveConfig,
    pub(crate) clock: Clock,
    pub(crate) body_timeout: Span,
    pub(crate) counts: Arc<HourlyCounts>,
    pub(crate) throttle: LogThrottle,
    /// Stops the background work once no router, layer or handle is left.
    pub(crate) _running: DropGuard,
}

/// The state of a group of routes: the one part of the server that they call.
pub(crate) struct Api<T> {
    pub(crate) inbound: Arc<Inbound>,
    pub(crate) part: Arc<T>,
}

impl Inbound {
    pub(crate) fn api<T>(self: &Arc<Self>, part: &Arc<T>) -> Api<T> {
        Api {
            inbound: Arc::clone(self),
            part: Arc::clone(part),
        }
    }

    /// True at most once a minute for each topic.
    pub(super) fn may_warn(&self, topic: &'static str) -> bool {
        self.throttle.is_due(topic, self.clock.now())
    }
}

impl<T: Send + Sync> FromRequestParts<Self> for Api<T> {
    type Rejection = Infallible;

    async fn from_request_parts(_: &mut Parts, api: &Self) -> Result<Self, Infallible> {
        Ok(api.clone())
    }
}

impl<T> Clone for Api<T> {
    fn clone(&self) -> Self {
        self.inbound.api(&self.part)
    }
}

impl<T> Deref for Api<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.part
    }
}
