//! Visits by site, hour and group, from which each site's baseline is learnt.

use std::collections::HashMap;

use bot_defense_rules::baseline::{HourlyVisits, REMEMBERED_HOURS};
use bot_defense_rules::group::Group;
use bot_defense_rules::time::HOUR_MS;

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
        let rows = rows.collect();
        let write = async {
            let mut transaction = self.db.begin().await?;
            transaction.connection().with_rows(ADD, rows).await?;
            transaction.commit().await
        };
        self.db.guard(write).await
    }

    /// By site. A group that this release does not know is left out.
    pub(crate) async fn hourly_visits(
        &self,
        now: i64,
    ) -> Result<HashMap<String, Vec<HourlyVisits>>, StoreError> {
        let sql = "SELECT hour, site, visitor_group, visits FROM bot_defense_hourly_visits WHERE hour >= ?";
        let mut sites = HashMap::<_, Vec<_>>::new();
        for row in self.db.read(sql, values![oldest_hour(now)]).await? {
            if let Some(group) = Group::parse(&row.get::<String>("visitor_group")?) {
                let (hour, visits) = (row.get("hour")?, row.get::<i64>("visits")? as f64);
                sites
                    .entry(row.get("site")?)
                    .or_default()
                    .push(HourlyVisits {
                        hour,
                        group,
                        visits,
                    });
            }
        }
        Ok(sites)
    }
}

pub(super) fn oldest_hour(now: i64) -> i64 {
    now.div_euclid(HOUR_MS) - REMEMBERED_HOURS
}

const ADD: &str = "INSERT INTO bot_defense_hourly_visits AS kept (hour, site, visitor_group, visits) \
    VALUES {rows} ON CONFLICT (hour, site, visitor_group) \
    DO UPDATE SET visits = kept.visits + excluded.visits";
