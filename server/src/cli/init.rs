//! Writes and checks policy files.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clap::Args;

use super::{Outcome, PolicyFile, complain, say};
use crate::policy::Policy;
use crate::{Config, keys, outbound, private_file};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    policy: PolicyFile,
    /// The file to write, in place of --config
    file: Option<PathBuf>,
    /// The site's key
    #[arg(long, value_name = "KEY", default_value = "my-site")]
    site: String,
    /// An origin of the site's pages; repeat for more
    #[arg(long, value_name = "URL", default_values = ["http://localhost:*", "http://127.0.0.1:*"])]
    origin: Vec<String>,
}

pub(super) fn init(options: &Options) -> Outcome {
    let path = options.file.as_ref().unwrap_or(&options.policy.config);
    // JSON's strings are also TOML's.
    let text = include_str!("policy.toml")
        .replace(
            "\"{key_secret}\"",
            &serde_json::to_string(&keys::new_secret())?,
        )
        .replace(
            "\"{admin_token}\"",
            &serde_json::to_string(&keys::new_secret())?,
        )
        .replace("\"{secret}\"", &serde_json::to_string(&keys::new_secret())?)
        .replace(
            "[\"{origins}\"]",
            &serde_json::to_string(&options.origin)?.replace("\",\"", "\", \""),
        )
        .replace("\"{key}\"", &serde_json::to_string(&options.site)?);
    Config::from_toml(&text).map_err(|error| format!("check --site and --origin: {error}"))?;
    private_file::write_new(path, &text).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => format!("{} exists, and is left as it is", path.display()),
        _ => format!("cannot write {}: {error}", path.display()),
    })?;
    let path = path.display();
    say(format_args!(
        "wrote {path}, with the secret of the site {}",
        options.site
    ));
    say(format_args!(
        "start the server with: bot-defense serve --config {path}"
    ));
    Ok(())
}

pub(super) fn check(path: &Path) -> Outcome {
    let policy = Policy::new(Config::from_file(path)?.0, &outbound::client()?, None)?;
    for warning in policy.warnings() {
        complain("warning", warning);
    }
    let keys: Vec<_> = policy
        .sites
        .iter()
        .map(|site| site.config.key.as_str())
        .collect();
    say(format_args!(
        "{} is valid; sites: {}",
        path.display(),
        keys.join(", ")
    ));
    Ok(())
}
