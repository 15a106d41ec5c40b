//! One decision for any route of the operator's.

use std::time::Duration;

use super::limits::SHARED_ADDRESS_FACTOR;
use super::signals::Risk;
use super::visit::{Standing, Subject};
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
        let offered = request
            .token
            .as_deref()
            .filter(|token| !token.trim().is_empty());
        let token = match offered {
            None => None,
            Some(token) => match self.good_token(site, &request.action, token).await {
                Err(_) if site.config.monitor_only => None,
                examined => examined?,
            },
        };
        let user = request
            .user_id
            .as_deref()
            .map(str::trim)
            .filter(|user| !user.is_empty());
        let visit = Visit::new(self, &policy, site, &request.action, request.ip, now)
            .by(user, &request.agent);

        let (mut risk, mut verdict, wait_ms) = visit.decide(request, token.is_some()).await;
        let mut verification = None;
        if let Some((good, change)) = token {
            // A refused request keeps its token, for when it comes again.
            if verdict == Verdict::Allow || site.config.monitor_only {
                let spent = request.leave_token_unspent || self.store.commit(change).await?;
                verification = spent.then_some(good);
                if !spent {
                    risk.reasons.push("invalid_token");
                    verdict = Verdict::Captcha;
                }
            }
        } else if offered.is_some() || request.require_token {
            risk.reasons.push(if offered.is_some() {
                "invalid_token"
            } else {
                "missing_token"
            });
            if request.require_token && verdict == Verdict::Allow {
                verdict = Verdict::Captcha;
            }
        }

        let session_id = verification.as_ref().map(|good| good.session_id.as_str());
        visit.log(session_id, verdict, risk.score, &risk.reasons);
        self.metrics.count_check(&site.config.key, verdict.as_str());
        let enforced = !site.config.monitor_only;
        let retry_after = wait_ms.map(|ms| Duration::from_secs(clock::whole_seconds(ms)));
        Ok(Decision {
            action: if enforced { verdict } else { Verdict::Allow },
            score: risk.score,
            reasons: risk.reasons,
            retry_after: retry_after.filter(|_| enforced),
            would_be: (!enforced).then_some(verdict),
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

impl Visit<'_> {
    async fn decide(
        &self,
        request: &CheckRequest,
        has_token: bool,
    ) -> (Risk, Verdict, Option<i64>) {
        let mut risk = Risk::default();
        let (verdict, wait_ms) = match self.standing {
            Standing::Allowed => (Verdict::Allow, None),
            Standing::Denied => {
                risk.reasons.push("denied_address");
                (Verdict::Block, None)
            }
            Standing::Ordinary => self.weigh(request, has_token, &mut risk).await,
        };
        (risk, verdict, wait_ms)
    }

    async fn weigh(
        &self,
        request: &CheckRequest,
        has_token: bool,
        risk: &mut Risk,
    ) -> (Verdict, Option<i64>) {
        let conduct = Conduct {
            form_ms: request
                .form_duration
                .map(|time| time.as_millis().try_into().unwrap_or(u64::MAX)),
            idle: request.had_activity == Some(false),
            payload_hash: request
                .payload_hash
                .as_deref()
                .filter(|hash| !hash.is_empty()),
            ..Conduct::default()
        };
        let provenance = self.provenance().await;
        *risk = self.score(conduct, provenance, Some("check")).await;
        if risk.blocked_for_ms.is_some() {
            risk.reasons.push("blocked_address");
        }
        if let Some(for_ms) = self
            .block_if_due(risk, provenance)
            .await
            .or(risk.blocked_for_ms)
        {
            return (Verdict::Block, Some(for_ms));
        }

        let config = &self.site.config;
        let session = request
            .session_id
            .as_deref()
            .map_or(Subject::Address, Subject::Other);
        let challenge = self.asks_for_challenge(risk, session).await && !has_token;
        let (bucket, usual) = config.limit(self.action);
        let rate = match (has_token, risk.score >= config.risk.tighten_at) {
            (true, _) => usual.times(SHARED_ADDRESS_FACTOR),
            (false, true) => usual.halved(),
            (false, false) => usual,
        };
        let penalise = !has_token && !provenance.protected;
        if let Err(violation) = self.limit_address(bucket, rate, penalise).await {
            risk.reasons.push("rate_limit");
            return match provenance.protected && !has_token {
                true => (Verdict::Captcha, None),
                false => (Verdict::RateLimit, Some(violation.wait_ms)),
            };
        }
        if challenge {
            return (Verdict::Captcha, None);
        }

        // The room left for tokens keeps a stranger from locking a user out for free.
        let rate = if has_token { usual.times(2) } else { usual };
        let user = self.user.map(str::to_lowercase);
        let take = user
            .as_deref()
            .map(|user| self.take("requests", bucket, Subject::User(user), rate));
        match self.count([take]).await {
            [user] if user.refused => {
                risk.reasons.push("user_rate_limit");
                (Verdict::RateLimit, Some(user.retry_after_ms))
            }
            _ => (Verdict::Allow, None),
        }
    }
}
