//! What happens to a request check, from top to bottom.

use crate::address::AddressInfo;
use crate::agent::AgentRules;
use crate::counter::{Op, Ops, Readings};
use crate::request::{RiskContext, Subject};
use crate::risk::{FormSignals, Risk, Verdict};
use crate::site::{Rate, SHARED_ADDRESS_FACTOR, SiteRules};
use crate::time::HOUR_MS;

/// A request to one of the operator's own routes.
pub struct Check<'a> {
    pub request: &'a RiskContext<'a>,
    pub form: FormSignals<'a>,
    pub info: AddressInfo,
    /// The application's own id for the visitor's session.
    pub session_id: Option<&'a str>,
    pub requires_token: bool,
    pub token: Token,
    /// The listed agent that signed it. It gets no risk score, and its own limit for the address's.
    pub agent: Option<&'a AgentRules>,
}

/// The token that a request came with.
#[derive(Clone, Copy, PartialEq)]
pub enum Token {
    Missing,
    Invalid,
    /// It answers a challenge. It also passes what strangers can cause: the block of a shared
    /// address, and the limits that requests without a token use up.
    Fresh,
    /// It was used before and left unspent, so it only answers a challenge.
    Reused,
}

pub struct CheckOutcome {
    pub risk: Risk,
    pub verdict: Verdict,
    pub retry_after_ms: Option<i64>,
}

