//! Visits by site, hour and group, from which each site's baseline is learnt.

use std::collections::HashMap;
use std::ops::Range;

use bot_defense_rules::baseline::History;
use bot_defense_rules::group::Group;

use super::{Store, StoreError, values};

/// By site, hour since 1970 and group.
pub(crate) type VisitCounts = HashMap<(String, i64, Group), i64>;

impl Store {
    pub(crate) async fn add_visits(&self, counts: VisitCounts) -> Result<(), StoreError> {
        if counts.is_empty() {
            return Ok(());
        }
        let rows = counts
            .iter()
            .map(|((site, hour, group), &visits)| values![*hour, site, &group.to_string(), visits]);
        let all = vec![(ADD, rows.collect())];
        let write = async { self.db.begin().await?.commit_rows(all).await };
        self.db.guard(write).await
    }

    /// By site. A group that this release does not know is left out.
    pub(crate) async fn hourly_visits(&self) -> Result<HashMap<String, History>, StoreError> {
        let sql = "SELECT hour, site, visitor_group, visits FROM bot_defense_hourly_visits";
        let mut sites = HashMap::<_, History>::new();
        for row in self.db.read(sql, Vec::new()).await? {
            if let Some(group) = Group::parse(&row.get::<String>("visitor_group")?) {
                let history = sites.entry(row.get("site")?).or_default();
                history.add(row.get("hour")?, group, row.get::<i64>("visits")? as f64);
            }
        }
        Ok(sites)
    }

    /// Gives the number of counts that it deleted.
    pub(crate) async fn forget_visits(
        &self,
        site: &str,
        hours: Range<i64>,
    ) -> Result<u64, StoreError> {
        let (table, key) = ("bot_defense_hourly_visits", "hour, site, visitor_group");
        let chosen = values![hours.start, hours.end, site];
        self.sweep(table, key, "hour >= ? AND hour < ? AND site = ?", chosen)
            .await
    }
}

const ADD: &str = "INSERT INTO bot_defense_hourly_visits AS kept (hour, site, visitor_group, visits) \
    VALUES {rows} ON CONFLICT (hour, site, visitor_group) \
    DO UPDATE SET visits = kept.visits + excluded.visits";
