//! Adds up a request's risk score.

use super::Visit;
use super::counts::{Ops, Readings};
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
    /// The request itself shows a tool or a flagged device, whatever others have sent.
    pub(super) from_tool: bool,
    /// The score, or a third suspicious action, asks for a challenge.
    pub(super) challenge: bool,
    /// The score blocks the request. Points that a stranger can cause block only a tool.
    pub(super) block: bool,
}

impl Visit<'_> {
    /// `pace` names the run of requests that this one is timed against. Sessions and checks have
    /// one each, since one visitor passes through both.
    pub(super) fn risk_reads(
        &self,
        conduct: Conduct<'_>,
        provenance: Provenance,
        pace: Option<&str>,
        session: Subject<'_>,
    ) -> Ops {
        let bucket = self.site.config.limit(self.action).0;
        let pace = pace.map(|run| self.counter("pace", run, Subject::Address, RAPID_MS));
        let payload = |hash| self.counter("payload", bucket, Subject::Other(hash), REPEAT_MS);
        Ops {
            pace: pace.map(|pace| pace.adding(1)),
            payload: conduct.payload_hash.map(payload),
            flag: (!provenance.protected).then(|| self.flag()),
            suspicion: Some(self.counter("suspicious", "", session, REPEAT_MS)),
            ..Ops::default()
        }
    }

    pub(super) fn risk(
        &self,
        conduct: Conduct<'_>,
        provenance: Provenance,
        seen: &Readings,
    ) -> Risk {
        let config = &self.site.config.risk;
        let points = config.points;
        let rapid = (seen.pace.previous_at_ms).is_some_and(|at| self.now - at < RAPID_MS);
        let fast = conduct.form_ms.is_some_and(|ms| ms < FAST_SUBMIT_MS);
        let signals = [
            (
                "rapid_requests",
                rapid,
                points.rapid_requests,
                Cause::Anyone,
            ),
            (
                "repeated_payload",
                seen.payload.count >= 2.0,
                points.repeated_payload,
                Cause::Anyone,
            ),
            (
                "suspicious_headers",
                self.agent.suspicious,
                points.suspicious_headers,
                Cause::Tool,
            ),
            (
                "no_activity",
                conduct.idle,
                points.no_activity,
                Cause::Visitor,
            ),
            ("fast_submit", fast, points.fast_submit, Cause::Visitor),
            (
                "flagged_address",
                seen.flag.count > 0.0,
                points.flagged_address,
                Cause::Anyone,
            ),
            (
                "datacenter_address",
                provenance.datacenter,
                points.datacenter_address,
                Cause::Visitor,
            ),
            (
                "bad_reputation",
                provenance.bad_reputation,
                points.bad_reputation,
                Cause::Visitor,
            ),
            (
                "flagged_device",
                conduct.flagged_device,
                points.flagged_device,
                Cause::Tool,
            ),
        ];
        let (mut risk, mut own_score) = (Risk::default(), 0_u8);
        for (reason, present, points, cause) in signals {
            if present && points > 0 {
                risk.score = risk.score.saturating_add(points).min(100);
                risk.reasons.push(reason);
                risk.from_tool |= cause == Cause::Tool;
                if cause != Cause::Anyone {
                    own_score = own_score.saturating_add(points).min(100);
                }
            }
        }
        risk.block = config.block_at
            <= if risk.from_tool {
                risk.score
            } else {
                own_score
            };
        let repeated = risk.score >= config.log_at && seen.suspicion.count >= 2.0;
        if repeated && !risk.block {
            risk.reasons.push("repeated_suspicion");
        }
        risk.challenge = repeated || risk.score >= config.challenge_at;
        risk
    }

    /// What `risk` adds to its counters. A sender names the payload's and the session's, so only a
    /// request that is `admitted` by its address's limit may create them.
    pub(super) fn risk_writes(&self, risk: &Risk, reads: Ops, admitted: bool) -> Ops {
        let config = &self.site.config.risk;
        let add = |op: Option<Op>, due: bool| op.filter(|_| due).map(|op| op.adding(1));
        let flag = add(reads.flag, risk.score >= config.challenge_at);
        let block = |flag: Op| flag.holding(self.now + config.block_for.millis());
        Ops {
            payload: add(reads.payload, admitted),
            suspicion: add(reads.suspicion, admitted && risk.score >= config.log_at),
            flag: if risk.block { flag.map(block) } else { flag },
            ..Ops::default()
        }
    }

    /// Counts what an address has lately done wrong. Its hold is the address's block.
    pub(super) fn flag(&self) -> Op {
        self.counter("flag", "", Subject::Address, HOUR_MS)
    }
}

/// Who can bring a signal about.
#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Anyone,
    Visitor,
    /// The visitor, and not with an ordinary browser.
    Tool,
}

const RAPID_MS: i64 = 500;
const FAST_SUBMIT_MS: u64 = 2000;
/// How long a payload or a suspicious action counts as repeated.
const REPEAT_MS: i64 = 600_000;
