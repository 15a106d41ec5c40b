//! Whether a session's submit is let in, by its request's risk and the rate limits.
//!
//! Load raises the work long before anyone is refused: only a block or ten times a limit does that.

use crate::address::AddressInfo;
use crate::counter::{Ops, Reading, Readings};
use crate::pressure::GroupLoad;
use crate::price::WorkFactors;
use crate::refusal::Refusal;
use crate::request::{RiskContext, Subject};
use crate::risk::{FormSignals, Risk, Verdict};
use crate::session::Session;
use crate::site::SHARED_ADDRESS_FACTOR;

/// A submit that waits to be let in.
pub struct Submit<'a> {
    pub request: &'a RiskContext<'a>,
    pub session: &'a Session,
    pub form: FormSignals<'a>,
    pub info: AddressInfo,
    /// It came with work. One that asks to wait instead is free, so it adds to no counter here, and
    /// has a budget of its own.
    pub paid: bool,
}

pub struct Admission {
    pub risk: Risk,
    pub refusal: Option<Refusal>,
    /// The address's or the user's submits, this one included.
    submits: u32,
}

impl Submit<'_> {
    pub fn reads(&self) -> Ops {
        let (request, [address, user]) = (self.request, self.request.submits());
        if !request.is_scored() {
            return Ops::default();
        }
        let pace = (self.paid && !self.session.progress.counted).then_some("gate");
        let session = Subject::Other(&self.session.id);
        Ops {
            address,
            user,
            ..request.risk_reads(self.form, self.info, pace, session)
        }
    }

    /// The decision, and what it adds to the counters. A session counts against the limits once,
    /// however often it tries.
    pub fn decide(&self, reads: Ops, seen: &Readings) -> (Admission, Ops) {
        let (request, site) = (self.request, self.request.site);
        let mut risk = self.risk(seen);
        let mut writes = match self.paid {
            true => request.risk_writes(&risk, reads, true),
            false => Ops::default(),
        };
        let is_first = !self.session.progress.counted;
        let rate = site.limit(request.action).1.times(SHARED_ADDRESS_FACTOR);
        let [address_full, user_full] =
            [seen.address, seen.user].map(|uses| uses.has_used_up(rate));
        // People behind a blocked address still get through. A risky tool there does not.
        let risky_tool = risk.from_tool && risk.score >= site.risk.challenge_at;

        let refusal = if risk.block {
            Some(Refusal::Blocked {
                for_ms: Some(site.risk.block_for.millis()),
            })
        } else if risky_tool && seen.flag.held_until_ms > 0 {
            Some(Refusal::Blocked {
                for_ms: Some(seen.flag.held_until_ms - request.now),
            })
        } else if is_first && self.paid {
            // A refused submit can be sent again for free, so it takes from neither limit.
            writes.address =
                (reads.address.filter(|_| address_full || !user_full)).map(|op| op.taking(rate));
            writes.user = (reads.user.filter(|_| !address_full)).map(|op| op.taking(rate));
            (address_full || user_full).then(|| {
                risk.reasons.push("rate_limit");
                let for_ms = seen.address.retry_after_ms.max(seen.user.retry_after_ms);
                Refusal::RateLimited { for_ms, work: None }
            })
        } else {
            None
        };
        let submits = seen.address.count.max(seen.user.count) as u32 + u32::from(is_first);
        (
            Admission {
                risk,
                refusal,
                submits,
            },
            writes,
        )
    }

    /// Anyone at an address can have it flagged for free, so the flag counts only against a tool.
    fn risk(&self, seen: &Readings) -> Risk {
        let (request, flag) = (self.request, Reading::default());
        if !request.is_scored() {
            return Risk::default();
        }
        let unflagged = request.risk(self.form, self.info, &Readings { flag, ..*seen });
        match unflagged.from_tool {
            true => request.risk(self.form, self.info, seen),
            false => unflagged,
        }
    }
}

impl Admission {
    /// `network` is its network's pressure before this submit.
    pub fn price(&self, request: &RiskContext<'_>, network: f64, group: GroupLoad) -> WorkFactors {
        request.work_factors(self.submits, network, group.load, self.risk.score)
    }

    /// As the log of checks shows it.
    pub fn verdict(&self) -> Verdict {
        match self.refusal {
            Some(Refusal::Blocked { .. }) => Verdict::Block,
            Some(_) => Verdict::RateLimit,
            None if self.risk.challenge => Verdict::Captcha,
            None => Verdict::Allow,
        }
    }
}
