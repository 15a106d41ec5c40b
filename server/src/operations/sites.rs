//! The sites that an operator makes, edits and removes in the dashboard.

use bot_defense_protocol::wire::Strategy;
use bot_defense_rules::{names, time};
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Operator;
use super::editing::{EditError, Editor};
use crate::base::random;
use crate::config::site_settings::SiteSettings;
use crate::flows::loaded_config::{self, LoadedConfig};
use crate::storage::store::StoredSite;

/// A site, without its secret.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ListedSite {
    key: String,
    source: Source,
    settings: SiteSettings,
    /// Until when the secret from before a rotation still works.
    previous_secret_until: Option<String>,
}

/// Where a site is defined. Only those of the dashboard can be changed through this API.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Source {
    File,
    Environment,
    Dashboard,
}

/// Only a digest of the secret is kept, so this is the one time that it is shown.
#[derive(Serialize, ToSchema)]
pub(crate) struct NewSecret {
    key: String,
    secret: String,
}

impl Editor {
    pub(crate) async fn sites(&self) -> Result<Vec<ListedSite>, EditError> {
        let loaded = self.current().await?;
        let in_file = loaded.file.sites.iter().map(|site| ListedSite {
            key: site.key.clone(),
            source: match loaded.file.from_environment {
                true => Source::Environment,
                false => Source::File,
            },
            settings: site.into(),
            previous_secret_until: None,
        });
        let own = loaded.dashboard_sites().map(|site| ListedSite {
            key: site.stored.key.clone(),
            source: Source::Dashboard,
            settings: site.settings.clone(),
            previous_secret_until: (site.stored.previous.as_ref()).map(|old| time::iso(old.1)),
        });
        Ok(in_file.chain(own).collect())
    }

    pub(crate) async fn add_site(
        &self,
        operator: &Operator,
        key: &str,
        settings: SiteSettings,
    ) -> Result<NewSecret, EditError> {
        // It goes in the paths of this API.
        let key = key.trim();
        if !names::is_plain(key, 64, b"-_.") || key.starts_with('.') {
            return Err(EditError::Invalid(KEY_FORM.to_owned()));
        }
        let (json, detail) = checked(key, settings)?;
        let loaded = self.current().await?;
        if loaded.dashboard.sites.len() >= MOST_SITES {
            let message = format!("the dashboard may hold {MOST_SITES} sites at most");
            return Err(EditError::Invalid(message));
        }
        let secret = NewSecret::of(key);
        let site = StoredSite {
            key: key.to_owned(),
            settings: json,
            secret_digest: loaded_config::digest(&secret.secret).into(),
            previous: None,
        };
        let act = operator.entry("create-site", key, detail, self.now());
        let added = loaded.site(key).is_none() && self.store().add_site(&site, &act).await?;
        self.finish(added, EditError::KeyTaken).await?;
        Ok(secret)
    }

    pub(crate) async fn edit_site(
        &self,
        operator: &Operator,
        key: &str,
        settings: SiteSettings,
    ) -> Result<(), EditError> {
        refuse_if_read_only(&self.reloader.config.load_full(), key)?;
        let (json, detail) = checked(key, settings)?;
        let act = operator.entry("edit-site", key, detail, self.now());
        let edited = self.store().edit_site(key, &json, &act).await?;
        self.finish(edited, EditError::UnknownSite).await
    }

    /// The present secret works for `grace_seconds` more, and any before it stops at once.
    pub(crate) async fn rotate_secret(
        &self,
        operator: &Operator,
        key: &str,
        grace_seconds: u32,
    ) -> Result<NewSecret, EditError> {
        refuse_if_read_only(&self.reloader.config.load_full(), key)?;
        if grace_seconds > LONGEST_GRACE_S {
            let message = format!("graceSeconds: must be from 0 to {LONGEST_GRACE_S}");
            return Err(EditError::Invalid(message));
        }
        let (secret, now) = (NewSecret::of(key), self.now());
        // With 0, a replica whose clock is behind does not keep a leaked secret either.
        let (until, detail) = match now + i64::from(grace_seconds) * 1000 {
            until if until == now => (0, "the old one stops at once".to_owned()),
            until => (
                until,
                format!("the old one works until {}", time::iso(until)),
            ),
        };
        let act = operator.entry("rotate-secret", key, detail, now);
        let digest = loaded_config::digest(&secret.secret);
        let rotation = self.store().rotate_site_secret(key, &digest, until, &act);
        self.finish(rotation.await?, EditError::UnknownSite).await?;
        Ok(secret)
    }

    pub(crate) async fn remove_site(
        &self,
        operator: &Operator,
        key: &str,
    ) -> Result<(), EditError> {
        refuse_if_read_only(&self.reloader.config.load_full(), key)?;
        let act = operator.entry("remove-site", key, String::new(), self.now());
        let removed = self.store().remove_site(key, &act).await?;
        self.finish(removed, EditError::UnknownSite).await
    }
}

impl NewSecret {
    fn of(key: &str) -> Self {
        let (key, secret) = (key.to_owned(), random::secret());
        Self { key, secret }
    }
}

fn refuse_if_read_only(loaded: &LoadedConfig, key: &str) -> Result<(), EditError> {
    match loaded.file.has_site(key) {
        true => Err(EditError::ReadOnly),
        false => Ok(()),
    }
}

/// The settings as they are stored, and as the audit log gives them.
fn checked(key: &str, mut settings: SiteSettings) -> Result<(String, String), EditError> {
    let invalid = |error: &dyn std::fmt::Display| EditError::Invalid(error.to_string());
    let config = settings.to_config(key).map_err(|error| invalid(&error))?;
    settings.origins = SiteSettings::from(&config).origins;
    let parts = [
        Some(settings.origins.join(", ")),
        (settings.strategy != Strategy::Auto).then(|| settings.strategy.as_str().to_owned()),
        settings.monitor_only.then(|| "monitor only".to_owned()),
    ];
    let more = settings.more.lines().map(|line| line.trim().to_owned());
    let parts = parts.into_iter().flatten().chain(more);
    let detail: Vec<_> = parts.filter(|part| !part.is_empty()).collect();
    let json = serde_json::to_string(&settings).map_err(|error| invalid(&error))?;
    Ok((json, detail.join("; ")))
}

const KEY_FORM: &str =
    "key: must be 1 to 64 letters, digits and characters of -_. with no dot first";
/// Every replica reads them all every two seconds.
const MOST_SITES: usize = 200;
const LONGEST_GRACE_S: u32 = 30 * 86_400;
