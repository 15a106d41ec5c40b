//! The table `[alerts]`.

use bot_defense_rules::span::Span;
use bot_defense_rules::time::DAY_MS;
use lettre::message::Mailbox;
use lettre::{AsyncSmtpTransport, Tokio1Executor};
use serde::Deserialize;
use url::Url;

use super::secret::Secret;
use super::validators::{self, unless, url_problem};
use super::webhook::Endpoint;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AlertsConfig {
    pub(crate) after: Span,
    pub(crate) calm: Span,
    pub(crate) jump: f64,
    pub(crate) webhooks: Vec<Endpoint>,
    pub(crate) slack: Vec<SlackConfig>,
    pub(crate) smtp: Vec<SmtpConfig>,
}

/// An incoming webhook of Slack, or of a chat that takes the same body.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SlackConfig {
    pub(crate) url: Secret,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Receiver {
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
        let own = validators::problems([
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
                validators::problems([("url", problem)]),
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

    pub(crate) fn receivers(&self) -> impl Iterator<Item = Receiver> {
        let webhooks = self.webhooks.iter().cloned().map(Receiver::Webhook);
        webhooks
            .chain(self.slack.iter().cloned().map(Receiver::Slack))
            .chain(self.smtp.iter().cloned().map(Receiver::Smtp))
    }
}

/// A table `[[alerts.smtp]]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SmtpConfig {
    pub(crate) url: Secret,
    pub(crate) from: String,
    pub(crate) to: Vec<String>,
}

impl SmtpConfig {
    /// What is wrong with the table, by key.
    pub(crate) fn problems(&self) -> Vec<(&'static str, String)> {
        let is_mailbox = |text: &String| text.trim().parse::<Mailbox>().is_ok();
        let reachable = !self.to.is_empty() && self.to.iter().all(is_mailbox);
        validators::problems([
            ("url", self.url_problem()),
            (
                "from",
                unless(is_mailbox(&self.from), "must be an email address"),
            ),
            ("to", unless(reachable, "must list email addresses")),
        ])
    }

    /// In words that do not repeat it, since it may hold a password.
    fn url_problem(&self) -> Option<String> {
        let form = "must be like smtps://user:password@host, smtp://user:password@host?tls=required \
                    or, with no TLS and no password, smtp://host";
        let fits = Url::parse(self.url.expose()).is_ok_and(|url| {
            let protected = url.scheme() == "smtps" || url.query() == Some("tls=required");
            let plain = url.query().is_none() && url.password().is_none();
            (protected || plain)
                && AsyncSmtpTransport::<Tokio1Executor>::from_url(url.as_str()).is_ok()
        });
        unless(fits, form)
    }
}
