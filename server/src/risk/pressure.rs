//! The price of a token. It rises with what an address, its network and the site have lately been
//! given or refused, and falls as that leaves the counters' windows.

use bot_defense_protocol::work::MAX_DIFFICULTY;

use super::Visit;
use super::visit::{HOUR_MS, Standing, Subject};
use crate::config::{Rate, SiteConfig};
use crate::counters::Op;
use crate::events::EventKind;
use crate::policy::Tuning;

/// How many times the ordinary work is due.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Price {
    /// For the address's and the user's use of their limit, and the request's risk.
    pub(super) own: u32,
    pub(super) network: u32,
    pub(super) site: u32,
}

/// A price in the units of one attempt.
pub(crate) struct Bill {
    pub(crate) entry: u32,
    pub(crate) step_up: u32,
    pub(crate) wait_ms: i64,
    pub(crate) threshold: f64,
    /// Of the step-up.
    pub(crate) factor: u32,
}

impl Price {
    pub(super) const ORDINARY: Self = Self {
        own: 1,
        network: 1,
        site: 1,
    };

    /// A `trusted` user is spared the site's wave, and steps up at the price of entry.
    pub(crate) fn bill(
        self,
        site: &SiteConfig,
        tuning: Tuning<'_>,
        attempt: u32,
        trusted: bool,
    ) -> Bill {
        let (wave, step_up_factor) = match trusted {
            true => (1, 1),
            false => (self.site.min(MOST_WAVE_FACTOR), site.work.step_up_factor),
        };
        let capped = |wave: u32| {
            self.own
                .max(self.network)
                .saturating_mul(wave)
                .min(site.work.max_factor)
        };
        let base = if site.test_mode.is_some() {
            1
        } else {
            tuning.difficulty
        };
        let difficulty = |factor: u32| base.saturating_mul(factor).min(MAX_DIFFICULTY);
        let factor = capped(wave);
        // The threshold takes a third of its rise for each doubling.
        let doublings = self.network.max(wave).ilog2().min(3);
        let raised = tuning.threshold + site.adaptation.threshold_rise * f64::from(doublings) / 3.0;
        Bill {
            // Most people pass on their evidence, so a wave weighs mainly on the step-up.
            entry: difficulty(capped(wave.isqrt())),
            step_up: difficulty(factor * step_up_factor * attempt),
            wait_ms: site.wait.duration.millis()
                * i64::from((factor * attempt).min(MOST_WAIT_FACTOR)),
            threshold: raised.min(HIGHEST_RAISED_THRESHOLD).max(tuning.threshold),
            factor,
        }
    }
}

/// How a step ended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Token,
    StepUp,
    Failure,
}

impl Ending {
    pub(crate) fn outcome(self) -> &'static str {
        match self {
            Self::Token => "pass",
            Self::StepUp => "challenge",
            Self::Failure => "fail",
        }
    }
}

