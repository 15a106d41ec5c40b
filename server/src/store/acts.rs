//! What operators do. Each change shares a transaction with its record.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Connection, Row, Store, StoreError, Value, values};
use crate::admin::{NetworkRule, Rule};
use crate::clock;

/// Something that an operator did.
#[derive(Serialize, ToSchema)]
pub(crate) struct Act {
    #[serde(serialize_with = "clock::as_iso")]
    #[schema(value_type = String, format = DateTime)]
    pub(crate) at: i64,
    /// `login`, `block`, `allow`, `lift`, `flag`, `unflag` or `report`.
    pub(crate) act: String,
    /// The network, the device or the session.
    pub(crate) subject: String,
    pub(crate) detail: String,
    /// `dashboard` or `token`.
    pub(crate) via: String,
    /// The operator's /24 or /48.
    pub(crate) network: String,
}

impl Store {
    /// The latest, newest first.
    pub(crate) async fn acts(&self, limit: u32) -> Result<Vec<Act>, StoreError> {
        let sql = "SELECT created_at, act, subject, detail, via, network \
                   FROM bot_defense_admin_acts ORDER BY id DESC LIMIT ?";
        let act = |row: &Row| {
            Ok(Act {
                at: row.get("created_at")?,
                act: row.get("act")?,
                subject: row.get("subject")?,
                detail: row.get("detail")?,
                via: row.get("via")?,
                network: row.get("network")?,
            })
        };
        let rows = self.db.read(sql, values![limit]).await?;
        rows.iter().map(act).collect()
    }

    /// Newest first, with any that have expired since the last clean-up.
    pub(crate) async fn network_rules(&self) -> Result<Vec<NetworkRule>, StoreError> {
        let sql = "SELECT network, rule, note, created_at, expires_at \
                   FROM bot_defense_network_rules ORDER BY created_at DESC, network";
        let rule = |row: &Row| {
            let network = row.get::<String>("network")?.parse();
            Ok(NetworkRule {
                network: network.map_err(sqlx::Error::decode)?,
                rule: match row.get::<String>("rule")? == Rule::Allow.as_str() {
                    true => Rule::Allow,
                    false => Rule::Block,
                },
                note: row.get("note")?,
                created_at: row.get("created_at")?,
                expires_at: row.get("expires_at")?,
            })
        };
        let rows = self.db.read(sql, values![]).await?;
        rows.iter().map(rule).collect()
    }

    pub(crate) async fn set_network_rule(
        &self,
        rule: &NetworkRule,
        act: &Act,
    ) -> Result<bool, StoreError> {
        let sql = "INSERT INTO bot_defense_network_rules \
            (network, rule, note, created_at, expires_at) VALUES (?, ?, ?, ?, ?) \
            ON CONFLICT (network) DO UPDATE SET rule = excluded.rule, note = excluded.note, \
            created_at = excluded.created_at, expires_at = excluded.expires_at";
        let (network, kind) = (rule.network.to_string(), rule.rule.as_str());
        let terms = values![&network, kind, &rule.note, rule.created_at, rule.expires_at];
        self.recorded(act, sql, terms).await
    }

    pub(crate) async fn delete_network_rule(
        &self,
        network: &str,
        act: &Act,
    ) -> Result<bool, StoreError> {
        let sql = "DELETE FROM bot_defense_network_rules WHERE network = ?";
        self.recorded(act, sql, values![network]).await
    }

    /// As [`Self::flag_device`], with a record.
    pub(crate) async fn flag_device_as(
        &self,
        device: &str,
        flag: bool,
        act: &Act,
    ) -> Result<bool, StoreError> {
        let terms = values![flag, device];
        self.recorded(act, super::users::FLAG_DEVICE, terms).await
    }

    /// The most recently seen first.
    pub(crate) async fn flagged_devices(&self) -> Result<Vec<FlaggedDevice>, StoreError> {
        let sql = "SELECT id, site, last_seen, use_count FROM device_fingerprints \
                   WHERE flagged = 1 ORDER BY last_seen DESC LIMIT 1000";
        let device = |row: &Row| {
            Ok(FlaggedDevice {
                id: row.get("id")?,
                site: row.get("site")?,
                last_seen: clock::iso(row.get("last_seen")?),
                uses: row.get("use_count")?,
            })
        };
        let rows = self.db.read(sql, values![]).await?;
        rows.iter().map(device).collect()
    }

    pub(crate) async fn add_login(
        &self,
        digest: &str,
        expires_at: i64,
        act: &Act,
    ) -> Result<bool, StoreError> {
        let sql = "INSERT INTO bot_defense_admin_logins (digest, expires_at) VALUES (?, ?)";
        self.recorded(act, sql, values![digest, expires_at]).await
    }

    pub(crate) async fn has_login(&self, digest: &str, now: i64) -> Result<bool, StoreError> {
        let sql = "SELECT digest FROM bot_defense_admin_logins WHERE digest = ? AND expires_at > ?";
        Ok(!self.db.read(sql, values![digest, now]).await?.is_empty())
    }

    pub(crate) async fn delete_login(&self, digest: &str) -> Result<(), StoreError> {
        let sql = "DELETE FROM bot_defense_admin_logins WHERE digest = ?";
        self.db.write(sql, values![digest]).await.map(drop)
    }

    /// False, and no record, if the statement changes nothing.
    async fn recorded(&self, act: &Act, sql: &str, terms: Vec<Value>) -> Result<bool, StoreError> {
        let write = async {
            let mut transaction = self.db.begin().await?;
            let mut db = transaction.connection();
            let changed = db.execute(sql, terms).await? > 0;
            if changed {
                record(&mut db, act).await?;
            }
            transaction.commit().await.map(|()| changed)
        };
        self.db.guard(write).await
    }
}

/// A device that adds to the risk of its requests.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FlaggedDevice {
    id: String,
    site: String,
    last_seen: String,
    uses: i64,
}

pub(super) async fn record(db: &mut Connection<'_>, act: &Act) -> sqlx::Result<()> {
    let sql = "INSERT INTO bot_defense_admin_acts (created_at, act, subject, detail, via, network) \
               VALUES (?, ?, ?, ?, ?, ?)";
    let terms = values![
        act.at,
        &act.act,
        &act.subject,
        &act.detail,
        &act.via,
        &act.network
    ];
    db.execute(sql, terms).await.map(drop)
}
