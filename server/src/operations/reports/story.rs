//! One session's history in plain words.

use bot_defense_rules::session::{Grant, Session, Stage};
use bot_defense_rules::time;
use serde::Serialize;
use utoipa::ToSchema;

use super::Reports;
use super::wording::describe;
use crate::storage::store::{LoggedCheck, LoggedStep, Needle, Search, StoreError, hundredths};

/// What is known of a session.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Story {
    session_id: String,
    site: String,
    action: String,
    user_id: Option<String>,
    variant: Option<String>,
    network: Option<String>,
    /// Kept only for a suspicious request.
    user_agent: Option<String>,
    device: Option<String>,
    device_flagged: bool,
    /// `bot` or `person`, once reported.
    label: Option<String>,
    /// Whether it made an attempt, without which it cannot be reported.
    attempted: bool,
    /// How it stands, in a sentence.
    ending: &'static str,
    /// Oldest first.
    moments: Vec<Moment>,
}

#[derive(Serialize, ToSchema)]
struct Moment {
    at: String,
    text: String,
    /// Sentences that say why.
    reasons: Vec<String>,
}

impl Reports {
    pub(crate) async fn story(&self, id: &str) -> Result<Option<Story>, StoreError> {
        self.risk.log.flush().await?;
        let search = Search {
            needle: Some(Needle::Session(id.to_owned())),
            limit: MOST_ROWS,
            ..Search::default()
        };
        let session = self.store.session(id).await?;
        let steps = self.store.search::<LoggedStep>(&search).await?.items;
        let checks = self.store.search::<LoggedCheck>(&search).await?.items;
        let mut story = Story {
            session_id: id.to_owned(),
            ending: ending(steps.first(), checks.first()),
            attempted: !steps.is_empty(),
            ..Story::default()
        };
        // A request's risk is weighed before its evidence, and a token is checked after it.
        let mut moments = Vec::new();
        for check in checks.iter().rev() {
            moments.push((check.at, check_moment(check)));
            story.note(&check.site, &check.action, &check.user_id);
            story.network = Some(check.network.clone());
            story.user_agent = check.user_agent.clone().or(story.user_agent);
        }
        for step in steps.iter().rev() {
            moments.push((step.at, step_moment(step)));
            story.note(&step.site, &step.action, &step.user_id);
            story.network = Some(step.network.clone());
            story.variant.clone_from(&step.variant);
            story.device = step.device.clone().or(story.device);
            story.label = step.label.clone().or(story.label);
        }
        if let Some(session) = &session {
            story.note(&session.site, &session.action, &session.user_id);
            let opened = moment(session.created_at, "The session was opened.", Vec::new());
            moments.insert(0, (session.created_at, opened));
            moments.extend(spending(session));
        }
        if let Some(device) = &story.device {
            story.device_flagged = self.store.is_device_flagged(device).await?;
        }
        moments.sort_by_key(|&(at, _)| at);
        story.moments = moments.into_iter().map(|(_, moment)| moment).collect();
        Ok((!story.moments.is_empty()).then_some(story))
    }
}

impl Story {
    fn note(&mut self, site: &str, action: &str, user_id: &Option<String>) {
        (self.site, self.action) = (site.to_owned(), action.to_owned());
        self.user_id = user_id.clone().or(self.user_id.take());
    }
}

fn ending(last_step: Option<&LoggedStep>, last_check: Option<&LoggedCheck>) -> &'static str {
    let refused = last_check.is_some_and(|check| {
        let latest = last_step.is_none_or(|step| step.at < check.at);
        latest && check.enforced && matches!(check.verdict.as_str(), "BLOCK" | "RATE_LIMIT")
    });
    let is_confirming = last_step.is_some_and(|step| step.detail == "confirmation");
    match last_step.map(|step| (step.outcome.as_str(), step.is_first())) {
        _ if refused => "This visitor was refused for the request's risk or rate.",
        None => "This visitor has not submitted anything.",
        Some(("pass", true)) => "This visitor passed on the evidence alone.",
        Some(("pass", false)) if is_confirming => {
            "This visitor looked automated, and passed by confirming."
        }
        Some(("pass", false)) => "This visitor passed after a step-up.",
        Some(("challenge", _)) if is_confirming => {
            "This visitor was asked to confirm and has not finished."
        }
        Some(("challenge", _)) => "This visitor was given a step-up and has not finished it.",
        Some(_) => "This visitor failed and got no token.",
    }
}

fn step_moment(step: &LoggedStep) -> Moment {
    let mut text = format!("Attempt {}: ", step.attempt);
    let mut reasons = Vec::new();
    if !step.is_first() {
        text += "the step-up was answered. ";
    } else if step.was_scored() || step.test {
        // Rounding up could show 0.70 for a confidence that missed a threshold of 0.70.
        let confidence = hundredths(step.confidence) as f64 / 100.0;
        let threshold = step.threshold;
        text += &format!("the evidence scored {confidence:.2} and needed {threshold:.2}. ");
        reasons.extend(step.reasons.iter().map(|code| sentence(code)));
        if step.work_factor > 1 {
            let factor = step.work_factor;
            reasons.push(format!(
                "Pressure or doubt made a step-up cost {factor} times as much."
            ));
        }
    } else {
        text += "the evidence was not scored. ";
    }
    text += &match (step.outcome.as_str(), step.detail.as_str()) {
        ("pass", method) => format!("{} A token was given.", describe(method)),
        ("challenge", "work") => "More work was asked for.".to_owned(),
        ("challenge", "wait") => "A wait was asked for.".to_owned(),
        ("challenge", "confirmation") => {
            "It looked automated, so a confirmation was asked for.".to_owned()
        }
        ("challenge", "captcha") => "A CAPTCHA was asked for.".to_owned(),
        ("challenge", _) => "A liveness check was asked for.".to_owned(),
        (_, error) => (format!("{} The attempt failed.", describe(error)).trim()).to_owned(),
    };
    moment(step.at, &text, reasons)
}

fn check_moment(check: &LoggedCheck) -> Moment {
    let (score, verdict) = (check.score, describe(&check.verdict));
    let mut text = format!("The request's risk was {score} of 100. {verdict}");
    if !check.enforced {
        text += " That was only logged: the site is in monitor-only mode.";
    }
    let reasons = check.reasons.iter().map(|code| sentence(code));
    moment(check.at, &text, reasons.collect())
}

fn spending(session: &Session) -> Option<(i64, Moment)> {
    let Stage::Verified(Grant { spent, .. }) = &session.progress.stage else {
        return None;
    };
    let at = spent.as_ref()?.at;
    Some((at, moment(at, "The backend spent the token.", Vec::new())))
}

fn moment(at: i64, text: &str, reasons: Vec<String>) -> Moment {
    Moment {
        at: time::iso(at),
        text: text.to_owned(),
        reasons,
    }
}

fn sentence(code: &str) -> String {
    format!("{} ({code})", describe(code)).trim().to_owned()
}

const MOST_ROWS: u32 = 100;
