//! The table `[[sites]]`.

use std::collections::BTreeMap;

use bot_defense_detector::DEFAULT_THRESHOLD;
use bot_defense_protocol::wire::{Method, Strategy};
use serde::Deserialize;

use super::{Adaptation, OriginPattern, Rate, RiskConfig};
use crate::auth::JwtConfig;
use crate::providers::{CaptchaConfig, LivenessConfig};
use crate::settings::{Secret, Span};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SiteConfig {
    pub(crate) key: String,
    pub(crate) secret: Secret,
    pub(crate) previous_secret: Option<Secret>,
    pub(crate) origins: Vec<OriginPattern>,
    pub(crate) threshold: f64,
    pub(crate) max_attempts: u32,
    pub(crate) session_ttl: Span,
    pub(crate) token_ttl: Span,
    pub(crate) strategies: Vec<Strategy>,
    pub(crate) step_ups: Vec<StepUp>,
    pub(crate) work_when_providers_are_down: bool,
    pub(crate) allow_webdriver: bool,
    pub(crate) test_mode: Option<TestMode>,
    pub(crate) device_fingerprints: bool,
    pub(crate) keep_summaries: bool,
    pub(crate) monitor_only: bool,
    pub(crate) work: WorkConfig,
    pub(crate) wait: WaitConfig,
    /// By action, beside `default` and `openings`.
    pub(crate) limits: BTreeMap<String, Rate>,
    pub(crate) risk: RiskConfig,
    pub(crate) adaptation: Adaptation,
    pub(crate) variants: Vec<Variant>,
    pub(crate) captcha: Option<CaptchaConfig>,
    pub(crate) liveness: Option<LivenessConfig>,
    pub(crate) jwt: Option<JwtConfig>,
}

impl Default for SiteConfig {
    fn default() -> Self {
        Self {
            key: String::new(),
            secret: Secret::new(String::new()),
            previous_secret: None,
            origins: Vec::new(),
            threshold: DEFAULT_THRESHOLD,
            max_attempts: 3,
            session_ttl: Span::from_secs(300),
            token_ttl: Span::from_secs(300),
            strategies: vec![Strategy::Auto],
            step_ups: vec![StepUp::Work],
            work_when_providers_are_down: true,
            allow_webdriver: false,
            test_mode: None,
            device_fingerprints: false,
            keep_summaries: false,
            monitor_only: false,
            work: WorkConfig::default(),
            wait: WaitConfig::default(),
            limits: BTreeMap::new(),
            risk: RiskConfig::default(),
            adaptation: Adaptation::default(),
            variants: Vec::new(),
            captcha: None,
            liveness: None,
            jwt: None,
        }
    }
}

impl SiteConfig {
    /// The bucket that `action` is counted in, and its limit. Unlisted actions share one, so that
    /// making up a name buys nothing.
    pub(crate) fn limit<'a>(&self, action: &'a str) -> (&'a str, Rate) {
        let listed = self.limits.get(action).filter(|_| action != OPENINGS);
        match (listed, action) {
            (Some(&rate), _) => (action, rate),
            (None, "login") => (action, Rate::new(5, 60)),
            (None, "register") => (action, Rate::new(3, 300)),
            (None, _) => (OTHERS, self.rate_or(OTHERS, Rate::new(30, 60))),
        }
    }

    pub(crate) fn openings_limit(&self) -> (&'static str, Rate) {
        (OPENINGS, self.rate_or(OPENINGS, DEFAULT_OPENINGS))
    }

    pub(crate) fn offers(&self, step_up: StepUp) -> bool {
        match step_up {
            StepUp::Work => true,
            StepUp::Captcha => self.captcha.is_some(),
            StepUp::Liveness => self.liveness.is_some(),
        }
    }

    fn rate_or(&self, name: &str, default: Rate) -> Rate {
        self.limits.get(name).copied().unwrap_or(default)
    }
}

/// What a doubtful visitor can be asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum StepUp {
    Work,
    Captcha,
    Liveness,
}

impl StepUp {
    pub(crate) fn method(self) -> Method {
        match self {
            Self::Work => Method::Work,
            Self::Captcha => Method::Captcha,
            Self::Liveness => Method::Liveness,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TestMode {
    Pass,
    Fail,
}

/// The table `[sites.work]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WorkConfig {
    pub(crate) difficulty: u32,
    pub(crate) step_up_factor: u32,
    pub(crate) max_factor: u32,
}

impl Default for WorkConfig {
    fn default() -> Self {
        Self {
            difficulty: 8192,
            step_up_factor: 4,
            max_factor: 32,
        }
    }
}

/// The table `[sites.wait]`: the way in for engines too slow for the work.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WaitConfig {
    pub(crate) duration: Span,
    pub(crate) site_limit: Rate,
    pub(crate) network_limit: Rate,
}

impl Default for WaitConfig {
    fn default() -> Self {
        Self {
            duration: Span::from_secs(10),
            site_limit: Rate::new(30, 600),
            network_limit: Rate::new(3, 600),
        }
    }
}

/// One arm of an A/B test: a table `[[sites.variants]]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Variant {
    pub(crate) name: String,
    #[serde(default = "default_weight")]
    pub(crate) weight: u16,
    pub(crate) threshold: Option<f64>,
    pub(crate) difficulty: Option<u32>,
    pub(crate) step_ups: Option<Vec<StepUp>>,
}

fn default_weight() -> u16 {
    1
}

pub(crate) const DEFAULT_OPENINGS: Rate = Rate::new(60, 60);
const OPENINGS: &str = "openings";
const OTHERS: &str = "default";
