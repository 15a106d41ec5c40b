//! A site's settings for waits.

use serde::Deserialize;

use super::risk::Rate;
use crate::span::Span;

/// The tables `[sites.wait]` and `[sites.confirmation]`: a wait that the server times, and its budgets.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WaitConfig {
    pub duration: Span,
    pub site_limit: Rate,
    pub network_limit: Rate,
}

impl Default for WaitConfig {
    fn default() -> Self {
        Self {
            duration: Span::from_secs(10),
            site_limit: Rate::new(30, 600),
            network_limit: Rate::new(3, 600),
        }
    }
}
