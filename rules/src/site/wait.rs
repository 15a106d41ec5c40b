//! A site's settings for waits.

use serde::Deserialize;

use super::risk::Rate;
use crate::span::Span;

/// The tables `[sites.wait]` and `[sites.confirmation]`: a wait that the server times, and its budgets.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WaitConfig {
    pub duration: Span,
    /// `None` for the default, which differs between the tables.
    pub site_limit: Option<Rate>,
    pub network_limit: Rate,
}

impl Default for WaitConfig {
    fn default() -> Self {
        Self {
            duration: Span::from_secs(10),
            site_limit: None,
            network_limit: Rate::new(3, 600),
        }
    }
}
