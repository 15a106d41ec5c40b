//! The library's front door.

use std::sync::Arc;

use axum::Router;
use futures_util::stream::BoxStream;

use crate::policy::Policy;
use crate::service::Service;
use crate::{
    Builder, CheckError, CheckLayer, CheckRequest, Config, Connection, Decision, Event, Spend,
    SpendError, StartError, StoreError, Verification, events, http, upkeep,
};

/// A running server. Clones share it.
#[derive(Clone)]
pub struct BotDefense {
    pub(crate) service: Arc<Service>,
}

impl BotDefense {
    /// Begins to set one up.
    pub fn builder(config: Config) -> Builder {
        Builder::new(config)
    }

    /// The routes under `/bot-defense/` and the JWKS, to merge into an application's router. Serve
    /// that with `into_make_service_with_connect_info::<SocketAddr>()`.
    pub fn router<S>(&self) -> Router<S> {
        http::embedded(&self.service)
    }

    /// Every route of `bot-defense serve`, for a listener that serves nothing else.
    pub fn standalone_router(&self) -> Router {
        http::standalone(&self.service)
    }

    /// A tower layer that puts [`Self::check_request`] before a route.
    pub fn layer(&self, site_key: impl Into<String>, action: impl Into<String>) -> CheckLayer {
        CheckLayer::new(Arc::clone(&self.service), site_key.into(), action.into())
    }

    /// Scores a request, counts it against the rate limits, and says what to do with it.
    pub async fn check_request(&self, request: &CheckRequest) -> Result<Decision, CheckError> {
        self.service.check(request).await
    }

    /// Spends a token. Of any number of calls for one token, on any replicas, one succeeds.
    pub async fn spend(&self, spend: &Spend) -> Result<Verification, SpendError> {
        self.spend_on(None, spend).await
    }

    /// Spends a token within the caller's transaction on the database that holds the server's
    /// tables, so that a rollback leaves it unspent. On SQLite, begin with `BEGIN IMMEDIATE`. Keep
    /// the transaction short: other spends of the token, and writes queued behind them, wait for it.
    pub async fn spend_in(
        &self,
        transaction: impl Into<Connection<'_>>,
        spend: &Spend,
    ) -> Result<Verification, SpendError> {
        self.spend_on(Some(transaction.into()), spend).await
    }

    /// The domain events since `consumer` was first named, in order and at least once. An event
    /// counts as handled once the stream has been polled past it, so after a crash the last few may
    /// come again. Streams with the same name, on any replicas, share the events.
    pub async fn events(&self, consumer: &str) -> Result<BoxStream<'static, Event>, StoreError> {
        events::subscribe(Arc::clone(&self.service), consumer).await
    }

    /// Deletes all that is held on a user, on one site or on all, and gives the number of rows.
    pub async fn erase_user(
        &self,
        user_id: &str,
        site_key: Option<&str>,
    ) -> Result<u64, StoreError> {
        self.service.check_log.flush(&self.service.store).await?;
        self.service.store.erase_user(user_id, site_key).await
    }

    /// Flags a [`Verification::device`], or clears its flag. False if there is no such device.
    pub async fn flag_device(&self, device: &str, flagged: bool) -> Result<bool, StoreError> {
        self.service.store.flag_device(device, flagged).await
    }

    /// Deletes what has expired, and gives the number of rows. This also runs on a timer.
    pub async fn clean_up(&self) -> Result<u64, StoreError> {
        upkeep::clean_up(&self.service).await
    }

    /// Switches to another policy. After an error the old one stays.
    pub async fn reload(&self, config: Config) -> Result<(), StartError> {
        let (service, mut settings) = (&self.service, config.0);
        let old = service.policy.load_full();
        // The builder may have named the folder.
        settings.data_dir.clone_from(&old.settings.data_dir);
        for name in old.settings.needing_restart(&settings) {
            tracing::warn!("a change to `{name}` takes effect at the next start");
        }
        let policy = Policy::new(settings, &service.client, Some(&old)).map_err(StartError::of)?;
        upkeep::prepare_for(&policy, &service.store).await?;
        service.policy.store(Arc::new(policy));
        Ok(())
    }

    /// Ends the background work and the event streams, and writes the checks that are waiting.
    /// Call it once the listener has stopped.
    pub async fn stop(&self) {
        let service = &self.service;
        service.stop.cancel();
        service.tasks.close();
        service.tasks.wait().await;
        if let Err(error) = service.check_log.flush(&service.store).await {
            tracing::warn!(%error, "the last checks were not logged");
        }
    }

    async fn spend_on(
        &self,
        host: Option<Connection<'_>>,
        spend: &Spend,
    ) -> Result<Verification, SpendError> {
        let policy = self.service.policy.load_full();
        let site = policy
            .site(&spend.site_key)
            .ok_or(SpendError::UnknownSite)?;
        self.service.spend(site, spend, host).await
    }
}

impl std::fmt::Debug for BotDefense {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BotDefense").finish_non_exhaustive()
    }
}
