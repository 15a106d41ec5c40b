//! The table `[alerts]`.

use serde::Deserialize;
use url::Url;

use super::mail::SmtpConfig;
use crate::clock::DAY_MS;
use crate::settings::checks::{self, unless, url_problem};
use crate::settings::{Secret, Span};
use crate::webhook::Endpoint;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AlertsConfig {
    pub(super) after: Span,
    pub(super) calm: Span,
    pub(super) jump: f64,
    pub(super) webhooks: Vec<Endpoint>,
    pub(super) slack: Vec<SlackConfig>,
    pub(super) smtp: Vec<SmtpConfig>,
}

/// An incoming webhook of Slack, or of a chat that takes the same body.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SlackConfig {
    pub(super) url: Secret,
}

#[derive(Clone, PartialEq)]
pub(super) enum Receiver {
    Webhook(Endpoint),
    Slack(SlackConfig),
    Smtp(SmtpConfig),
}

impl Default for AlertsConfig {
    fn default() -> Self {
        Self {
            after: Span::from_secs(120),
            calm: Span::from_secs(300),
            jump: 0.15,
            webhooks: Vec::new(),
            slack: Vec::new(),
            smtp: Vec::new(),
        }
    }
}

impl AlertsConfig {
    pub(crate) fn has_receivers(&self) -> bool {
        self.receivers().next().is_some()
    }

    /// What is wrong with the table, by dotted path.
    pub(crate) fn problems(&self) -> Vec<(String, String)> {
        let lasts = |span: Span| {
            let holds = (1000..=DAY_MS).contains(&span.millis());
            unless(holds, "must be from 1s to 24h")
        };
        let on_scale = (0.0..=1.0).contains(&self.jump);
        let own = checks::problems([
            ("after", lasts(self.after)),
            ("calm", lasts(self.calm)),
            ("jump", unless(on_scale, "must be from 0 to 1")),
        ]);
        let mut tables = vec![(String::new(), own)];
        for (index, webhook) in self.webhooks.iter().enumerate() {
            let mut problems = webhook.problems();
            let misplaced = "belongs in [[webhooks]]: a receiver of alerts gets them all";
            problems.extend((!webhook.events.is_empty()).then(|| ("events", misplaced.into())));
            tables.push((format!("webhooks.{index}."), problems));
        }
        for (index, slack) in self.slack.iter().enumerate() {
            let url = Url::parse(slack.url.expose());
            let problem = url.map_or(Some("must be a URL".into()), |url| url_problem(&url));
            tables.push((
                format!("slack.{index}."),
                checks::problems([("url", problem)]),
            ));
        }
        for (index, smtp) in self.smtp.iter().enumerate() {
            tables.push((format!("smtp.{index}."), smtp.problems()));
        }
        let within = |(table, problems): (String, Vec<_>)| {
            (problems.into_iter()).map(move |(key, message)| (format!("{table}{key}"), message))
        };
        tables.into_iter().flat_map(within).collect()
    }

    pub(super) fn receivers(&self) -> impl Iterator<Item = Receiver> {
        let webhooks = self.webhooks.iter().cloned().map(Receiver::Webhook);
        webhooks
            .chain(self.slack.iter().cloned().map(Receiver::Slack))
            .chain(self.smtp.iter().cloned().map(Receiver::Smtp))
    }
}
