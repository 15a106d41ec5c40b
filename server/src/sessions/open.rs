//! Opens a session.

use bot_defense_protocol::base64url;
use bot_defense_protocol::signing::PublicKey;
use bot_defense_protocol::wire::{AttemptOffer, OpenSession, SessionOpened};

use super::rules::Rules;
use super::state::{Course, Progress};
use super::{Caller, Refusal, Session, Stage};
use crate::events::EventKind;
use crate::policy::Site;
use crate::risk::{Price, Visit};
use crate::service::Service;
use crate::store::Change;
use crate::{keys, names};

impl Service {
    pub(crate) async fn open(
        &self,
        caller: &Caller,
        request: OpenSession,
        work: &str,
    ) -> Result<SessionOpened, Refusal> {
        let (policy, now) = (self.policy.load_full(), self.clock.now());
        let site = policy.site(&request.site_key).ok_or(Refusal::UnknownSite)?;
        let config = &site.config;
        let hostname = caller.hostname(site)?.to_owned();
        let (public_key, decoded_key) = base64url::decode_array(&request.public_key)
            .and_then(|key| Some((key, Box::new(PublicKey::from_bytes(&key)?))))
            .ok_or(Refusal::InvalidPublicKey)?;
        let action = request.action.unwrap_or_default();
        if !names::is_action(&action) {
            return Err(Refusal::InvalidRequest(format!(
                "action must be {}",
                names::ACTION_FORM
            )));
        }
        let strategy = (request.strategy.or(config.strategies.first().copied()))
            .filter(|strategy| config.strategies.contains(strategy))
            .ok_or(Refusal::StrategyNotAllowed)?;
        let user_id = caller.user(site, now).await?;

        let visit = Visit::new(self, &policy, site, &action, caller.address, now)
            .by(user_id.as_deref(), &caller.agent);
        visit.admit(&base64url::encode(&public_key), work).await?;
        let price = visit.quote(false).await;
        let variant = site
            .variant(visit.lot())
            .map(|variant| variant.name.clone());
        let trusted = match (&user_id, config.adaptation.trust_after) {
            (Some(user), needed @ 1..) => {
                self.store.user(&config.key, user).await?.streak >= needed.into()
            }
            _ => false,
        };

        let mut session = Session {
            id: self.session_ids.next(rand::random()).to_string(),
            site: request.site_key,
            action,
            hostname,
            user_id,
            strategy,
            variant,
            nonce: keys::new_secret(),
            public_key,
            decoded_key: Some(decoded_key),
            created_at: now,
            expires_at: now + config.session_ttl.millis(),
            version: 0,
            progress: Progress {
                trusted,
                ..Progress::default()
            },
        };
        let opened = SessionOpened {
            attempt: begin_attempt(&mut session, site, price),
            session_id: session.id.clone(),
            nonce: session.nonce.clone(),
            expiry: session.expiry(now),
            strategy,
            collect_device: config.device_fingerprints,
        };
        let change = Change {
            events: vec![EventKind::VerificationRequested],
            ..Change::of(session, now)
        };
        self.commit_step(change).await?;
        Ok(opened)
    }
}

pub(super) fn begin_attempt(session: &mut Session, site: &Site, price: Price) -> AttemptOffer {
    let tuning = site.tuning(session.variant.as_deref());
    let rules = Rules::new(&site.config, session.strategy, tuning.step_ups);
    let progress = &mut session.progress;
    progress.attempt += 1;
    progress.course = Course::default();
    let bill = price.bill(&site.config, tuning, progress.attempt, progress.trusted);
    progress.stage = Stage::Evidence {
        difficulty: bill.entry,
    };
    session.offer(bill.entry, rules.steps_up_to_work().then_some(bill.step_up))
}
