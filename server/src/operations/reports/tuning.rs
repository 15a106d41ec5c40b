//! Figures for choosing a threshold, a variant or a model.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::Reports;
use super::figures::Outcomes;
use crate::operations::share::Share;
use crate::storage::store::{Kind, Period, StoreError, Window, hundredths};

/// Variants, error rates and the shadow model.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Tuning {
    variants: Vec<VariantFigures>,
    /// Sessions reported as people.
    people: Split,
    /// Sessions reported as bots.
    bots: Split,
    /// Null unless the configuration names a `shadow_model`.
    shadow: Option<Shadow>,
}

/// How attempts went at their first step, or would have.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Split {
    passed_at_once: Share,
    challenged: Share,
    failed_at_once: Share,
}

/// Each share is of the variant's attempts.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct VariantFigures {
    site: String,
    name: String,
    passed_at_once: Share,
    challenged: Share,
    passed: Share,
    failed: Share,
}

/// What the evidence alone earned from the live model, and from the one in shadow.
#[derive(Serialize, ToSchema)]
struct Shadow {
    model: String,
    #[serde(flatten)]
    comparisons: WhatIf,
}

/// Actual and projected outcomes, for all scored attempts and for those reported.
#[derive(Serialize, ToSchema)]
pub(crate) struct WhatIf {
    all: Comparison,
    people: Comparison,
    bots: Comparison,
}

#[derive(Serialize, ToSchema)]
struct Comparison {
    actual: Split,
    projected: Split,
}

/// Counts by group (`all`, `person` or `bot`), actual outcome and projected outcome.
#[derive(Default)]
struct Moves(Vec<([String; 3], i64)>);

impl Reports {
    pub(crate) async fn tuning(
        &self,
        site: Option<&str>,
        period: Period,
    ) -> Result<Tuning, StoreError> {
        self.catch_up().await?;
        let window = period.window(site, self.clock.now());
        // Only what really happened is used here, so any threshold will do.
        let reported = self.moves(window, 1.0).await?;
        Ok(Tuning {
            variants: self.variants(window).await?,
            people: reported.comparison("person").actual,
            bots: reported.comparison("bot").actual,
            shadow: self.shadow(window).await?,
        })
    }

    /// How the period would have gone with `threshold`, which counts to a hundredth.
    pub(crate) async fn what_if(
        &self,
        site: Option<&str>,
        period: Period,
        threshold: f64,
    ) -> Result<WhatIf, StoreError> {
        self.catch_up().await?;
        let window = period.window(site, self.clock.now());
        Ok(self.moves(window, threshold).await?.comparisons())
    }

    async fn moves(&self, window: Window<'_>, threshold: f64) -> Result<Moves, StoreError> {
        let scored = self.store.totals(window, Kind::Confidence).await?;
        let scored = (scored.into_iter()).map(|(name, count)| (format!("all {name}"), count));
        let mut moves = Moves::default();
        for (name, count) in scored.chain(self.store.totals(window, Kind::Report).await?) {
            let Some([group, confidence, result]) = words(&name) else {
                continue;
            };
            let enough = confidence.parse().unwrap_or(0) >= hundredths(threshold);
            let (actual, projected) = match (result, enough) {
                ("held", _) => ("challenge", "challenge"),
                (actual, true) => (actual, "pass"),
                ("pass", false) => ("pass", "challenge"),
                (actual, false) => (actual, actual),
            };
            moves.add([group, actual, projected], count);
        }
        Ok(moves)
    }

    async fn variants(&self, window: Window<'_>) -> Result<Vec<VariantFigures>, StoreError> {
        let totals = self.store.totals(window, Kind::Variant).await?;
        let mut variants = BTreeMap::<_, Outcomes>::new();
        for (name, count) in &totals {
            if let Some([site, variant, outcome]) = words(name) {
                let outcomes = variants.entry((site, variant)).or_default();
                outcomes.add(outcome, *count);
            }
        }
        let figures = |((site, name), seen): ((&str, &str), Outcomes)| VariantFigures {
            site: site.to_owned(),
            name: name.to_owned(),
            passed_at_once: Share::new(seen.passed_at_once, seen.attempts),
            challenged: Share::new(seen.challenged, seen.attempts),
            passed: Share::new(seen.passed, seen.attempts),
            failed: Share::new(seen.failed, seen.attempts),
        };
        Ok(variants.into_iter().map(figures).collect())
    }

    async fn shadow(&self, window: Window<'_>) -> Result<Option<Shadow>, StoreError> {
        let Some(model) = self.config.load().shadow_model.clone() else {
            return Ok(None);
        };
        let mut moves = Moves::default();
        for (name, count) in self.store.totals(window, Kind::Shadow).await? {
            if let Some([id, group, live, shadow]) = words(&name)
                && id == model.id()
            {
                moves.add([group, live, shadow], count);
            }
        }
        Ok(Some(Shadow {
            model: model.id().to_owned(),
            comparisons: moves.comparisons(),
        }))
    }
}

impl Moves {
    fn add(&mut self, key: [&str; 3], count: i64) {
        self.0.push((key.map(str::to_owned), count));
    }

    fn comparisons(&self) -> WhatIf {
        WhatIf {
            all: self.comparison("all"),
            people: self.comparison("person"),
            bots: self.comparison("bot"),
        }
    }

    fn comparison(&self, group: &str) -> Comparison {
        let [actual, projected] = [1, 2].map(|side| {
            let counts = ["pass", "challenge", "fail"].map(|outcome| {
                let alike =
                    (self.0.iter()).filter(|(key, _)| key[0] == group && key[side] == outcome);
                alike.map(|(_, count)| count).sum::<i64>()
            });
            let [passed_at_once, challenged, failed_at_once] =
                counts.map(|count| Share::new(count, counts.iter().sum()));
            Split {
                passed_at_once,
                challenged,
                failed_at_once,
            }
        });
        Comparison { actual, projected }
    }
}

fn words<const N: usize>(name: &str) -> Option<[&str; N]> {
    name.split(' ').collect::<Vec<_>>().try_into().ok()
}
