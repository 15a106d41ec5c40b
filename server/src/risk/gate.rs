//! Risk for our own routes. Here pressure raises the work long before it refuses anyone.

use super::limits::SHARED_ADDRESS_FACTOR;
use super::signals::Risk;
use super::visit::{Provenance, Standing, Subject};
use super::{Conduct, Price, Verdict, Visit};
use crate::ranges::Kind;
use crate::sessions::Refusal;

pub(crate) struct Appraisal {
    pub(crate) price: Price,
    pub(crate) score: u8,
    pub(crate) reasons: Vec<&'static str>,
    /// Good evidence alone is not enough.
    pub(crate) challenge: bool,
}

impl Visit<'_> {
    pub(crate) fn refuse_if_denied(&self) -> Result<(), Refusal> {
        match self.standing {
            Standing::Denied => self.enforce(Refusal::Blocked { for_ms: None }),
            _ => Ok(()),
        }
    }

    /// Counts the opening of a session.
    pub(crate) async fn admit(&self) -> Result<(), Refusal> {
        let (bucket, rate) = self.site.config.openings_limit();
        if self.standing == Standing::Allowed {
            return Ok(());
        }
        if self.standing == Standing::Denied {
            let logged = self.take("logged", "", Subject::Address, rate.halved());
            if let [reading] = self.count([Some(logged)]).await
                && !reading.refused
            {
                self.log(None, Verdict::Block, 0, &["denied_address"]);
            }
            return self.refuse_if_denied();
        }
        let protected = self.is_listed_as_protected();
        let rate = if protected {
            rate.times(SHARED_ADDRESS_FACTOR)
        } else {
            rate
        };
        let Err(violation) = self.limit_address(bucket, rate, !protected).await else {
            return Ok(());
        };
        // An opening costs its sender nothing, so a flood of them must not fill the log.
        if violation.offences.is_power_of_two() {
            self.log(None, Verdict::RateLimit, 0, &["rate_limit"]);
        }
        self.enforce(Refusal::RateLimited {
            for_ms: violation.wait_ms,
        })
    }

    /// Takes one wait from the network's budget and then the site's.
    pub(crate) async fn allow_wait(&self) -> Result<(), Refusal> {
        if self.standing == Standing::Allowed {
            return Ok(());
        }
        let config = self.site.config.wait;
        // Tor Browser with its JIT off is the commonest slow engine, and exits sit close together.
        let share = if self.is_listed_as_protected() { 3 } else { 1 };
        let budgets = [
            (Subject::Network, config.network_limit.times(share)),
            (Subject::Site, config.site_limit),
        ];
        for (subject, rate) in budgets {
            let [budget] = self
                .count([Some(self.take("waits", "", subject, rate))])
                .await;
            if budget.refused {
                self.count_refusal("wait_unavailable");
                return Err(Refusal::WaitUnavailable {
                    for_ms: budget.retry_after_ms,
                });
            }
        }
        Ok(())
    }

    /// Scores a submit. A session is `counted` against the limits once, however often it tries.
    pub(crate) async fn appraise(
        &self,
        session_id: &str,
        conduct: Conduct<'_>,
        counted: bool,
    ) -> Result<Appraisal, Refusal> {
        let (mut risk, mut challenge, mut price) = (Risk::default(), false, Price::ORDINARY);
        if self.standing == Standing::Ordinary {
            let provenance = self.provenance().await;
            risk = self
                .score(conduct, provenance, (!counted).then_some("gate"))
                .await;
            let refusal = self.refusal(&mut risk, provenance, counted).await;
            challenge = self
                .asks_for_challenge(&mut risk, Subject::Other(session_id))
                .await;
            let verdict = match refusal {
                Some(Refusal::Blocked { .. }) => Verdict::Block,
                Some(_) => Verdict::RateLimit,
                None if challenge => Verdict::Captcha,
                None => Verdict::Allow,
            };
            if verdict != Verdict::Allow || risk.score >= self.site.config.risk.log_at {
                self.log(Some(session_id), verdict, risk.score, &risk.reasons);
            }
            refusal.map_or(Ok(()), |refusal| self.enforce(refusal))?;
            match self.site.config.monitor_only {
                true => challenge = false,
                false => price = self.price(true, risk.score).await,
            }
        }
        let Risk { score, reasons, .. } = risk;
        Ok(Appraisal {
            price,
            score,
            reasons,
            challenge,
        })
    }

    async fn refusal(
        &self,
        risk: &mut Risk,
        provenance: Provenance,
        counted: bool,
    ) -> Option<Refusal> {
        let config = &self.site.config;
        // People behind a blocked address get through the gate, unless they look risky themselves.
        let earlier = risk
            .blocked_for_ms
            .filter(|_| risk.score >= config.risk.challenge_at);
        if let Some(for_ms) = self.block_if_due(risk, provenance).await.or(earlier) {
            return Some(Refusal::Blocked {
                for_ms: Some(for_ms),
            });
        }
        let (bucket, rate) = config.limit(self.action);
        let subjects = [Some(Subject::Address), self.user.map(Subject::User)];
        for subject in subjects.into_iter().flatten().filter(|_| !counted) {
            let take = self.take("gate", bucket, subject, rate.times(SHARED_ADDRESS_FACTOR));
            let [uses] = self.count([Some(take)]).await;
            if uses.refused {
                risk.reasons.push("rate_limit");
                return Some(Refusal::RateLimited {
                    for_ms: uses.retry_after_ms,
                });
            }
        }
        None
    }

    /// By the local lists alone, so that a free request never causes a paid look-up.
    fn is_listed_as_protected(&self) -> bool {
        self.service
            .ranges
            .load()
            .lookup(self.address)
            .is_some_and(Kind::is_protected)
    }

    fn enforce(&self, refusal: Refusal) -> Result<(), Refusal> {
        if self.site.config.monitor_only {
            return Ok(());
        }
        self.count_refusal(match refusal {
            Refusal::Blocked { .. } => "blocked",
            _ => "rate_limited",
        });
        Err(refusal)
    }

    fn count_refusal(&self, reason: &'static str) {
        self.service
            .metrics
            .count_refusal(&self.site.config.key, reason);
    }
}
