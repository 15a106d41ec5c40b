//! The work that a token costs. It rises with recent traffic from the address, its network and the
//! visitor's group, and falls as that traffic leaves the counters' windows.

use bot_defense_protocol::work::MAX_DIFFICULTY;

use crate::counter::{Op, Reading};
use crate::group::{Group, VisitorKind};
use crate::names;
use crate::pressure::{SitePressure, surge};
use crate::request::{RiskContext, Subject};
use crate::session::Session;
use crate::site::SiteRules;

/// How many times the ordinary work is due, by cause.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorkFactors {
    /// For the address's and the user's use of their limit, and the request's risk.
    own: u32,
    network: u32,
    group: u32,
    /// The group's factor for the entry work.
    group_at_entry: u32,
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
        group: 1,
        group_at_entry: 1,
    };

    /// A trusted user is spared the group's factor, and steps up at the price of entry. That does not
    /// hold for a sign-up during a wave, or one old account would buy any number of new ones cheaply.
    /// `doubt` multiplies the step-up.
    pub(crate) fn cost(self, site: &SiteRules, session: &Session, doubt: u32) -> AttemptCost {
        let (settings, attempt) = (
            site.settings_of(session.variant.as_deref()),
            session.progress.attempt,
        );
        let signs_up_in_wave = self.group > 1 && names::may_be_sign_up(&session.action);
        let spared = session.progress.trusted && !signs_up_in_wave;
        let (wave, at_entry, step_up_factor) = match spared {
            true => (1, 1, 1),
            false => (self.group, self.group_at_entry, site.work.step_up_factor),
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
            entry: difficulty(capped(at_entry)),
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
    pub fn site_pressure(&self) -> SitePressure<'_> {
        SitePressure {
            site: self.site,
            hasher: self.hasher,
        }
    }

    /// The counters that [`Self::quote`] needs.
    pub fn quote_reads(&self) -> [Option<Op>; 4] {
        let ([address, user], [network, site]) = (self.submits(), self.add_pressure(0));
        [address, user, network, site]
    }

    /// The price now, for a session that is already `counted` against the limits or soon will be.
    pub fn quote(
        &self,
        [address, user, network, site]: [Reading; 4],
        counted: bool,
    ) -> WorkFactors {
        let submits = address.count.max(user.count) as u32 + u32::from(!counted);
        // The group is not known yet, so only a normal that the operator has set shows in a quote.
        let load =
            (self.site.adaptation.site).map_or(0.0, |normal| site.count / f64::from(normal.count));
        let factors = self.work_factors(submits, network.count, load, 0);
        WorkFactors {
            group_at_entry: factors.group_at_entry.min(2),
            ..factors
        }
    }

    /// Adds to the network's and the site's pressure.
    pub fn add_pressure(&self, weight: u32) -> [Option<Op>; 2] {
        let normal = self.site.adaptation.network.per.millis();
        let network = self.counter("pressure", "", Subject::Network, normal);
        [network, self.site_pressure().total()]
            .map(|op| self.is_scored().then(|| op.adding(weight)))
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
        group_load: f64,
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
            network: surge(network / f64::from(rules.adaptation.network.count)),
            group: group_factor(group_load),
            // A group that passes is mostly people, so its factor weighs mainly on the step-up.
            group_at_entry: group_factor(group_load).isqrt(),
        }
    }
}

/// What a token costs a member of `group` at this `load`, in multiples of the entry work.
pub fn of_group(site: &SiteRules, group: Group, load: f64) -> u32 {
    let work = site.work;
    let factor = group_factor(if site.monitor_only { 0.0 } else { load });
    let step_up = factor.min(work.max_factor) * work.step_up_factor;
    factor.isqrt().min(work.max_factor)
        + match group.kind {
            kind if kind.passes() => 0,
            VisitorKind::Taps => step_up.div_ceil(2),
            VisitorKind::Automated => work.max_factor * work.step_up_factor,
            _ => step_up,
        }
}

fn group_factor(load: f64) -> u32 {
    surge(load).min(MOST_GROUP_FACTOR)
}

/// A bot can join a group of people, so this ceiling is lower than the others'.
const MOST_GROUP_FACTOR: u32 = 16;
const MOST_WAIT_FACTOR: u32 = 6;
const HIGHEST_RAISED_THRESHOLD: f64 = 0.95;
