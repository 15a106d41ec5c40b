//! Scores are log-odds of a person until they become a confidence.

/// The log-odds of the default threshold.
pub(crate) const PASSING: f32 = 0.8473;
/// The lowest log-odds of a mere doubt: a challenge, well clear of a failure.
pub(crate) const DOUBTFUL: f32 = -1.0;
/// The log-odds of the confidence below which an attempt fails.
pub(crate) const FAILING: f32 = -2.1972;

pub(crate) fn confidence(log_odds: f32) -> f64 {
    1.0 / (1.0 + f64::from(-log_odds).exp())
}
