//! One decision for any route of the operator's.

use std::time::Duration;

use super::counts::{Ops, Readings};
use super::limits::{SHARED_ADDRESS_FACTOR, delay_ms, is_used_up, take};
use super::signals::Risk;
use super::visit::{HOUR_MS, Provenance, Standing, Subject};
use super::{CheckError, CheckRequest, Conduct, Decision, Verdict, Visit};
use crate::policy::Site;
use crate::service::Service;
use crate::store::{Change, StoreError};
use crate::tokens::{Spend, SpendError, Verification};
use crate::{clock, names};

impl Service {
    pub(crate) async fn check(&self, request: &CheckRequest) -> Result<Decision, CheckError> {
        let (policy, now) = (self.policy.load_full(), self.clock.now());
        let site = policy
            .site(&request.site_key)
            .ok_or(CheckError::UnknownSite)?;
        if !names::is_action(&request.action) {
            return Err(CheckError::InvalidAction);
        }
        let monitor_only = site.config.monitor_only;
        let offered = (request.token.as_deref()).filter(|token| !token.trim().is_empty());
        let token = match offered {
            None => None,
            Some(token) => match self.good_token(site, &request.action, token).await {
                Err(_) if monitor_only && !request.require_token => None,
                examined => examined?,
            },
        };
        let user = (request.user_id.as_deref().map(str::trim)).filter(|user| !user.is_empty());
        let visit = Visit::new(self, &policy, site, &request.action, request.ip, now)
            .by(user, &request.agent);
        let mut check = Check {
            provenance: match visit.standing {
                Standing::Ordinary => visit.provenance().await,
                _ => Provenance::default(),
            },
            visit: &visit,
            request,
            has_token: token.is_some(),
            paid: token.is_some(),
        };
        if let Some((good, _)) = token.as_ref().filter(|_| request.leave_token_unspent) {
            // Nothing spends such a token here, so only its first use gets the higher limits.
            let (token, life) = (Subject::Other(&good.session_id), site.config.token_ttl);
            let uses = visit.counter("token uses", "", token, life.millis());
            check.paid = visit.count([Some(uses.adding(1))]).await[0].count <= 1.0;
        }

        let reads = check.reads();
        let seen = visit.count_all(reads).await;
        let (mut ruling, mut writes) = check.decide(reads, &seen);
        let mut verification = None;
        // A refused request keeps its token, for when it comes again.
        if let Some((good, change)) =
            token.filter(|_| ruling.verdict == Verdict::Allow || monitor_only)
        {
            match request.leave_token_unspent || self.store.commit(change).await? {
                true => verification = Some(good),
                // Of many copies of a token, only the one that spends it is counted.
                false => {
                    (check.has_token, ruling.verdict, writes) =
                        (false, Verdict::Captcha, Ops::default())
                }
            }
        }
        if writes.into_array().iter().any(Option::is_some) {
            let written = visit.count_all(writes).await;
            ruling = check.decide(reads, &seen.before(writes, written)).0;
        }

        let Ruling {
            mut risk,
            verdict,
            wait_ms,
        } = ruling;
        let lacks_token = request.require_token && !check.has_token;
        if !check.has_token && (offered.is_some() || lacks_token) {
            risk.reasons
                .push(offered.map_or("missing_token", |_| "invalid_token"));
        }
        let verdict = match verdict {
            Verdict::Allow if lacks_token => Verdict::Captcha,
            verdict => verdict,
        };
        // Monitor-only mode spares a request its risk, and not a token that the route demands.
        let action = match (monitor_only, lacks_token) {
            (false, _) => verdict,
            (true, true) => Verdict::Captcha,
            (true, false) => Verdict::Allow,
        };
        let verification = verification.filter(|_| action == Verdict::Allow);
        let session_id = verification.as_ref().map(|good| good.session_id.as_str());
        visit.log(session_id, verdict, risk.score, &risk.reasons);
        self.metrics.count_check(&site.config.key, verdict.as_str());
        let retry_after = wait_ms.map(|ms| Duration::from_secs(clock::whole_seconds(ms)));
        Ok(Decision {
            action,
            score: risk.score,
            reasons: risk.reasons,
            retry_after: retry_after.filter(|_| !monitor_only),
            would_be: monitor_only.then_some(verdict),
            verification,
        })
    }

    /// A token counts only for the action that it was priced for.
    async fn good_token(
        &self,
        site: &Site,
        action: &str,
        token: &str,
    ) -> Result<Option<(Verification, Change)>, StoreError> {
        let spend = Spend::new(&site.config.key, token);
        let unnamed_fits = site.config.limit("").0 == site.config.limit(action).0;
        match self.examine(site, &spend, None).await {
            Ok((good, Some(change)))
                if good.action == action || (good.action.is_empty() && unnamed_fits) =>
            {
                Ok(Some((good, change)))
            }
            Err(SpendError::Unavailable(error)) => Err(error),
            _ => Ok(None),
        }
    }
}

