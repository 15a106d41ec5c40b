//! The arguments that several commands share.

use std::error::Error;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::Args;
use serde::de::DeserializeOwned;
use serde::de::value::{Error as ValueError, StrDeserializer};

use crate::config::Config;
use crate::config::reader::explain::EXPECTED_SOCKET_ADDRESS;

#[derive(Args)]
pub(super) struct ConfigPath {
    /// The policy file
    #[arg(
        long,
        value_name = "FILE",
        env = "BOT_DEFENSE_CONFIG",
        default_value = "bot-defense.toml"
    )]
    pub(super) config: PathBuf,
}

#[derive(Args)]
pub(super) struct Deployment {
    #[command(flatten)]
    pub(super) policy: ConfigPath,
    /// The folder of the SQLite file, the key secret and the address lists [default: bot-defense-data]
    #[arg(long, value_name = "DIR", env = "BOT_DEFENSE_DATA_DIR")]
    data_dir: Option<PathBuf>,
}

impl Deployment {
    pub(super) fn config(&self) -> Result<Config, Box<dyn Error>> {
        let mut config = read_config(&self.policy.config)?;
        config.0.data_dir = self.data_dir.clone().or(config.0.data_dir);
        Ok(config)
    }
}

pub(super) fn read_config(path: &Path) -> Result<Config, Box<dyn Error>> {
    if let Ok(false) = path.try_exists() {
        let cure = "name one with --config, or write one with `bot-defense init`";
        return Err(format!("there is no policy file {}: {cure}", path.display()).into());
    }
    Ok(Config::from_file(path)?)
}

pub(super) fn socket_address(text: &str) -> Result<SocketAddr, &'static str> {
    text.parse().or(Err(EXPECTED_SOCKET_ADDRESS))
}

/// Reads an argument as the configuration file's reader would.
pub(super) fn setting<T: DeserializeOwned>(text: &str) -> Result<T, ValueError> {
    T::deserialize(StrDeserializer::new(text))
}
