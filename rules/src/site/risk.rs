//! A site's settings for request risk, rate limits and waves.

use serde::Deserialize;

use crate::span::Span;

/// So many in so much time: `{ count = 5, per = "1m" }`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rate {
    pub count: u32,
    pub per: Span,
}

impl Rate {
    pub const fn new(count: u32, seconds: i64) -> Self {
        Self {
            count,
            per: Span::from_secs(seconds),
        }
    }

    pub fn times(self, factor: u32) -> Self {
        Self {
            count: self.count.saturating_mul(factor),
            ..self
        }
    }

    pub fn halved(self) -> Self {
        Self {
            count: self.count.div_ceil(2),
            ..self
        }
    }
}

/// The table `[sites.risk]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RiskConfig {
    pub log_at: u8,
    pub tighten_at: u8,
    pub challenge_at: u8,
    pub block_at: u8,
    pub block_for: Span,
    pub points: Points,
}

impl Default for RiskConfig {
    fn default() -> Self {
        Self {
            log_at: 20,
            tighten_at: 40,
            challenge_at: 60,
            block_at: 80,
            block_for: Span::from_secs(300),
            points: Points::default(),
        }
    }
}

/// The table `[sites.risk.points]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Points {
    pub rapid_requests: u8,
    pub repeated_payload: u8,
    pub suspicious_headers: u8,
    pub no_activity: u8,
    pub fast_submit: u8,
    pub flagged_address: u8,
    pub datacenter_address: u8,
    pub bad_reputation: u8,
    pub flagged_device: u8,
}

impl Default for Points {
    // An address alone reaches a challenge at worst, never a block.
    fn default() -> Self {
        Self {
            rapid_requests: 15,
            repeated_payload: 20,
            suspicious_headers: 25,
            no_activity: 10,
            fast_submit: 20,
            flagged_address: 15,
            datacenter_address: 20,
            bad_reputation: 25,
            flagged_device: 30,
        }
    }
}

/// The table `[sites.adaptation]`: how much pressure is normal, and what happens past that.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Adaptation {
    pub network: Rate,
    /// `None` to learn it.
    pub site: Option<Rate>,
    pub threshold_rise: f64,
    pub trust_after: u32,
}

impl Default for Adaptation {
    fn default() -> Self {
        Self {
            network: Rate::new(60, 300),
            site: None,
            threshold_rise: 0.15,
            trust_after: 3,
        }
    }
}