struct Check<'a> {
    visit: &'a Visit<'a>,
    request: &'a CheckRequest,
    provenance: Provenance,
    /// A good token answers a challenge.
    has_token: bool,
    /// A token that is new to us also passes what strangers can cause: the block of a shared
    /// address, and the limits that requests without a token use up.
    paid: bool,
}

struct Ruling {
    risk: Risk,
    verdict: Verdict,
    wait_ms: Option<i64>,
}

impl Check<'_> {
    fn reads(&self) -> Ops {
        let visit = self.visit;
        if visit.standing != Standing::Ordinary {
            return Ops::default();
        }
        let (bucket, rate) = visit.site.config.limit(visit.action);
        let uses =
            |subject: Subject<'_>| visit.counter("requests", bucket, subject, rate.per.millis());
        let session = (self.request.session_id.as_deref()).map_or(Subject::Address, Subject::Other);
        Ops {
            address: Some(uses(Subject::Address)),
            offences: (!self.paid && !self.provenance.protected)
                .then(|| visit.counter("offences", bucket, Subject::Address, HOUR_MS)),
            user: (visit.user).map(|user| uses(Subject::User(&user.to_lowercase()))),
            ..visit.risk_reads(self.conduct(), self.provenance, Some("check"), session)
        }
    }

    fn decide(&self, reads: Ops, seen: &Readings) -> (Ruling, Ops) {
        let (visit, config) = (self.visit, &self.visit.site.config);
        let ruling = |mut risk: Risk, reason: Option<_>, verdict, wait_ms| {
            risk.reasons.extend(reason);
            Ruling {
                risk,
                verdict,
                wait_ms,
            }
        };
        if visit.standing != Standing::Ordinary {
            let denial = (visit.standing == Standing::Denied).then_some("denied_address");
            let verdict = denial.map_or(Verdict::Allow, |_| Verdict::Block);
            return (
                ruling(Risk::default(), denial, verdict, None),
                Ops::default(),
            );
        }

        let risk = visit.risk(self.conduct(), self.provenance, seen);
        let mut writes = visit.risk_writes(&risk, reads, false);
        let blocked = seen.flag.held_until_ms > 0 && !self.paid;
        if risk.block || blocked {
            let for_ms = match risk.block {
                true => config.risk.block_for.millis(),
                false => seen.flag.held_until_ms - visit.now,
            };
            let reason = blocked.then_some("blocked_address");
            return (ruling(risk, reason, Verdict::Block, Some(for_ms)), writes);
        }

        let usual = config.limit(visit.action).1;
        let (address_rate, user_rate) = match (self.paid, risk.score >= config.risk.tighten_at) {
            (true, _) => (usual.times(SHARED_ADDRESS_FACTOR), usual.times(2)),
            (false, true) => (usual.halved(), usual),
            (false, false) => (usual, usual),
        };
        let address = reads.address.map(|uses| take(uses, address_rate));
        let over = is_used_up(seen.address, address_rate);
        if over || seen.offences.held_until_ms > 0 {
            let mut wait_ms =
                (seen.address.retry_after_ms).max(seen.offences.held_until_ms - visit.now);
            // A request within the rate waits out a delay, and never lengthens it.
            if let Some(offences) = reads.offences.filter(|_| over) {
                let delay_ms = delay_ms(usual, seen.offences.count);
                writes.offences = Some(offences.adding(1).holding(visit.now + delay_ms));
                writes.flag = reads.flag.map(|flag| flag.adding(1));
                wait_ms = wait_ms.max(delay_ms);
            }
            let (verdict, wait_ms) = match self.provenance.protected && !self.paid {
                true => (Verdict::Captcha, None),
                false => (Verdict::RateLimit, Some(wait_ms)),
            };
            return (
                ruling(risk, Some("rate_limit"), verdict, wait_ms),
                Ops { address, ..writes },
            );
        }

        let admitted = Ops {
            address,
            ..visit.risk_writes(&risk, reads, true)
        };
        if !self.has_token && (risk.challenge || self.request.require_token) {
            return (ruling(risk, None, Verdict::Captcha, None), admitted);
        }
        let user = reads.user.map(|uses| take(uses, user_rate));
        let reason = is_used_up(seen.user, user_rate).then_some("user_rate_limit");
        match (reason, self.paid) {
            (None, _) => (
                ruling(risk, None, Verdict::Allow, None),
                Ops { user, ..admitted },
            ),
            // Anyone can name a user, so past the limit the user is asked for a token.
            (_, false) => (ruling(risk, reason, Verdict::Captcha, None), admitted),
            // The token stays unspent, so it must not count against the address each time.
            (_, true) => {
                let wait_ms = Some(seen.user.retry_after_ms);
                (
                    ruling(risk, reason, Verdict::RateLimit, wait_ms),
                    Ops { user, ..writes },
                )
            }
        }
    }

    fn conduct(&self) -> Conduct<'_> {
        let request = self.request;
        Conduct {
            form_ms: (request.form_duration)
                .map(|time| time.as_millis().try_into().unwrap_or(u64::MAX)),
            idle: request.had_activity == Some(false),
            payload_hash: (request.payload_hash.as_deref()).filter(|hash| !hash.is_empty()),
            ..Conduct::default()
        }
    }
}
