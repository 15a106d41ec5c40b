//! Risk for our own routes. Here pressure raises the work long before it refuses anyone.

use bot_defense_protocol::base64url;
use bot_defense_protocol::work::{PUZZLE_COUNT, Puzzles};

use super::counts::{Ops, Readings};
use super::limits::{SHARED_ADDRESS_FACTOR, is_used_up, take};
use super::signals::Risk;
use super::visit::{HOUR_MS, Provenance, Standing, Subject};
use super::{Conduct, Price, Verdict, Visit};
use crate::config::{DEFAULT_OPENINGS, Rate};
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

    /// Counts the opening of a session. Openings are free, so a stranger can use up a shared
    /// address's limit. Past it, `work` for the session's key opens one all the same.
    pub(crate) async fn admit(&self, public_key: &str, work: &str) -> Result<(), Refusal> {
        let (bucket, usual) = self.site.config.openings_limit();
        if self.standing == Standing::Allowed {
            return Ok(());
        }
        if self.standing == Standing::Denied {
            if !self
                .take("logged", "", Subject::Address, usual.halved())
                .await
                .refused
            {
                self.log(None, Verdict::Block, 0, &["denied_address"]);
            }
            return self.refuse_if_denied();
        }
        let protected = self.is_listed_as_protected();
        let rate = usual.times(if protected { SHARED_ADDRESS_FACTOR } else { 1 });
        let uses = self.take("requests", bucket, Subject::Address, rate).await;
        if !uses.refused {
            return Ok(());
        }
        // An operator who lowers the limit means it as a refusal.
        let takes_work = usual.count >= DEFAULT_OPENINGS.count;
        let [current, previous] = [0, 1].map(|age| self.opening_puzzles(public_key, age));
        let answer = base64url::decode(work).filter(|_| takes_work);
        if answer
            .is_some_and(|answer| current.is_solved_by(&answer) || previous.is_solved_by(&answer))
        {
            let (once, paid) = (
                Rate::new(1, 2 * PUZZLE_LIFE_S),
                rate.times(SHARED_ADDRESS_FACTOR),
            );
            if !self
                .take("opened", "", Subject::Other(public_key), once)
                .await
                .refused
                && !self
                    .take("paid", bucket, Subject::Address, paid)
                    .await
                    .refused
            {
                return Ok(());
            }
        }
        let offence = self.counter("offences", bucket, Subject::Address, HOUR_MS);
        let [offences, _] = self
            .count([
                Some(offence.adding(1)),
                (!protected).then(|| self.flag().adding(1)),
            ])
            .await;
        // An opening costs its sender nothing, so a flood of them must not fill the log.
        if (offences.count as u32).is_power_of_two() {
            self.log(None, Verdict::RateLimit, 0, &["rate_limit"]);
        }
        self.enforce(Refusal::RateLimited {
            for_ms: uses.retry_after_ms,
            work: takes_work.then_some(current),
        })
    }

    /// The work that opens a session past the limit, as it was `age` periods ago.
    fn opening_puzzles(&self, public_key: &str, age: i64) -> Puzzles {
        let (config, period) = (&self.site.config, self.now / (PUZZLE_LIFE_S * 1000) - age);
        let parts = [
            b"opening",
            config.key.as_bytes(),
            public_key.as_bytes(),
            &period.to_be_bytes(),
        ];
        Puzzles {
            seed: self.service.hasher.full(&parts),
            count: PUZZLE_COUNT,
            difficulty: config.work.difficulty,
        }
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
            let budget = self.take("waits", "", subject, rate).await;
            if budget.refused {
                self.count_refusal("wait_unavailable");
                return Err(Refusal::WaitUnavailable {
                    for_ms: budget.retry_after_ms,
                });
            }
        }
        Ok(())
    }

    /// Scores a submit and adds it to the pressure. A session is `counted` against the limits
    /// once, however often it tries, and only for a submit that is `paid` for with work.
    pub(crate) async fn appraise(
        &self,
        session_id: &str,
        conduct: Conduct<'_>,
        counted: bool,
        paid: bool,
    ) -> Result<Appraisal, Refusal> {
        let (mut risk, mut price) = (Risk::default(), Price::ORDINARY);
        if self.standing == Standing::Ordinary {
            let provenance = self.provenance().await;
            let pace = (!counted).then_some("gate");
            let [address, user] = self.uses();
            let reads = Ops {
                address,
                user,
                ..self.risk_reads(conduct, provenance, pace, Subject::Other(session_id))
            };
            let counts = paid && !counted;
            let decide = |seen: &Readings| self.admission(conduct, provenance, counts, reads, seen);
            let seen = self.count_all(reads).await;
            let (.., writes) = decide(&seen);
            let seen = seen.before(writes, self.count_all(writes).await);
            let refusal;
            (risk, refusal, _) = decide(&seen);
            let verdict = match refusal {
                Some(Refusal::Blocked { .. }) => Verdict::Block,
                Some(_) => Verdict::RateLimit,
                None if risk.challenge => Verdict::Captcha,
                None => Verdict::Allow,
            };
            if verdict != Verdict::Allow || risk.score >= self.site.config.risk.log_at {
                self.log(Some(session_id), verdict, risk.score, &risk.reasons);
            }
            refusal.map_or(Ok(()), |refusal| self.enforce(refusal))?;
            // Added as it is read, so that submits which arrive together see each other.
            let ops = self.pressure_ops(1, paid);
            let [network, site] = self.count(ops).await;
            let pressure = [network.count - 1.0, site.count - f64::from(u8::from(paid))];
            let uses = seen.address.count.max(seen.user.count) as u32 + u32::from(!counted);
            match self.site.config.monitor_only {
                true => risk.challenge = false,
                false => price = self.price(uses, pressure, risk.score),
            }
            self.warn_of_wave(site.count);
        }
        let Risk {
            score,
            reasons,
            challenge,
            ..
        } = risk;
        Ok(Appraisal {
            price,
            score,
            reasons,
            challenge,
        })
    }

    fn admission(
        &self,
        conduct: Conduct<'_>,
        provenance: Provenance,
        counts: bool,
        reads: Ops,
        seen: &Readings,
    ) -> (Risk, Option<Refusal>, Ops) {
        let config = &self.site.config;
        let mut risk = self.risk(conduct, provenance, seen);
        let mut writes = self.risk_writes(&risk, reads, true);
        // People behind a blocked address still get through. A risky tool there does not.
        let risky_tool = risk.from_tool && risk.score >= config.risk.challenge_at;
        let for_ms = match risk.block {
            true => Some(config.risk.block_for.millis()),
            false => (risky_tool && seen.flag.held_until_ms > 0)
                .then(|| seen.flag.held_until_ms - self.now),
        };
        if for_ms.is_some() || !counts {
            return (risk, for_ms.map(|_| Refusal::Blocked { for_ms }), writes);
        }
        let rate = config.limit(self.action).1.times(SHARED_ADDRESS_FACTOR);
        let [address_full, user_full] =
            [seen.address, seen.user].map(|uses| is_used_up(uses, rate));
        // A refused submit can be sent again for free, so it takes from neither limit.
        writes.address =
            (reads.address.filter(|_| address_full || !user_full)).map(|op| take(op, rate));
        writes.user = (reads.user.filter(|_| !address_full)).map(|op| take(op, rate));
        let refusal = (address_full || user_full).then(|| {
            risk.reasons.push("rate_limit");
            Refusal::RateLimited {
                for_ms: seen.address.retry_after_ms.max(seen.user.retry_after_ms),
                work: None,
            }
        });
        (risk, refusal, writes)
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

const PUZZLE_LIFE_S: i64 = 300;
