//! Which campaigns are running.

use bot_defense_detector::campaign::Campaign;
use bot_defense_rules::time;
use serde::Serialize;
use utoipa::ToSchema;

use super::Reports;

#[derive(Serialize, ToSchema)]
pub(crate) struct CampaignStatus {
    /// `typing`, `typing_with_pointer`, `strokes` or `swipes`.
    kind: &'static str,
    /// What recurs, as a sentence.
    pub(crate) description: &'static str,
    /// When its first member was recognised.
    since: String,
    /// Members since then.
    sessions: u32,
}

impl Reports {
    pub(crate) fn campaigns(&self, site: &str) -> Vec<CampaignStatus> {
        let status = |campaign: Campaign| CampaignStatus {
            kind: campaign.kind.code(),
            description: campaign.kind.describe(),
            since: time::iso(campaign.since_ms),
            sessions: campaign.sessions,
        };
        let running = self.campaigns.running(site, self.clock.now());
        running.into_iter().map(status).collect()
    }
}
