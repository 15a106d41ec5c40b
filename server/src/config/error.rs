//! The error of a configuration, wherever it came from.

use super::reader::problems::Problem;

/// Why a configuration was not accepted. It lists every error, each with its line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);

impl ConfigError {
    pub(super) fn listing(problems: &[Problem], prefix: &str) -> Self {
        let lines = problems.iter().map(|problem| format!("{prefix}{problem}"));
        Self(lines.collect::<Vec<_>>().join("\n"))
    }
}
