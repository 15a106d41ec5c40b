//! The table `[[sites]]`.

use std::collections::BTreeMap;

use bot_defense_protocol::wire::{Challenge, Strategy};
use bot_defense_rules::group::GroupRoute;
use bot_defense_rules::site::{
    Adaptation, Rate, RiskConfig, SiteRules, StepUp, TestMode, Variant, WaitConfig,
};
use bot_defense_rules::span::Span;
use serde::Deserialize;

use super::agents::AgentConfig;
use super::jwt::JwtConfig;
use super::origin::OriginPattern;
use super::protection::{Protection, WorkSettings};
use super::providers::captcha::CaptchaConfig;
use super::providers::liveness::LivenessConfig;
use super::secret::Secret;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SiteConfig {
    pub(crate) key: String,
    pub(crate) secret: Secret,
    pub(crate) previous_secret: Option<Secret>,
    pub(crate) origins: Vec<OriginPattern>,
    /// By default, what the dashboard has chosen.
    pub(crate) protection: Option<Protection>,
    /// By default, that of the protection.
    pub(crate) threshold: Option<f64>,
    pub(crate) max_attempts: u32,
    pub(crate) session_ttl: Span,
    pub(crate) token_ttl: Span,
    pub(crate) strategies: Vec<Strategy>,
    pub(crate) step_ups: Vec<StepUp>,
    pub(crate) work_when_providers_are_down: bool,
    pub(crate) allow_webdriver: bool,
    pub(crate) allow_noscript: bool,
    pub(crate) accept_format_1: bool,
    pub(crate) test_mode: Option<TestMode>,
    pub(crate) device_fingerprints: bool,
    pub(crate) keep_summaries: bool,
    pub(crate) step_up_campaigns: bool,
    pub(crate) monitor_only: bool,
    pub(crate) work: WorkSettings,
    pub(crate) wait: WaitConfig,
    pub(crate) confirmation: WaitConfig,
    /// By action, beside `default` and `openings`.
    pub(crate) limits: BTreeMap<String, Rate>,
    pub(crate) risk: RiskConfig,
    pub(crate) adaptation: Adaptation,
    pub(crate) agents: Vec<AgentConfig>,
    pub(crate) variants: Vec<Variant>,
    pub(crate) groups: BTreeMap<String, GroupRoute>,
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
            protection: None,
            threshold: None,
            max_attempts: 3,
            session_ttl: Span::from_secs(300),
            token_ttl: Span::from_secs(300),
            strategies: vec![Strategy::Auto],
            step_ups: vec![StepUp::Work],
            work_when_providers_are_down: true,
            allow_webdriver: false,
            allow_noscript: false,
            accept_format_1: true,
            test_mode: None,
            device_fingerprints: false,
            keep_summaries: false,
            step_up_campaigns: true,
            monitor_only: false,
            work: WorkSettings::default(),
            wait: WaitConfig::default(),
            confirmation: WaitConfig::default(),
            limits: BTreeMap::new(),
            risk: RiskConfig::default(),
            adaptation: Adaptation::default(),
            agents: Vec::new(),
            variants: Vec::new(),
            groups: BTreeMap::new(),
            captcha: None,
            liveness: None,
            jwt: None,
        }
    }
}

impl SiteConfig {
    /// One for each origin that no page can have.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.origins.iter().filter_map(|origin| {
            let (flaw, key, text) = (origin.flaw()?, &self.key, origin.to_string());
            Some(format!(
                "the site {key} lists {text:.80}, which no page can have: {flaw}"
            ))
        })
    }

    /// `captcha` is what a browser needs to show the site's CAPTCHA.
    pub(crate) fn rules(&self, protection: Protection, captcha: Option<Challenge>) -> SiteRules {
        SiteRules {
            key: self.key.clone(),
            threshold: self.threshold.unwrap_or(protection.threshold()),
            max_attempts: self.max_attempts,
            session_ttl: self.session_ttl,
            token_ttl: self.token_ttl,
            strategies: self.strategies.clone(),
            step_ups: self.step_ups.clone(),
            work_when_providers_are_down: self.work_when_providers_are_down,
            allow_webdriver: self.allow_webdriver,
            allow_noscript: self.allow_noscript,
            accept_format_1: self.accept_format_1,
            test_mode: self.test_mode,
            monitor_only: self.monitor_only,
            work: protection.work(self.work),
            wait: self.wait,
            confirmation: self.confirmation,
            limits: self.limits.clone(),
            risk: self.risk,
            adaptation: self.adaptation,
            variants: self.variants.clone(),
            captcha,
            has_liveness: self.liveness.is_some(),
        }
    }
}
