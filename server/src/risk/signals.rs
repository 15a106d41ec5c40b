//! Adds up a request's risk score.

use super::Visit;
use super::visit::{HOUR_MS, Provenance, Subject};
use crate::counters::Op;

/// What is known of how a form was sent. The default counts nothing against it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Conduct<'a> {
    pub(crate) form_ms: Option<u64>,
    pub(crate) idle: bool,
    pub(crate) flagged_device: bool,
    pub(crate) payload_hash: Option<&'a str>,
}

#[derive(Default)]
pub(super) struct Risk {
    pub(super) score: u8,
    pub(super) reasons: Vec<&'static str>,
    /// What is left of an earlier block of the address.
    pub(super) blocked_for_ms: Option<i64>,
}

impl Visit<'_> {
    /// `pace` names the run of requests that this one is timed against. The gate and `check` have
    /// one each, since one flow passes through both.
    pub(super) async fn score(
        &self,
        conduct: Conduct<'_>,
        provenance: Provenance,
        pace: Option<&str>,
    ) -> Risk {
        let bucket = self.site.config.limit(self.action).0;
        let payload =
            |hash| self.counter("payload", bucket, Subject::Other(hash), PAYLOAD_WINDOW_MS);
        let [pace, payload, flag] = self
            .count([
                pace.map(|run| {
                    self.counter("pace", run, Subject::Address, RAPID_MS)
                        .adding(1)
                }),
                conduct.payload_hash.map(|hash| payload(hash).adding(1)),
                (!provenance.protected).then(|| self.flag()),
            ])
            .await;

        let points = self.site.config.risk.points;
        let rapid = pace
            .previous_at_ms
            .is_some_and(|at| self.now - at < RAPID_MS);
        let fast = conduct.form_ms.is_some_and(|ms| ms < FAST_SUBMIT_MS);
        let signals = [
            ("rapid_requests", rapid, points.rapid_requests),
            (
                "repeated_payload",
                payload.count >= 3.0,
                points.repeated_payload,
            ),
            (
                "suspicious_headers",
                self.agent.suspicious,
                points.suspicious_headers,
            ),
            ("no_activity", conduct.idle, points.no_activity),
            ("fast_submit", fast, points.fast_submit),
            ("flagged_address", flag.count > 0.0, points.flagged_address),
            (
                "datacenter_address",
                provenance.datacenter,
                points.datacenter_address,
            ),
            (
                "bad_reputation",
                provenance.bad_reputation,
                points.bad_reputation,
            ),
            (
                "flagged_device",
                conduct.flagged_device,
                points.flagged_device,
            ),
        ];
        let mut risk = Risk {
            blocked_for_ms: (flag.held_until_ms > 0).then(|| flag.held_until_ms - self.now),
            ..Risk::default()
        };
        for (reason, _, points) in signals
            .into_iter()
            .filter(|&(_, seen, points)| seen && points > 0)
        {
            risk.score = risk.score.saturating_add(points).min(100);
            risk.reasons.push(reason);
        }
        risk
    }

    /// Whether the score, or a third suspicious action of `session`, asks for a challenge.
    pub(super) async fn asks_for_challenge(&self, risk: &mut Risk, session: Subject<'_>) -> bool {
        let config = &self.site.config.risk;
        if risk.score < config.log_at {
            return false;
        }
        let high = risk.score >= config.challenge_at;
        let actions = self
            .counter("suspicious", "", session, SUSPICION_WINDOW_MS)
            .adding(1);
        let [actions, _] = self
            .count([Some(actions), high.then(|| self.flag().adding(1))])
            .await;
        if actions.count >= 3.0 {
            risk.reasons.push("repeated_suspicion");
        }
        high || actions.count >= 3.0
    }

    /// How long the request is blocked for, if its score is that high. The block stays on the
    /// address, unless that is a protected one, which many people share.
    pub(super) async fn block_if_due(&self, risk: &Risk, provenance: Provenance) -> Option<i64> {
        let config = &self.site.config.risk;
        if risk.score < config.block_at {
            return None;
        }
        let for_ms = config.block_for.millis();
        let hold =
            (!provenance.protected).then(|| self.flag().adding(1).holding(self.now + for_ms));
        self.count([hold]).await;
        Some(for_ms)
    }

    /// Counts what an address has lately done wrong. Its hold is the address's block.
    pub(super) fn flag(&self) -> Op {
        self.counter("flag", "", Subject::Address, HOUR_MS)
    }
}

const RAPID_MS: i64 = 500;
const FAST_SUBMIT_MS: u64 = 2000;
const PAYLOAD_WINDOW_MS: i64 = 600_000;
const SUSPICION_WINDOW_MS: i64 = 600_000;
