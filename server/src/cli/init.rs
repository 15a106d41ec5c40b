//! Writes and checks configuration files.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use bot_defense_rules::names;
use clap::Args;
use serde_json::json;

use super::args::{ConfigPath, DEFAULT_FILE, Deployment, setting};
use super::output::{Outcome, complain, say};
use crate::base::{outbound, private_file, random};
use crate::config::environment::Environment;
use crate::config::origin::OriginPattern;
use crate::flows::loaded_config::LoadedConfig;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    path: ConfigPath,
    /// The file to write, in place of --config
    file: Option<PathBuf>,
    /// The site's public key, which its pages name
    #[arg(long, value_name = "KEY", default_value = "my-site", value_parser = site_key)]
    site: String,
    /// An origin of the site's pages; repeat for more
    #[arg(long, value_name = "URL", default_values = ["http://localhost:*", "http://127.0.0.1:*"])]
    #[arg(value_parser = origin)]
    origin: Vec<String>,
}

pub(super) fn init(options: &Options) -> Outcome {
    let named = options.file.as_ref().or(options.path.config.as_ref());
    let path = named.map_or(Path::new(DEFAULT_FILE), PathBuf::as_path);
    // JSON's strings are also TOML's.
    let origins = json!(options.origin).to_string().replace("\",\"", "\", \"");
    let mut text = include_str!("settings.toml").replace("{key}", &options.site);
    for place in ["{key_secret}", "{admin_token}", "{secret}"] {
        text = text.replace(place, &random::secret());
    }
    let text = text.replace("[\"{origins}\"]", &origins);
    private_file::write_new(path, &text).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => format!(
            "{} exists, and is left as it is: edit it, or name another file",
            path.display()
        ),
        _ => format!("cannot write {}: {error}", path.display()),
    })?;
    let path = path.display();
    say(format_args!(
        "wrote {path}; the backend of the site {} needs the `secret` under [[sites]]",
        options.site
    ));
    say(format_args!(
        "start the server with: bot-defense serve --config {path}"
    ));
    Ok(())
}

pub(super) fn check(deployment: &Deployment, file: Option<&Path>) -> Outcome {
    let file = file.or(deployment.file());
    // With no file and no variable, there is nothing that could be called valid.
    let file =
        file.or((!Environment::of_process().has_settings()).then_some(DEFAULT_FILE.as_ref()));
    let (config, warnings) = deployment.read(file)?;
    let loaded = LoadedConfig::new(config.0, Default::default(), &outbound::client()?, None)?;
    for warning in warnings.into_iter().chain(loaded.warnings()) {
        complain("warning", warning);
    }
    let keys = Vec::from_iter(loaded.sites.iter().map(|site| site.config.key.as_str()));
    say(format_args!(
        "{} is valid; sites: {}",
        file.unwrap_or("the environment".as_ref()).display(),
        keys.join(", ")
    ));
    Ok(())
}

fn site_key(text: &str) -> Result<String, String> {
    match names::is_name(text) {
        true => Ok(text.to_owned()),
        false => Err(format!("expected {}", names::ACTION_FORM)),
    }
}

fn origin(text: &str) -> Result<String, serde::de::value::Error> {
    match setting::<OriginPattern>(text)?.flaw() {
        Some(flaw) => Err(serde::de::Error::custom(flaw)),
        None => Ok(text.to_owned()),
    }
}
