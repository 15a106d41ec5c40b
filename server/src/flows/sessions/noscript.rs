//! Gives a token to a browser with JavaScript off: fetches what `rules::noscript` needs.

use bot_defense_protocol::wire::Method;
use bot_defense_rules::event::EventKind;
use bot_defense_rules::noscript::{self, Outcome};
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::request::RiskContext;
use bot_defense_rules::token::Issuer;
use uuid::Uuid;

use super::caller::Caller;
use super::{SessionError, Sessions};
use crate::base::random;
use crate::flows::loaded_config::{LoadedConfig, Site};
use crate::storage::keys::Signer;
use crate::storage::store::{AttemptRecord, Change, Counted, TrainingSample};

/// What the site's link asks for. The caller's page is the one that has the link.
pub(crate) struct Link {
    pub(crate) site_key: String,
    pub(crate) action: String,
}

/// What a visitor holds during the wait, in place of a cookie.
pub(crate) struct Ticket {
    pub(crate) id: Uuid,
    pub(crate) nonce: String,
}

impl Sessions {
    /// Changes nothing, so that a crawler which follows the link uses up no budget.
    pub(crate) fn check_noscript(&self, caller: &Caller, link: &Link) -> Result<(), Refusal> {
        site_of(&self.config.load(), caller, link).map(drop)
    }

    /// Starts a wait, and gives its length.
    pub(crate) async fn begin_noscript(
        &self,
        caller: &Caller,
        link: &Link,
    ) -> Result<(Ticket, i64), SessionError> {
        let (config, now) = (self.config.load_full(), self.clock.now());
        let site = site_of(&config, caller, link)?;
        let user = caller.user(site, now).await?;
        let sender = caller.sender(&link.action, user.as_deref());
        let request = &self.risk.context(&config, site, sender, now);
        self.risk.refuse_if_denied(request)?;
        self.take_budgets(request).await.inspect_err(|_| {
            (self.risk.metrics).count_refusal(&site.rules.key, "wait_unavailable");
        })?;

        let (id, nonce) = (random::uuid(), random::secret());
        let hostname = caller.hostname(site)?.to_owned();
        let session = noscript::begin(request, id.to_string(), nonce.clone(), hostname);
        let change = Change {
            events: vec![EventKind::VerificationRequested],
            ..Change::of(session, now)
        };
        self.store.commit(change).await?;
        let wait_ms = site.rules.confirmation.duration.millis();
        Ok((Ticket { id, nonce }, wait_ms))
    }

    pub(crate) async fn finish_noscript(
        &self,
        caller: &Caller,
        link: &Link,
        ticket: &Ticket,
    ) -> Result<Outcome, SessionError> {
        let (config, now) = (self.config.load_full(), self.clock.now());
        let site = site_of(&config, caller, link)?;
        let sender = caller.sender(&link.action, None);
        let request = &self.risk.context(&config, site, sender, now);
        self.risk.refuse_if_denied(request)?;
        let session = self.store.session(&ticket.id.to_string()).await?;
        let mut session = session.ok_or(Refusal::SessionNotFound)?;

        let keyring = self.keyring.load_full();
        let Signer { kid, key, .. } = keyring.current(now);
        let issuer = Issuer {
            name: config.file.issuer(),
            key_id: kid,
            key,
        };
        let outcome = noscript::finish(&mut session, &ticket.nonce, &site.rules, issuer, now)?;
        let Outcome::Passed { event, .. } = &outcome else {
            return Ok(outcome);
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
            return Err(Refusal::SessionUsed.into());
        }
        (self.risk.metrics).count_step(&site.rules.key, name, "pass", name);
        self.risk.counts.add(Counted::Token, &site.rules.key, now);
        Ok(outcome)
    }

    /// Looks first, so that a visitor whom the site's budget refuses keeps their network's.
    async fn take_budgets(&self, request: &RiskContext<'_>) -> Result<(), Refusal> {
        let protected = self.risk.addresses.ranges.is_protected(request.address);
        let budgets = noscript::budgets(request, protected);
        let looks = budgets.map(|budget| budget.map(noscript::look_at));
        for op in looks.into_iter().chain(budgets).flatten() {
            noscript::refuse_if_used_up(self.risk.counters.count_one(op, request.now).await)?;
        }
        Ok(())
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
