//! The demo's backend: an application that embeds the server.

use std::error::Error;
use std::path::Path;

use super::samples;
use crate::app::handle::BotDefense;
use crate::base::random;
use crate::config::Config;

#[derive(Clone)]
pub(crate) struct Demo {
    pub(crate) defense: BotDefense,
    pub(crate) admin_token: String,
    pub(super) forms_secret: String,
    pub(super) attacks_secret: String,
    /// Present if sample traffic was asked for.
    samples_secret: Option<String>,
}

impl Demo {
    pub(crate) async fn start(data_dir: &Path, samples: bool) -> Result<Self, Box<dyn Error>> {
        let (forms_secret, attacks_secret) = (random::secret(), random::secret());
        let (admin_token, samples_secret) = (random::secret(), samples.then(random::secret));
        let mut settings = include_str!("settings.toml")
            .replace("{admin_token}", &admin_token)
            .replace("{forms_secret}", &forms_secret)
            .replace("{attacks_secret}", &attacks_secret);
        settings.extend(samples_secret.as_deref().map(samples::settings));
        let builder = BotDefense::builder(Config::from_toml(&settings)?).data_dir(data_dir);
        Ok(Self {
            defense: builder.start().await?,
            forms_secret,
            attacks_secret,
            samples_secret,
            admin_token,
        })
    }

    /// Ends at once unless sample traffic was asked for.
    pub(crate) async fn send_samples(&self) {
        if let Some(secret) = self.samples_secret.clone() {
            samples::send(self.defense.router(), secret).await;
        }
    }
}

pub(super) const FORMS_SITE: &str = "demo";
pub(super) const ATTACKS_SITE: &str = "demo-attacks";
