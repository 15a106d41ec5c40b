//! The way in with JavaScript off: a session that only waits.

use bot_defense_protocol::wire::{Method, Strategy};

use crate::code::Ticket;
use crate::event::Ending;
use crate::names;
use crate::proof::Proof;
use crate::refusal::Refusal;
use crate::request::RiskContext;
use crate::session::{Finding, Progress, Session, Stage, StepUpTask};
use crate::site::SiteRules;
use crate::token::{self, Issuer};

/// Whether the site offers this way in, and `action` is well formed.
pub fn check_offer(site: &SiteRules, action: &str) -> Result<(), Refusal> {
    let message = match (site.allow_noscript, names::is_action(action)) {
        (true, true) => return Ok(()),
        (false, _) => "this site has not set `allow_noscript`".to_owned(),
        (_, false) => format!("action must be {}", names::ACTION_FORM),
    };
    Err(Refusal::InvalidRequest(message))
}

/// A session that only waits.
pub fn begin(request: &RiskContext<'_>, ticket: &Ticket, hostname: String) -> Session {
    let site = request.site;
    let until = request.now + site.confirmation.duration.millis();
    Session {
        id: ticket.session_id.to_string(),
        site: site.key.clone(),
        action: request.action.to_owned(),
        hostname,
        user_id: request.user.map(str::to_owned),
        strategy: Strategy::Auto,
        variant: None,
        nonce: ticket.nonce.clone(),
        // A key of small order is refused, so no signed step can use this session.
        public_key: [0; 32],
        decoded_key: None,
        created_at: request.now,
        expires_at: until + site.session_ttl.millis(),
        version: 0,
        progress: Progress {
            attempt: 1,
            stage: Stage::StepUp(StepUpTask::Wait {
                until,
                earns: Some(Method::Noscript),
            }),
            methods: vec![Method::Noscript],
            finding: Finding {
                confidence: NO_EVIDENCE,
                ..Finding::default()
            },
            ..Progress::default()
        },
    }
}

/// Gives the token, unless the wait has so many milliseconds left.
pub fn finish(
    session: &mut Session,
    nonce: &str,
    site: &SiteRules,
    issuer: Issuer<'_>,
    now: i64,
) -> Result<Result<Ending, i64>, Refusal> {
    if session.site != site.key {
        return Err(Refusal::SessionNotFound);
    }
    let proof = Proof::of_noscript_wait(session, nonce, now)?;
    Ok(proof.map(|proof| token::issue(proof, Method::Noscript, session, site, issuer, now)))
}

const NO_EVIDENCE: f64 = 0.5;
