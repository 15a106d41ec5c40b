//! What operators have set up in the dashboard: sites, access rules and the admin token.

use super::audit::{ADD_LOGIN, DELETE_LOGIN};
use super::{AuditEntry, Row, Store, StoreError, values};

/// All of it, as text that only the layers above understand.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct StoredConfig {
    /// Oldest first.
    pub(crate) sites: Vec<StoredSite>,
    /// JSON, and how often it has been saved.
    pub(crate) access_rules: Option<(String, i64)>,
    /// The digest of the token that a claim gave.
    pub(crate) admin_token: Option<String>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct StoredSite {
    pub(crate) key: String,
    /// JSON.
    pub(crate) settings: String,
    pub(crate) secret_digest: Vec<u8>,
    /// The secret before the last rotation, and when it stops working.
    pub(crate) previous: Option<(Vec<u8>, i64)>,
}

impl StoredConfig {
    pub(crate) fn drop_expired_secrets(&mut self, now: i64) {
        for site in &mut self.sites {
            site.previous.take_if(|(_, until)| *until <= now);
        }
    }
}

impl Store {
    pub(crate) async fn stored_config(&self) -> Result<StoredConfig, StoreError> {
        let sql = "SELECT site, settings, secret_digest, previous_digest, previous_until \
                   FROM bot_defense_sites ORDER BY created_at, site";
        let site = |row: &Row| {
            let previous: Option<_> = row.get("previous_digest")?;
            Ok(StoredSite {
                key: row.get("site")?,
                settings: row.get("settings")?,
                secret_digest: row.get("secret_digest")?,
                previous: previous.zip(Some(row.get("previous_until")?)),
            })
        };
        let rows = self.db.read(sql, values![]).await?;
        let mut config = StoredConfig {
            sites: rows.iter().map(site).collect::<sqlx::Result<_>>()?,
            ..StoredConfig::default()
        };
        let sql = "SELECT name, value, version FROM bot_defense_settings";
        for row in self.db.read(sql, values![]).await? {
            let value = row.get("value")?;
            match row.get::<String>("name")?.as_str() {
                ACCESS_RULES => config.access_rules = Some((value, row.get("version")?)),
                ADMIN_TOKEN => config.admin_token = Some(value),
                _ => {}
            }
        }
        Ok(config)
    }

    /// False if the key is taken.
    pub(crate) async fn add_site(
        &self,
        site: &StoredSite,
        act: &AuditEntry,
    ) -> Result<bool, StoreError> {
        let sql = "INSERT INTO bot_defense_sites (site, settings, secret_digest, created_at) \
                   VALUES (?, ?, ?, ?) ON CONFLICT (site) DO NOTHING";
        let terms = values![&site.key, &site.settings, &site.secret_digest[..], act.at];
        // An earlier site with this key must not lend its ticks.
        let forget = [
            "DELETE FROM bot_defense_site_milestones WHERE site = ?",
            "DELETE FROM bot_defense_hourly_counts WHERE subject = ? AND kind <> 'rule'",
        ];
        let then = forget.map(|sql| (sql, values![&site.key]));
        self.recorded_with(act, sql, terms, then).await
    }

    /// This and the next two give false if there is no such site.
    pub(crate) async fn edit_site(
        &self,
        key: &str,
        settings: &str,
        act: &AuditEntry,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE bot_defense_sites SET settings = ? WHERE site = ?";
        self.recorded(act, sql, values![settings, key]).await
    }

    pub(crate) async fn rotate_site_secret(
        &self,
        key: &str,
        digest: &[u8],
        previous_until: i64,
        act: &AuditEntry,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE bot_defense_sites SET previous_digest = secret_digest, \
                   previous_until = ?, secret_digest = ? WHERE site = ?";
        let terms = values![previous_until, digest, key];
        self.recorded(act, sql, terms).await
    }

    pub(crate) async fn remove_site(
        &self,
        key: &str,
        act: &AuditEntry,
    ) -> Result<bool, StoreError> {
        let sql = "DELETE FROM bot_defense_sites WHERE site = ?";
        self.recorded(act, sql, values![key]).await
    }

    /// False unless `version` is the stored one, which is 0 at first.
    pub(crate) async fn replace_access_rules(
        &self,
        rules: &str,
        version: i64,
        act: &AuditEntry,
    ) -> Result<bool, StoreError> {
        let update = "UPDATE bot_defense_settings SET value = ?, version = version + 1 \
                      WHERE name = ? AND version = ?";
        match version {
            0 => (self.recorded(act, FIRST_VALUE, values![ACCESS_RULES, rules])).await,
            _ => (self.recorded(act, update, values![rules, ACCESS_RULES, version])).await,
        }
    }

    /// It is kept among the logins, under a digest that no login has.
    pub(crate) async fn add_claim_code(&self, digest: &str, until: i64) -> Result<(), StoreError> {
        (self.db.write(ADD_LOGIN, values![digest, until]).await).map(drop)
    }

    /// Stores the admin token and uses up the link's code. False if the dashboard is claimed already.
    pub(crate) async fn claim(
        &self,
        code_digest: &str,
        token_digest: &str,
        act: &AuditEntry,
    ) -> Result<bool, StoreError> {
        let then = [(DELETE_LOGIN, values![code_digest])];
        let terms = values![ADMIN_TOKEN, token_digest];
        self.recorded_with(act, FIRST_VALUE, terms, then).await
    }

    pub(crate) async fn forget_claim(&self) -> Result<(), StoreError> {
        let sql = "DELETE FROM bot_defense_settings WHERE name = ?";
        self.db.write(sql, values![ADMIN_TOKEN]).await.map(drop)
    }
}

const ACCESS_RULES: &str = "access_rules";
const ADMIN_TOKEN: &str = "admin_token";
const FIRST_VALUE: &str = "INSERT INTO bot_defense_settings (name, value, version) \
                           VALUES (?, ?, 1) ON CONFLICT (name) DO NOTHING";