impl Visit<'_> {
    /// The price now, for a session that is already `counted` against the limits or soon will be.
    pub(crate) async fn quote(&self, counted: bool) -> Price {
        if self.standing != Standing::Ordinary || self.site.config.monitor_only {
            return Price::ORDINARY;
        }
        let ([address, user], [network, site]) = (self.uses(), self.pressure_ops(0, false));
        let [address, user, network, site] = self.count([address, user, network, site]).await;
        let uses = address.count.max(user.count) as u32 + u32::from(!counted);
        self.price(uses, [network.count, site.count], 0)
    }

    pub(super) fn price(&self, uses: u32, [network, site]: [f64; 2], score: u8) -> Price {
        let config = &self.site.config;
        let usual = config.limit(self.action).1;
        let rate = if score >= config.risk.tighten_at {
            usual.halved()
        } else {
            usual
        };
        let risk = if score >= config.risk.challenge_at {
            2
        } else {
            1
        };
        Price {
            own: uses.div_ceil(rate.count).max(1).saturating_mul(risk),
            network: surge(network, config.adaptation.network),
            site: surge(site, config.adaptation.site),
        }
    }

    /// The address's and the user's sessions that have been submitted.
    pub(super) fn uses(&self) -> [Option<Op>; 2] {
        let (bucket, rate) = self.site.config.limit(self.action);
        let subjects = [Some(Subject::Address), self.user.map(Subject::User)];
        subjects.map(|subject| Some(self.counter("gate", bucket, subject?, rate.per.millis())))
    }

    /// The network's and the site's pressure. A step that was not `paid` for adds to the first alone.
    pub(super) fn pressure_ops(&self, weight: u32, paid: bool) -> [Option<Op>; 2] {
        let normal = self.site.config.adaptation;
        [
            self.pressure(Subject::Network, normal.network)
                .adding(weight),
            self.pressure(Subject::Site, normal.site)
                .adding(if paid { weight } else { 0 }),
        ]
        .map(Some)
    }

    /// Adds a stored step to the pressure, less what it added when it was `priced`.
    pub(crate) async fn record(&self, ending: Ending, paid: bool, priced: bool) {
        let failed = ending == Ending::Failure;
        let weight = 1 + u32::from(failed) - u32::from(priced);
        let due = self.standing == Standing::Ordinary && weight > 0;
        let [network, site] = self.pressure_ops(weight, paid).map(|op| op.filter(|_| due));
        let failure = |op: Option<Op>| op.filter(|_| failed).map(|op| op.adding(1));
        let [user_failures, network_failures] = self.failures().map(failure);
        self.count([network, site, user_failures, network_failures])
            .await;
    }

    pub(super) fn warn_of_wave(&self, pressure: f64) {
        let config = &self.site.config;
        if surge(pressure, config.adaptation.site) > 1
            && self.service.hints.is_due("wave", self.now)
        {
            tracing::warn!(
                site = config.key,
                "traffic is past `adaptation.site`, so work is rising; raise that if this is normal"
            );
        }
    }

    /// The pressure on the site, as a multiple of the normal.
    pub(crate) async fn site_pressure(&self) -> f64 {
        let normal = self.site.config.adaptation.site;
        let [site] = self
            .count([Some(self.pressure(Subject::Site, normal))])
            .await;
        site.count / f64::from(normal.count)
    }

    /// The event for a failure that makes a pattern. `in_session` counts this failure too.
    pub(crate) async fn suspicious_pattern(&self, in_session: u32) -> Option<EventKind> {
        let [user, network] = self
            .count(self.failures())
            .await
            .map(|earlier| earlier.count as u32 + 1);
        let failure_count = if in_session == self.site.config.max_attempts.min(3) {
            self.count([Some(self.flag().adding(1))]).await;
            in_session
        } else if user % 3 == 0 {
            user
        } else if network % 10 == 0 {
            network
        } else {
            return None;
        };
        let ip_address = match self.policy.settings.whole_addresses_in_events {
            true => self.address.to_canonical().to_string(),
            false => self.network(),
        };
        Some(EventKind::SuspiciousPattern {
            failure_count,
            ip_address,
        })
    }

    fn pressure(&self, subject: Subject<'_>, normal: Rate) -> Op {
        self.counter("pressure", "", subject, normal.per.millis())
    }

    fn failures(&self) -> [Option<Op>; 2] {
        let subjects = [self.user.map(Subject::User), Some(Subject::Network)];
        subjects.map(|subject| Some(self.counter("failures", "", subject?, HOUR_MS)))
    }
}

/// The square of how far past normal the pressure is, so that a wave soon outprices itself.
fn surge(pressure: f64, normal: Rate) -> u32 {
    ((pressure / f64::from(normal.count)).powi(2).ceil() as u32).max(1)
}

/// A wave raises everyone's price, so it has a lower ceiling than a sender's own conduct.
const MOST_WAVE_FACTOR: u32 = 16;
const MOST_WAIT_FACTOR: u32 = 6;
const HIGHEST_RAISED_THRESHOLD: f64 = 0.95;
