//! A configuration made ready to serve requests. A reload swaps it whole.

use std::sync::Arc;

use arc_swap::ArcSwap;
use bot_defense_detector::Model;
use bot_defense_rules::site::SiteRules;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::base::text::read_at_most;
use crate::config::ConfigError;
use crate::config::providers::reputation::ReputationVendor;
use crate::config::schema::ConfigFile;
use crate::config::site::SiteConfig;
use crate::integrations::agents::Agents;
use crate::integrations::jwt::Authenticator;
use crate::integrations::providers::captcha::CaptchaProvider;
use crate::integrations::providers::liveness::LivenessProvider;
use crate::integrations::providers::reputation::ReputationSource;
use crate::integrations::providers::reputation::ipqualityscore::IpQualityScore;

/// The configuration in force.
pub(crate) type LiveConfig = Arc<ArcSwap<LoadedConfig>>;

pub(crate) struct LoadedConfig {
    pub(crate) file: ConfigFile,
    pub(crate) model: Model,
    /// Scores beside `model`, and decides nothing.
    pub(crate) shadow_model: Option<Model>,
    pub(crate) reputation: Option<Arc<dyn ReputationSource>>,
    pub(crate) sites: Vec<Site>,
}

pub(crate) struct Site {
    pub(crate) config: SiteConfig,
    pub(crate) rules: SiteRules,
    pub(crate) captcha: Option<CaptchaProvider>,
    pub(crate) liveness: Option<LivenessProvider>,
    pub(crate) authenticator: Option<Arc<Authenticator>>,
    pub(crate) agents: Agents,
    /// Digests all have one length, so comparing them does not reveal a secret's.
    secrets: Vec<[u8; 32]>,
}

impl LoadedConfig {
    /// `previous` lends its cached JWKS to each site whose JWT settings are the same.
    pub(crate) fn new(
        file: ConfigFile,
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
            model: load_model(file.model.as_deref())?,
            shadow_model: (file.shadow_model.as_deref())
                .map(|path| load_model(Some(path)))
                .transpose()?,
            reputation: (file.reputation.as_ref()).map(|config| match config.provider {
                ReputationVendor::Ipqualityscore => {
                    Arc::new(IpQualityScore::new(config, client)) as _
                }
            }),
            sites: file.sites.iter().map(site).collect::<Result<_, _>>()?,
            file,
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
        let captcha = (config.captcha.clone()).map(|config| CaptchaProvider {
            config,
            client: client.clone(),
        });
        Ok(Self {
            config: config.clone(),
            rules: config.rules(captcha.as_ref().map(CaptchaProvider::challenge)),
            captcha,
            liveness: (config.liveness.clone()).map(|config| LivenessProvider {
                config,
                client: client.clone(),
            }),
            authenticator,
            agents: Agents::new(config, client, previous.map(|old| &old.agents)),
            secrets: secrets.map(|secret| digest(secret.expose())).collect(),
        })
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
