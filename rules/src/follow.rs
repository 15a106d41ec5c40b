//! A page that names its action only at the submit needs a new session then. That one takes over the
//! age of the earlier one, so that the visitor's evidence still fits and the form was not fast.

use bot_defense_protocol::base64url;
use bot_defense_protocol::signing::Binding;

use crate::proof;
use crate::refusal::Refusal;
use crate::request::RiskContext;
use crate::seal;
use crate::session::{Session, Stage};

/// Whether the `earlier` session has an age to give.
pub fn is_open(request: &RiskContext<'_>, earlier: &Session) -> bool {
    let has_ended = matches!(
        earlier.progress.stage,
        Stage::Verified(_) | Stage::Exhausted
    );
    earlier.site == request.site.key && !has_ended && !earlier.has_expired(request.now)
}

/// When the visit began, if the `earlier` session's key hands it over.
pub fn began_at(
    request: &RiskContext<'_>,
    earlier: &Session,
    session: &Session,
    [nonce, signature]: [&str; 2],
) -> Result<i64, Refusal> {
    // Attempts count from 1, so a signature for attempt 0 can be no step's.
    let binding = Binding {
        attempt: 0,
        nonce,
        ..earlier.binding()
    };
    let message = binding.message("follow", &[&base64url::encode(&session.public_key)]);
    if !seal::is_nonce_of(earlier, nonce, request.hasher) {
        return Err(Refusal::InvalidNonce);
    }
    proof::check_signature(earlier, &message, signature)?;
    // An age is handed on only within the life of the session that it began in.
    let is_old = request.now - earlier.began_at() >= request.site.session_ttl.millis();
    Ok(if is_old {
        earlier.created_at
    } else {
        earlier.began_at()
    })
}
