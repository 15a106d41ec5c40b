//! The configuration file: its schema, and how it is read and validated. Nothing here runs.
//! `docs/settings.md` lists every setting.

pub(crate) mod access_rules;
pub(crate) mod agents;
pub(crate) mod alerts;
pub(crate) mod environment;
mod error;
pub(crate) mod jwt;
pub(crate) mod origin;
pub(crate) mod protection;
pub(crate) mod providers;
pub(crate) mod ranges;
pub(crate) mod reader;
pub(crate) mod schema;
pub(crate) mod secret;
pub(crate) mod site;
pub(crate) mod site_settings;
mod validate;
mod validators;
pub(crate) mod webhook;

use std::path::Path;

use crate::base::text::{decode_text, read_at_most};
pub use error::ConfigError;
use schema::ConfigFile;

/// A configuration that has been read and found free of errors.
#[derive(Clone, Debug)]
pub struct Config(pub(crate) ConfigFile);

impl Config {
    /// Reads a configuration file in UTF-8 or UTF-16.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        Self::from_file_with_text(path.as_ref()).map(|(config, _)| config)
    }

    pub(crate) fn from_file_with_text(path: &Path) -> Result<(Self, String), ConfigError> {
        let name = path.display();
        let bytes = read_bounded(path)
            .map_err(|error| ConfigError(format!("cannot read {name}: {error}")))?;
        let text = decode_text(&bytes).map_err(|error| ConfigError(format!("{name}: {error}")))?;
        Ok((Self::parse(&text, &format!("{name}: "))?, text))
    }

    /// Reads a configuration from its text.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        Self::parse(text.trim_start_matches('\u{feff}'), "")
    }

    fn parse(text: &str, prefix: &str) -> Result<Self, ConfigError> {
        let file = reader::read(text, validate::file);
        (file.map(Self)).map_err(|problems| ConfigError::listing(&problems, prefix))
    }
}

/// The bytes of a configuration file, unless it is too large to be one.
pub(crate) fn read_bounded(path: &Path) -> std::io::Result<Vec<u8>> {
    read_at_most(std::fs::File::open(path)?, MAX_FILE_BYTES)?
        .ok_or_else(|| std::io::Error::other("a settings file may be 1 MiB at most"))
}

const MAX_FILE_BYTES: usize = 1 << 20;
