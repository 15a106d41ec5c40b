//! The work that a token costs. It rises with recent traffic from the address, its network and the
//! whole site, and falls as that traffic leaves the counters' windows.

use bot_defense_protocol::work::MAX_DIFFICULTY;

use crate::counter::{Op, Reading};
use crate::hash::Hasher;
use crate::request::{RiskContext, Subject};
use crate::session::Session;
use crate::site::{Rate, SiteRules};

/// How many times the ordinary work is due, by cause.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorkFactors {
    /// For the address's and the user's use of their limit, and the request's risk.
    own: u32,
    network: u32,
    site: u32,
}

/// What one attempt costs.
pub(crate) struct AttemptCost {
    /// The difficulty of the work that comes with the evidence.
    pub(crate) entry: u32,
    pub(crate) step_up: u32,
    pub(crate) wait_ms: i64,
    pub(crate) threshold: f64,
    /// Of the step-up.
    pub(crate) factor: u32,
    /// The difficulty of a confirmation.
    pub(crate) highest: u32,
}

impl WorkFactors {
    const ORDINARY: Self = Self {
        own: 1,
        network: 1,
        site: 1,
    };

    /// Whether the whole site's traffic is past its normal.
    pub fn is_site_busy(pressure: Reading, site: &SiteRules) -> bool {
        surge(pressure.count, site.adaptation.site) > 1
    }

    /// A trusted user is spared the site's factor, and steps up at the price of entry. `doubt`
    /// multiplies the step-up.
    pub(crate) fn cost(self, site: &SiteRules, session: &Session, doubt: u32) -> AttemptCost {
        let (settings, attempt) = (
            site.settings_of(session.variant.as_deref()),
            session.progress.attempt,
        );
        let (wave, step_up_factor) = match session.progress.trusted {
            true => (1, 1),
            false => (self.site.min(MOST_SITE_FACTOR), site.work.step_up_factor),
        };
        let capped =
            |wave: u32| (self.own.max(self.network).saturating_mul(wave)).min(site.work.max_factor);
        let base = site.test_mode.map_or(settings.difficulty, |_| 1);
        let difficulty = |factor: u32| base.saturating_mul(factor).min(MAX_DIFFICULTY);
        let factor = capped(wave * doubt);
        // The threshold takes a third of its rise for each doubling.
        let doublings = self.network.max(wave).ilog2().min(3);
        let raised =
            settings.threshold + site.adaptation.threshold_rise * f64::from(doublings) / 3.0;
        AttemptCost {
            // Most people pass on their evidence, so the site's factor weighs mainly on the step-up.
            entry: difficulty(capped(wave.isqrt())),
            step_up: difficulty(factor * step_up_factor * attempt),
            wait_ms: site.wait.duration.millis()
                * i64::from((factor * attempt).min(MOST_WAIT_FACTOR)),
            threshold: raised.min(HIGHEST_RAISED_THRESHOLD).max(settings.threshold),
            factor,
            highest: difficulty(
                (site.work.max_factor * site.work.step_up_factor)
                    .max(factor * step_up_factor * attempt),
            ),
        }
    }
}

impl RiskContext<'_> {
    /// The counters that [`Self::quote`] needs.
    pub fn quote_reads(&self) -> [Option<Op>; 4] {
        let ([address, user], [network, site]) = (self.submits(), self.add_pressure(0, false));
        [address, user, network, site]
    }

    /// The price now, for a session that is already `counted` against the limits or soon will be.
    pub fn quote(
        &self,
        [address, user, network, site]: [Reading; 4],
        counted: bool,
    ) -> WorkFactors {
        let submits = address.count.max(user.count) as u32 + u32::from(!counted);
        self.work_factors(submits, network.count, site.count, 0)
    }

    /// Adds to the network's and the site's pressure. A step that was not `paid` for with work adds
    /// to the network's alone, so that nobody raises everyone's price for free.
    pub fn add_pressure(&self, weight: u32, paid: bool) -> [Option<Op>; 2] {
        let normal = self.site.adaptation.network.per.millis();
        let network = self.counter("pressure", "", Subject::Network, normal);
        let site = site_pressure(self.site, self.hasher);
        [
            network.adding(weight),
            site.adding(weight * u32::from(paid)),
        ]
        .map(|op| self.is_scored().then_some(op))
    }

    /// The sessions that the address and the user have submitted.
    pub(crate) fn submits(&self) -> [Option<Op>; 2] {
        let (bucket, rate) = self.site.limit(self.action);
        let subjects = [Some(Subject::Address), self.user.map(Subject::User)];
        let counter = |subject| self.counter("gate", bucket, subject, rate.per.millis());
        subjects.map(|subject| subject.filter(|_| self.is_scored()).map(counter))
    }

    pub(crate) fn work_factors(
        &self,
        submits: u32,
        network: f64,
        site: f64,
        score: u8,
    ) -> WorkFactors {
        let rules = self.site;
        if !self.is_scored() || rules.monitor_only {
            return WorkFactors::ORDINARY;
        }
        let usual = rules.limit(self.action).1;
        let rate = if score >= rules.risk.tighten_at {
            usual.halved()
        } else {
            usual
        };
        let risk = 1 + u32::from(score >= rules.risk.challenge_at);
        WorkFactors {
            own: submits.div_ceil(rate.count).max(1).saturating_mul(risk),
            network: surge(network, rules.adaptation.network),
            site: surge(site, rules.adaptation.site),
        }
    }
}

/// An op that reads the whole site's pressure.
pub fn site_pressure(site: &SiteRules, hasher: &Hasher) -> Op {
    let key = hasher.short(&[b"pressure", site.key.as_bytes(), b"", b"s", b""]);
    Op::reading(key, site.adaptation.site.per.millis())
}

/// The work's multiplier: (recent traffic ÷ normal traffic)², and at least 1.
fn surge(pressure: f64, normal: Rate) -> u32 {
    ((pressure / f64::from(normal.count)).powi(2).ceil() as u32).max(1)
}

/// The site's factor applies to every visitor, so its ceiling is lower than the others'.
const MOST_SITE_FACTOR: u32 = 16;
const MOST_WAIT_FACTOR: u32 = 6;
const HIGHEST_RAISED_THRESHOLD: f64 = 0.95;
