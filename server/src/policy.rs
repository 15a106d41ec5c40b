//! A configuration made ready to serve requests. A reload swaps it whole.

use std::sync::Arc;

use bot_defense_detector::Model;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::auth::Authenticator;
use crate::config::{ConfigError, Settings, SiteConfig, StepUp, Variant};
use crate::providers::ReputationSource;
use crate::settings::read_at_most;

pub(crate) struct Policy {
    pub(crate) settings: Settings,
    pub(crate) model: Model,
    /// Scores beside `model`, and decides nothing.
    pub(crate) shadow_model: Option<Model>,
    pub(crate) reputation: Option<Arc<dyn ReputationSource>>,
    pub(crate) sites: Vec<Site>,
}

pub(crate) struct Site {
    pub(crate) config: SiteConfig,
    pub(crate) authenticator: Option<Arc<Authenticator>>,
    /// Digests all have one length, so comparing them does not reveal a secret's.
    secrets: Vec<[u8; 32]>,
}

/// The settings that an A/B variant can change.
#[derive(Clone, Copy)]
pub(crate) struct Tuning<'a> {
    pub(crate) threshold: f64,
    pub(crate) difficulty: u32,
    pub(crate) step_ups: &'a [StepUp],
}

impl Policy {
    /// `previous` lends its cached JWKS to each site whose JWT settings are the same.
    pub(crate) fn new(
        settings: Settings,
        client: &reqwest::Client,
        previous: Option<&Self>,
    ) -> Result<Self, ConfigError> {
        let site = |config: &SiteConfig| {
            Site::new(
                config,
                client,
                previous.and_then(|old| old.site(&config.key)),
            )
        };
        Ok(Self {
            model: load_model(settings.model.as_deref())?,
            shadow_model: (settings.shadow_model.as_deref())
                .map(|path| load_model(Some(path)))
                .transpose()?,
            reputation: (settings.reputation.as_ref()).map(|config| config.source(client)),
            sites: settings.sites.iter().map(site).collect::<Result<_, _>>()?,
            settings,
        })
    }

    pub(crate) fn site(&self, key: &str) -> Option<&Site> {
        self.sites.iter().find(|site| site.config.key == key)
    }

    pub(crate) fn site_with_secret(&self, secret: &str) -> Option<&Site> {
        let given = digest(secret);
        let holds = |site: &&Site| site.secrets.iter().any(|own| own.ct_eq(&given).into());
        self.sites.iter().find(holds)
    }

    pub(crate) fn issuer(&self) -> &str {
        self.settings.issuer.as_deref().unwrap_or("bot-defense")
    }

    /// Settings that are valid but must not reach production unnoticed.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for Site { config, .. } in &self.sites {
            let modes = [
                (
                    config.test_mode.is_some(),
                    "is in test mode: it tells no person from a bot",
                ),
                (
                    config.monitor_only,
                    "is in monitor-only mode: request risk refuses nobody",
                ),
            ];
            let active = modes.into_iter().filter(|&(on, _)| on);
            warnings.extend(active.map(|(_, text)| format!("the site {} {text}", config.key)));
        }
        warnings
    }
}

impl Site {
    fn new(
        config: &SiteConfig,
        client: &reqwest::Client,
        previous: Option<&Self>,
    ) -> Result<Self, ConfigError> {
        let authenticator = match (&config.jwt, previous) {
            (None, _) => None,
            (_, Some(old)) if old.config.jwt == config.jwt => old.authenticator.clone(),
            (Some(jwt), _) => Some(Arc::new(
                Authenticator::new(jwt, client).map_err(ConfigError)?,
            )),
        };
        let secrets = std::iter::once(&config.secret).chain(&config.previous_secret);
        Ok(Self {
            config: config.clone(),
            authenticator,
            secrets: secrets.map(|secret| digest(secret.expose())).collect(),
        })
    }

    /// The variant that `lot`, a uniform number, falls in.
    pub(crate) fn variant(&self, lot: u64) -> Option<&Variant> {
        let weight = |variant: &Variant| u64::from(variant.weight);
        let mut rest = lot.checked_rem(self.config.variants.iter().map(weight).sum())?;
        self.config.variants.iter().find(|variant| {
            let inside = rest < weight(variant);
            rest = rest.saturating_sub(weight(variant));
            inside
        })
    }

    pub(crate) fn tuning(&self, variant: Option<&str>) -> Tuning<'_> {
        let config = &self.config;
        let variant = (config.variants.iter()).find(|own| Some(own.name.as_str()) == variant);
        Tuning {
            threshold: (variant.and_then(|own| own.threshold)).unwrap_or(config.threshold),
            difficulty: (variant.and_then(|own| own.difficulty)).unwrap_or(config.work.difficulty),
            step_ups: (variant.and_then(|own| own.step_ups.as_ref())).unwrap_or(&config.step_ups),
        }
    }
}

/// The model in a file, or the shipped one.
pub(crate) fn load_model(path: Option<&std::path::Path>) -> Result<Model, ConfigError> {
    let Some(path) = path else {
        return Model::embedded().map_err(|error| ConfigError(error.to_string()));
    };
    let name = path.display();
    let cure = "name a file that `bot-defense train` wrote, or none for the shipped model";
    let fault = |cause: String| ConfigError(format!("the model {name}: {cause}; {cure}"));
    let bytes = std::fs::File::open(path)
        .and_then(|file| read_at_most(file, 4 << 20))
        .map_err(|error| fault(error.to_string()))?
        .ok_or_else(|| fault("a model file may be 4 MiB at most".to_owned()))?;
    Model::from_bytes(&bytes).map_err(|error| fault(error.to_string()))
}

fn digest(secret: &str) -> [u8; 32] {
    Sha256::digest(secret.trim()).into()
}
