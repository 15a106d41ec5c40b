//! Opens a session.

use bot_defense_protocol::wire::{OpenSession, SessionOpened};
use bot_defense_rules::event::EventKind;
use bot_defense_rules::follow::Claim;
use bot_defense_rules::opening::{self, Opening};
use bot_defense_rules::refusal::Refusal;
use serde::Deserialize;
use uuid::Uuid;

use super::caller::Caller;
use super::{SessionError, Sessions};
use crate::base::random;
use crate::storage::store::Change;

/// The fields of an opening that [`OpenSession`] lacks.
#[derive(Deserialize)]
pub(crate) struct OpeningOptions {
    algorithms: Option<Vec<String>>,
    #[serde(skip)]
    pub(crate) work: String,
    cdata: Option<String>,
    follows: Option<Uuid>,
    #[serde(rename = "followsSignature")]
    follows_signature: Option<String>,
    #[serde(rename = "recaptchaV2")]
    recaptcha_v2: Option<bool>,
}

impl Sessions {
    /// `options.work` answers the work that a refused opening was offered.
    pub(crate) async fn open(
        &self,
        caller: &Caller,
        asked: OpenSession,
        options: OpeningOptions,
    ) -> Result<SessionOpened, SessionError> {
        let (config, now) = (self.config.load_full(), self.clock.now());
        let site = config.site(&asked.site_key).ok_or_else(|| {
            let suspects = (config.sites.iter()).filter(|site| caller.hostname(site).is_ok());
            let keys = suspects.map(|site| site.rules.key.as_str());
            self.risk.counts.add_unknown_key(keys, &asked.site_key, now);
            Refusal::UnknownSite
        })?;
        let (key, counts) = (&site.rules.key, &self.risk.counts);
        let origin = caller.page.as_ref().and_then(|page| page.origin.as_ref());
        let hostname = caller.hostname(site).map(str::to_owned);
        let hostname = hostname.inspect_err(|_| counts.add_unlisted_origin(key, origin, now))?;
        let opening =
            Opening::parse(asked, &site.rules)?.offering(&options.algorithms.unwrap_or_default());
        let (action, user) = (opening.action.clone(), caller.user(site, now).await?);
        let sender = caller.sender(&action, user.as_deref());
        let request = &self.risk.context(&config, site, sender, now);
        // Side by side, so that they share a round trip to Redis.
        let (admitted, price) = tokio::join!(
            self.risk.admit_opening(request, &opening, &options.work),
            self.risk.quote(request, false),
        );
        admitted?;
        let trusted = match (&user, site.rules.adaptation.trust_after) {
            (Some(user), needed @ 1..) => {
                self.store.user(&site.rules.key, user).await?.streak >= needed.into()
            }
            _ => false,
        };

        let id = random::uuid().to_string();
        let mut session = opening.into_session(request, id, random::secret(), hostname, trusted);
        let signature = options.follows_signature.as_deref();
        opening::bind_cdata(&mut session, options.cdata)?;
        session.progress.recaptcha_v2 = options.recaptcha_v2 == Some(true);
        if let Some(id) = options.follows
            && let Some(earlier) = self.store.session(&id.to_string()).await?
            && let Some(claim) = Claim::check(earlier, &session, &site.rules, signature)?
        {
            // Ending the earlier session has one winner, however many claim it at once.
            let won = match claim.ended_session() {
                Some(ended) => self.store.commit(Change::of(ended, now)).await?,
                None => false,
            };
            claim.settle(&mut session, won);
        }
        let age_ms = (session.progress.began_at).map(|began| (now - began).max(0).unsigned_abs());
        let opened = SessionOpened {
            attempt: opening::begin_attempt(&mut session, request.site, price),
            session_id: session.id.clone(),
            nonce: session.nonce.clone(),
            expiry: session.expiry(now),
            strategy: session.strategy,
            collect_device: site.config.device_fingerprints,
            age_ms,
        };
        let change = Change {
            events: vec![EventKind::VerificationRequested],
            ..Change::of(session, now)
        };
        self.cache.commit(&self.store, change).await?;
        if origin.is_some() {
            let user_agent = caller.user_agent.name.as_deref().unwrap_or_default();
            counts.add_opening(
                key,
                (caller.address, user_agent),
                caller.has_unheeded_forwarding,
                now,
            );
        }
        Ok(opened)
    }
}