impl Check<'_> {
    pub fn reads(&self) -> Ops {
        let request = self.request;
        if !request.is_scored() {
            return Ops::default();
        }
        let (bucket, rate) = request.site.limit(request.action);
        let uses =
            |subject: Subject<'_>| request.counter("requests", bucket, subject, rate.per.millis());
        let user = (request.user).map(|user| uses(Subject::User(&user.to_lowercase())));
        if let Some(agent) = self.agent {
            return Ops {
                address: Some(agent.requests(request)),
                user,
                ..Ops::default()
            };
        }
        let session = self.session_id.map_or(Subject::Address, Subject::Other);
        Ops {
            address: Some(uses(Subject::Address)),
            offences: (self.token != Token::Fresh && !self.info.protected)
                .then(|| request.counter("offences", bucket, Subject::Address, HOUR_MS)),
            user,
            ..request.risk_reads(self.form, self.info, Some("check"), session)
        }
    }

    /// The decision, and what it adds to the counters.
    pub fn decide(&self, reads: Ops, seen: &Readings) -> (CheckOutcome, Ops) {
        let (request, site, paid) = (self.request, self.request.site, self.token == Token::Fresh);

        // 1. The operator's own lists and rules.
        if !request.is_scored() {
            let denial = request.denial();
            let verdict = denial.map_or(Verdict::Allow, |_| Verdict::Block);
            return (
                self.outcome(Risk::default(), denial, verdict, None),
                Ops::default(),
            );
        }

        // 2. A block, for this request's risk or an earlier one's.
        let risk = match self.agent {
            Some(agent) => agent.risk(request),
            None => request.risk(self.form, self.info, seen),
        };
        let mut writes = request.risk_writes(&risk, reads, false);
        let blocked = (seen.flag.held_until_ms > 0 && !paid).then_some("blocked_address");
        if risk.block || blocked.is_some() {
            let for_ms = match risk.block {
                true => site.risk.block_for.millis(),
                false => seen.flag.held_until_ms - request.now,
            };
            return (
                self.outcome(risk, blocked, Verdict::Block, Some(for_ms)),
                writes,
            );
        }

        // 3. The address's limit, or the agent's.
        let usual = site.limit(request.action).1;
        let (address_rate, user_rate) = match (paid, risk.score >= site.risk.tighten_at) {
            (true, _) => (usual.times(SHARED_ADDRESS_FACTOR), usual.times(2)),
            (false, true) => (usual.halved(), usual),
            (false, false) => (usual, usual),
        };
        let address_rate = self.agent.map_or(address_rate, |agent| agent.limit);
        writes.address = reads.address.map(|uses| uses.taking(address_rate));
        let over = seen.address.has_used_up(address_rate);
        if over || seen.offences.held_until_ms > 0 {
            let mut wait_ms =
                (seen.address.retry_after_ms).max(seen.offences.held_until_ms - request.now);
            // A request within the rate waits out a delay, and never lengthens it.
            if let Some(offences) = reads.offences.filter(|_| over) {
                let delay_ms = delay_ms(usual, seen.offences.count);
                writes.offences = Some(offences.adding(1).holding(request.now + delay_ms));
                writes.flag = reads.flag.map(|flag| flag.adding(1));
                wait_ms = wait_ms.max(delay_ms);
            }
            let (verdict, wait_ms) = match self.info.protected && !paid && self.agent.is_none() {
                true => (Verdict::Captcha, None),
                false => (Verdict::RateLimit, Some(wait_ms)),
            };
            return (
                self.outcome(risk, Some("rate_limit"), verdict, wait_ms),
                writes,
            );
        }

        // 4. A challenge, which a token answers.
        let admitted = Ops {
            address: writes.address,
            ..request.risk_writes(&risk, reads, true)
        };
        if !self.has_token() && (risk.challenge || self.requires_token) {
            return (self.outcome(risk, None, Verdict::Captcha, None), admitted);
        }

        // 5. The user's limit.
        let user = reads.user.map(|uses| uses.taking(user_rate));
        let reason = seen
            .user
            .has_used_up(user_rate)
            .then_some("user_rate_limit");
        let (verdict, wait_ms, writes) = match (reason, paid) {
            (None, _) => (Verdict::Allow, None, Ops { user, ..admitted }),
            // Anyone can name a user, so past the limit the user is only asked for a token.
            (_, false) => (Verdict::Captcha, None, admitted),
            // The token stays unspent, so it must not count against the address each time.
            (_, true) => (
                Verdict::RateLimit,
                Some(seen.user.retry_after_ms),
                Ops {
                    user,
                    address: None,
                    ..writes
                },
            ),
        };
        (self.outcome(risk, reason, verdict, wait_ms), writes)
    }

    /// Another request spent the token first. Of many copies of a token, only that one is counted.
    pub fn after_losing_token(&mut self, risk: Risk) -> CheckOutcome {
        self.token = Token::Invalid;
        self.outcome(risk, None, Verdict::Captcha, None)
    }

    /// What the route must do. Monitor-only mode spares a request its risk, and not a token that
    /// the route demands.
    pub fn action(&self, verdict: Verdict) -> Verdict {
        match (self.request.site.monitor_only, self.lacks_token()) {
            (false, _) => verdict,
            (true, true) => Verdict::Captcha,
            (true, false) => Verdict::Allow,
        }
    }

    fn outcome(
        &self,
        mut risk: Risk,
        reason: Option<&'static str>,
        verdict: Verdict,
        retry_after_ms: Option<i64>,
    ) -> CheckOutcome {
        risk.reasons.extend(reason);
        match self.token {
            Token::Invalid => risk.reasons.push("invalid_token"),
            Token::Missing if self.requires_token => risk.reasons.push("missing_token"),
            _ => {}
        }
        let verdict = match verdict {
            Verdict::Allow if self.lacks_token() => Verdict::Captcha,
            verdict => verdict,
        };
        CheckOutcome {
            risk,
            verdict,
            retry_after_ms,
        }
    }

    fn has_token(&self) -> bool {
        matches!(self.token, Token::Fresh | Token::Reused)
    }

    fn lacks_token(&self) -> bool {
        self.requires_token && !self.has_token()
    }
}

/// A token counts only for the action that it was priced for. One with no action had the price of
/// the unlisted actions.
pub fn token_fits(site: &SiteRules, earned_for: &str, action: &str) -> bool {
    earned_for == action || (earned_for.is_empty() && site.limit("").0 == site.limit(action).0)
}

/// Counts a use of a token that the check leaves unspent.
pub fn token_use(request: &RiskContext<'_>, session_id: &str) -> Op {
    let life_ms = request.site.token_ttl.millis();
    (request.counter("token uses", "", Subject::Other(session_id), life_ms)).adding(1)
}

/// Every third request past a limit doubles the address's delay.
fn delay_ms(rate: Rate, earlier_offences: f64) -> i64 {
    let window_ms = rate.per.millis();
    match (earlier_offences as u32 / 3).min(20) {
        0 => 0,
        doublings => (window_ms << doublings).min(LONGEST_DELAY_MS.max(window_ms)),
    }
}

const LONGEST_DELAY_MS: i64 = 15 * 60_000;
