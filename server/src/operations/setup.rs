//! How far a site's set-up has come, and the usual mistakes that its traffic shows.

use bot_defense_rules::time::{self, DAY_MS, HOUR_MS};
use serde::Serialize;
use utoipa::ToSchema;

use super::editing::{EditError, Editor};
use crate::flows::loaded_config::Site;
use crate::storage::store::{Counted, StoreError, Total};

/// When each step first happened, on any replica, and what looks wrong now.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Setup {
    /// A page opened a session, as the widget does at the visitor's first input.
    widget_loaded_at: Option<String>,
    first_token_at: Option<String>,
    first_spend_at: Option<String>,
    mistakes: Vec<Mistake>,
}

#[derive(Serialize, ToSchema)]
struct Mistake {
    kind: MistakeKind,
    /// The origin, or the proxy's address or network. A stranger may have chosen it.
    subject: String,
    /// Of requests, tokens or sessions.
    count: i64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum MistakeKind {
    UnlistedOrigin,
    TokensNeverSpent,
    ProxyAddress,
}

impl Editor {
    pub(crate) async fn setup(&self, key: &str) -> Result<Setup, EditError> {
        let loaded = self.current().await?;
        let site = loaded.site(key).ok_or(EditError::UnknownSite)?;
        self.counts.flush().await?;
        let reached = async |kind| {
            let at = self.store().milestone(key, kind).await?;
            Ok::<_, StoreError>(at.map(time::iso))
        };
        // A browser's preflight names no site, so every site is shown what none of them lists.
        let mut origins = self.totals(Counted::UnlistedOrigin, key, HOUR_MS).await?;
        let mut of_nobody = self.totals(Counted::UnlistedOrigin, "", HOUR_MS).await?;
        of_nobody.retain(|total| {
            loaded.sites.iter().all(|site| !lists(site, total))
                && origins.iter().all(|own| own.detail != total.detail)
        });
        origins.extend(of_nobody);
        origins.retain(|total| !total.detail.is_empty() && !lists(site, total));
        let mut mistakes: Vec<_> = (origins.into_iter().take(MOST_ORIGINS))
            .map(|total| Mistake::new(MistakeKind::UnlistedOrigin, total.detail, total.count))
            .collect();
        mistakes.extend(self.unspent_tokens(key).await?);
        mistakes.extend(self.proxy_address(key).await?);
        Ok(Setup {
            widget_loaded_at: reached(Counted::Opening).await?,
            first_token_at: reached(Counted::Token).await?,
            first_spend_at: reached(Counted::Spend).await?,
            mistakes,
        })
    }

    /// Some visitors always leave with a token, so only a day with no spend at all counts.
    async fn unspent_tokens(&self, site: &str) -> Result<Option<Mistake>, StoreError> {
        let tokens = sum(&self.totals(Counted::Token, site, DAY_MS).await?);
        let spends = sum(&self.totals(Counted::Spend, site, DAY_MS).await?);
        let mistake = Mistake::new(MistakeKind::TokensNeverSpent, String::new(), tokens);
        Ok((tokens >= FEW_TOKENS && spends == 0).then_some(mistake))
    }

    /// It must go for most openings and for the latest, so that one odd sender does not cause it,
    /// and a cure ends it with the next visit.
    async fn proxy_address(&self, site: &str) -> Result<Option<Mistake>, StoreError> {
        let openings = self.totals(Counted::Opening, site, HOUR_MS).await?;
        let proxied = self.totals(Counted::ProxyAddress, site, HOUR_MS).await?;
        let latest = |totals: &[Total]| totals.iter().map(|total| total.last_at).max();
        let holds = 2 * sum(&proxied) > sum(&openings) && latest(&proxied) >= latest(&openings);
        let address = proxied.iter().find(|total| !total.detail.is_empty());
        let mistake = |total: &Total| {
            Mistake::new(
                MistakeKind::ProxyAddress,
                total.detail.clone(),
                sum(&proxied),
            )
        };
        Ok(address.filter(|_| holds).map(mistake))
    }

    async fn totals(
        &self,
        kind: Counted,
        site: &str,
        span_ms: i64,
    ) -> Result<Vec<Total>, StoreError> {
        let since = self.now() - span_ms;
        self.store().counted_since(kind, Some(site), since).await
    }
}

impl Mistake {
    fn new(kind: MistakeKind, subject: String, count: i64) -> Self {
        Self {
            kind,
            subject,
            count,
        }
    }
}

/// Whether the site has listed a refused origin since.
fn lists(site: &Site, total: &Total) -> bool {
    (total.detail.parse()).is_ok_and(|origin| site.lists(&origin, ""))
}

fn sum(totals: &[Total]) -> i64 {
    totals.iter().map(|total| total.count).sum()
}

const MOST_ORIGINS: usize = 5;
const FEW_TOKENS: i64 = 3;
