//! A page that names its action only at the submit needs a new session then. That one takes over the
//! age of the earlier one, so that the visitor's evidence still fits and the form was not fast.

use bot_defense_protocol::base64url;
use bot_defense_protocol::signing::{Binding, PublicKey};

use crate::refusal::Refusal;
use crate::session::{Session, Stage};
use crate::site::SiteRules;

/// A new session's claim to the age of one that is still open.
pub struct Claim {
    earlier: Session,
    began_at: i64,
    is_signed: bool,
}

impl Claim {
    /// `None` if the `earlier` session has no age left to give.
    pub fn check(
        earlier: Session,
        session: &Session,
        site: &SiteRules,
        signature: Option<&str>,
    ) -> Result<Option<Self>, Refusal> {
        let now = session.created_at;
        let is_open = !earlier.has_expired(now)
            && matches!(
                earlier.progress.stage,
                Stage::Evidence { .. } | Stage::StepUp(_)
            );
        if earlier.site != session.site || !is_open {
            return Ok(None);
        }
        if signature.is_some_and(|signature| !hands_over(&earlier, session, signature)) {
            return Err(Refusal::InvalidSignature);
        }
        let began_at = match signature {
            // An age is handed on only within the life of the session that it began in.
            Some(_) if now - earlier.began_at() >= site.session_ttl.millis() => earlier.created_at,
            Some(_) => earlier.began_at(),
            // An SDK that signs no claim keeps its evidence through any number of sessions.
            None => earlier.progress.claimed_start.unwrap_or(earlier.began_at()),
        };
        Ok(Some(Self {
            earlier,
            began_at,
            is_signed: signature.is_some(),
        }))
    }

    /// The earlier session's next and last version, if its key has given it up.
    pub fn ended_session(&self) -> Option<Session> {
        let mut ended = self.is_signed.then(|| self.earlier.clone())?;
        ended.version += 1;
        ended.progress.stage = Stage::Exhausted;
        Some(ended)
    }

    /// `has_ended` tells whether [`Self::ended_session`] was stored.
    pub fn settle(self, session: &mut Session, has_ended: bool) {
        session.progress.began_at = has_ended.then_some(self.began_at);
        session.progress.claimed_start = (!self.is_signed).then_some(self.began_at);
    }
}

/// Attempts count from 1, so a signature for attempt 0 can be no step's.
fn hands_over(earlier: &Session, session: &Session, signature: &str) -> bool {
    let binding = Binding {
        attempt: 0,
        ..earlier.binding()
    };
    let message = binding.message("follow", &[&base64url::encode(&session.public_key)]);
    let key = PublicKey::from_bytes(&earlier.public_key);
    key.zip(base64url::decode_array(signature))
        .is_some_and(|(key, signature)| key.has_signed(&message, &signature))
}
