//! Learning from traffic: reports, the summaries that they label, and a model in shadow.

use bot_defense_detector::{Assessment, Label, Model, RefitError, Summary};
use bot_defense_protocol::evidence::Evidence;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use crate::admin::Share;
use crate::config::SiteConfig;
use crate::policy::Policy;
use crate::store::Example;

/// What a session turned out to be.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Truth {
    Bot,
    Person,
}

/// What is stored with an attempt for the sake of a later model.
#[derive(Default)]
pub(crate) struct Lesson {
    pub(crate) summary: Option<Vec<u8>>,
    pub(crate) shadow_model: Option<String>,
    pub(crate) shadow_confidence: Option<f64>,
}

/// Reports, with about a quarter held out from the fitting.
#[derive(Default)]
pub(crate) struct Syllabus {
    pub(crate) taught: Vec<(Summary, Label)>,
    /// Each with its site's threshold.
    held_out: Vec<(Summary, Label, f64)>,
    /// Scored by an unrelated model, as before an upgrade.
    pub(crate) unusable: usize,
}

impl Truth {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Bot => "bot",
            Self::Person => "person",
        }
    }
}

impl Lesson {
    pub(crate) fn of(
        policy: &Policy,
        site: &SiteConfig,
        evidence: &Evidence,
        assessment: &Assessment,
    ) -> Self {
        let shadow = policy.shadow_model.as_ref();
        Self {
            summary: (site.keep_summaries).then(|| assessment.summary().to_bytes()),
            shadow_model: shadow.map(|model| model.id().to_owned()),
            shadow_confidence: shadow.map(|model| {
                let related = model.confidence(&assessment.summary());
                related.unwrap_or_else(|| model.assess(evidence).confidence)
            }),
        }
    }
}

impl Syllabus {
    /// A session is held out by its id, so no model, old or new, has been fitted to it.
    pub(crate) fn add(&mut self, example: &Example, model: &Model, threshold: f64) {
        let summary = Summary::from_bytes(&example.summary);
        let Some(summary) = summary.filter(|summary| model.confidence(summary).is_some()) else {
            self.unusable += 1;
            return;
        };
        let label = match example.label == Truth::Bot.as_str() {
            true => Label::Bot,
            false => Label::Person,
        };
        match Sha256::digest(&example.session_id)[0] % 4 {
            0 => self.held_out.push((summary, label, threshold)),
            _ => self.taught.push((summary, label)),
        }
    }

    /// The same reports give the same model.
    pub(crate) fn fit(&self, model: &Model) -> Result<Model, RefitError> {
        model.refit(&self.taught, 0)
    }

    /// Of the held-out reports with `label`, those whose evidence `model` passes.
    pub(crate) fn passing(&self, model: &Model, label: Label) -> Share {
        let reports = self.held_out.iter().filter(|report| report.1 == label);
        let passing = reports.clone().filter(|(summary, _, threshold)| {
            (model.confidence(summary)).is_some_and(|confidence| confidence >= *threshold)
        });
        Share::new(passing.count() as i64, reports.count() as i64)
    }
}
