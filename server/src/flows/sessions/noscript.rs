//! Gives a token to a browser with JavaScript off: fetches what `rules::noscript` needs.

use std::sync::Arc;

use bot_defense_protocol::wire::Method;
use bot_defense_rules::budget::WaitKind;
use bot_defense_rules::code::Ticket;
use bot_defense_rules::event::EventKind;
use bot_defense_rules::noscript::{self, Outcome};
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::request::RiskContext;
use bot_defense_rules::session::Stage;
use bot_defense_rules::token::Issuer;
use tracing::Instrument;
use uuid::Uuid;

use super::caller::Caller;
use super::{SessionError, Sessions};
use crate::flows::loaded_config::{LoadedConfig, Site};
use crate::storage::keys::Signer;
use crate::storage::store::{AttemptRecord, Change, Counted, TrainingSample};

/// What the site's link asks for. The caller's page is the one that has the link.
pub(crate) struct Link {
    pub(crate) site_key: String,
    pub(crate) action: String,
}

impl Sessions {
    /// Changes nothing, so that a crawler which follows the link uses up no budget.
    pub(crate) fn check_noscript(&self, caller: &Caller, link: &Link) -> Result<(), Refusal> {
        site_of(&self.config.load(), caller, link).map(drop)
    }

    /// How far the ticket's wait is. With `is_start`, one is begun unless the ticket has one.
    pub(crate) async fn advance_noscript(
        self: Arc<Self>,
        caller: Caller,
        link: Link,
        ticket: Ticket,
        is_start: bool,
    ) -> Result<Outcome, SessionError> {
        let tasks = self.tasks.tracker.clone();
        // In a task of its own, a wait is counted even if its sender hangs up, as at a double click.
        let step = async move {
            if is_start && ticket.code.is_some() {
                self.begin_noscript(&caller, &link, &ticket).await?;
            }
            // The loser of a race looks again, and finds the winner's token.
            for _ in 0..3 {
                if let Some(outcome) = self.finish_noscript(&caller, &link, &ticket).await? {
                    return Ok(outcome);
                }
            }
            Err(Refusal::SessionUsed.into())
        };
        let outcome = tasks.spawn(step.in_current_span()).await;
        outcome.map_err(|_| Refusal::Unavailable("the server is stopping"))?
    }

    /// Only the request that opens the session takes from the budgets, and only once it has.
    async fn begin_noscript(
        &self,
        caller: &Caller,
        link: &Link,
        ticket: &Ticket,
    ) -> Result<(), SessionError> {
        let (config, now) = (self.config.load_full(), self.clock.now());
        let site = site_of(&config, caller, link)?;
        let user = caller.user(site, now).await?;
        let sender = caller.sender(&link.action, user.as_deref());
        let request = &self.risk.context(&config, site, sender, now);
        self.risk.admit_address(request, None).await?;
        // One at a time for a site, so that a place which is seen to be free stays free.
        let turn = Uuid::from_bytes(
            request
                .hasher
                .short(&[b"noscript", link.site_key.as_bytes()]),
        );
        let _turn = self.locks.lock(turn, 0).await?;
        let room = self.take_code(request, true).await;
        let mut session = noscript::begin(request, ticket, caller.hostname(site)?.to_owned());
        if room.is_err() && self.store.session(&session.id).await?.is_none() {
            (self.risk.metrics).count_refusal(&site.rules.key, "wait_unavailable");
            return Ok(room?);
        }
        if room.is_err() || !self.store.commit(Change::of(session.clone(), now)).await? {
            return Ok(());
        }

        let taken = self.take_code(request, false).await;
        // Another replica took the last place meanwhile.
        if taken.is_err() {
            session.progress.stage = Stage::Exhausted;
        }
        session.version += 1;
        let change = Change {
            events: vec![EventKind::VerificationRequested],
            ..Change::of(session, now)
        };
        self.store.commit(change).await?;
        Ok(taken?)
    }

    /// `None` if another request changed the session first.
    async fn finish_noscript(
        &self,
        caller: &Caller,
        link: &Link,
        ticket: &Ticket,
    ) -> Result<Option<Outcome>, SessionError> {
        let (config, now) = (self.config.load_full(), self.clock.now());
        let site = site_of(&config, caller, link)?;
        let sender = caller.sender(&link.action, None);
        let request = &self.risk.context(&config, site, sender, now);
        let id = ticket.session_id.to_string();
        self.risk.admit_address(request, Some(&id)).await?;
        let session = self.store.session(&id).await?;
        let mut session = session.ok_or(Refusal::SessionNotFound)?;

        let keyring = self.keyring.load_full();
        let Signer { kid, key, .. } = keyring.current(now);
        let issuer = Issuer {
            name: config.file.issuer(),
            key_id: kid,
            key,
        };
        let outcome = noscript::finish(&mut session, &ticket.nonce, &site.rules, issuer, now)?;
        let Outcome::Passed {
            event: Some(event), ..
        } = &outcome
        else {
            return Ok(Some(outcome));
        };
        let (name, test) = (Method::Noscript.as_str(), site.rules.test_mode.is_some());
        let change = Change {
            attempt: Some(AttemptRecord {
                attempt: 1,
                step: name,
                outcome: "pass",
                detail: name,
                network: request.network(),
                address_hash: request.address_hash(),
                test,
                sample: TrainingSample::default(),
            }),
            events: vec![event.clone()],
            ..Change::of(session, now)
        };
        if !self.store.commit(change).await? {
            return Ok(None);
        }
        (self.risk.metrics).count_step(&site.rules.key, name, "pass", name);
        self.risk.counts.add(Counted::Token, &site.rules.key, now);
        Ok(Some(outcome))
    }

    async fn take_code(&self, request: &RiskContext<'_>, is_trial: bool) -> Result<(), Refusal> {
        let taken = self.risk.take_wait(request, WaitKind::Noscript, is_trial);
        (taken.await).map_err(|for_ms| Refusal::RateLimited { for_ms, work: None })
    }
}

fn site_of<'a>(
    config: &'a LoadedConfig,
    caller: &Caller,
    link: &Link,
) -> Result<&'a Site, Refusal> {
    let site = config.site(&link.site_key).ok_or(Refusal::UnknownSite)?;
    noscript::check_offer(&site.rules, &link.action)?;
    caller.hostname(site)?;
    Ok(site)
}
