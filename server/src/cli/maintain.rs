//! Commands that work on a deployment's data, whether or not its server runs.

use std::error::Error;

use clap::Args;
use serde::Deserialize;
use serde::de::value::{Error as ValueError, StrDeserializer};

use super::{Deployment, Outcome, complain, say};
use crate::clock::{self, Clock};
use crate::config::Settings;
use crate::keys::KeyStore;
use crate::settings::Span;
use crate::store::Store;
use crate::{outbound, ranges, start};

#[derive(Args)]
pub(super) struct Rotate {
    #[command(flatten)]
    deployment: Deployment,
    /// How long the new key is published before it signs, so that cached key sets can catch up
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = span)]
    after: Span,
    /// After a leak: sign with the new key at once, and withdraw the others
    #[arg(long, conflicts_with = "after")]
    revoke: bool,
}

#[derive(Args)]
pub(super) struct Erase {
    #[command(flatten)]
    deployment: Deployment,
    /// Only on this site [default: on all]
    #[arg(long, value_name = "KEY")]
    site: Option<String>,
    /// The id from the user's JWT, or the one that the backend attached
    user_id: String,
}

pub(super) async fn update_ranges(deployment: &Deployment) -> Outcome {
    let settings = deployment.config()?.0;
    let folder = start::ranges_dir(&settings);
    let sources = settings
        .range_sources
        .unwrap_or_else(ranges::default_sources);
    let mut failures = 0;
    for (name, outcome) in ranges::update(&outbound::client()?, &sources, &folder).await {
        match outcome {
            Ok(count) => say(format_args!("{name}: {count} ranges")),
            Err(error) => {
                complain("error", format_args!("{name}: {error}"));
                failures += 1;
            }
        }
    }
    match failures {
        0 => Ok(()),
        _ => Err(format!(
            "{failures} of {} lists keep their old contents",
            sources.len()
        )
        .into()),
    }
}

pub(super) async fn rotate(options: &Rotate) -> Outcome {
    let (store, keys) = open(&options.deployment).await?;
    let now = Clock::system().now();
    let from = if options.revoke {
        now
    } else {
        now + options.after.millis()
    };
    let kid = keys.rotate(from, options.revoke).await?;
    say(format_args!(
        "the key {kid} signs from {}",
        clock::iso(from)
    ));
    store.close().await;
    Ok(())
}

pub(super) async fn erase(options: &Erase) -> Outcome {
    let (store, _) = open(&options.deployment).await?;
    let rows = store
        .erase_user(&options.user_id, options.site.as_deref())
        .await?;
    say(format_args!("erased {rows} rows"));
    store.close().await;
    Ok(())
}

/// A mistyped folder must not become a new, empty database in which the command then succeeds.
pub(super) async fn open(deployment: &Deployment) -> Result<(Store, KeyStore), Box<dyn Error>> {
    let settings: Settings = deployment.config()?.0;
    let file = start::database_file(&settings);
    if settings.database_url.is_none() && !file.exists() {
        return Err(format!(
            "there is no database at {}: check --data-dir",
            file.display()
        )
        .into());
    }
    Ok(start::open_store(&settings, None, Clock::system().now()).await?)
}

fn span(text: &str) -> Result<Span, ValueError> {
    Span::deserialize(StrDeserializer::new(text))
}
