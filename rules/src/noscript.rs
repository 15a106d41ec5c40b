//! The way in with JavaScript off: a wait that the server times, within a fixed budget.
//!
//! It costs no work, so its budgets are caps: a longer wait would not hold back parallel requests.
//! They have the confirmation's sizes and their own counters, so that using them up for free does
//! not lengthen a confirmation's wait.

use bot_defense_protocol::wire::{Method, Strategy};

use crate::code::Ticket;
use crate::event::EventKind;
use crate::names;
use crate::proof::Proof;
use crate::refusal::Refusal;
use crate::request::RiskContext;
use crate::session::{Finding, Progress, Session, Stage, StepUpTask};
use crate::site::SiteRules;
use crate::token::{self, Issuer};

/// What a visitor gets for asking whether the wait is over.
pub enum Outcome {
    Waiting {
        left_ms: i64,
    },
    /// `left_ms` is the token's. A repeated request has no `event`, and changes nothing.
    Passed {
        token: String,
        left_ms: i64,
        event: Option<EventKind>,
    },
}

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

/// With an event, `session` becomes its next version.
pub fn finish(
    session: &mut Session,
    nonce: &str,
    site: &SiteRules,
    issuer: Issuer<'_>,
    now: i64,
) -> Result<Outcome, Refusal> {
    if session.site != site.key {
        return Err(Refusal::SessionNotFound);
    }
    let (token, event) = match Proof::of_noscript_wait(session, nonce, now) {
        Ok(Err(left_ms)) => return Ok(Outcome::Waiting { left_ms }),
        Ok(Ok(proof)) => {
            session.version += 1;
            let token = token::issue(proof, Method::Noscript, session, site, issuer, now);
            let event = EventKind::VerificationPassed {
                confidence: NO_EVIDENCE,
                method: Method::Noscript,
                test: site.test_mode.is_some(),
            };
            (token, Some(event))
        }
        // This refusal comes only with the right nonce, and in time.
        Err(Refusal::SessionUsed) => match &session.progress.stage {
            Stage::Verified(grant) if grant.method == Method::Noscript && grant.spent.is_none() => {
                (token::repeat(session, grant, issuer), None)
            }
            _ => return Err(Refusal::SessionUsed),
        },
        Err(refusal) => return Err(refusal),
    };
    let left_ms = session.expires_at - now;
    Ok(Outcome::Passed {
        token,
        left_ms,
        event,
    })
}

const NO_EVIDENCE: f64 = 0.5;
