//! Downloads lists. Only a whole, plausible list replaces the one on disk.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use futures_util::future::join_all;
use ipnet::IpNet;
use reqwest::{Client, StatusCode};
use tokio::sync::Semaphore;

use super::{MAX_LIST_BYTES, RangesError, Source, folder, parse_list, sources};

/// Downloads each source into `dir`, and gives its name with its number of ranges, in order.
pub(crate) async fn update(
    client: &Client,
    sources: &[Source],
    dir: &Path,
) -> Vec<(String, Result<usize, RangesError>)> {
    let turns = &Semaphore::new(AT_ONCE);
    let updates = (0..sources.len()).map(|index| async move {
        let (source, _turn) = (&sources[index], turns.acquire().await);
        let is_namesake = |other: &Source| other.name.eq_ignore_ascii_case(&source.name);
        let outcome = if sources[..index].iter().any(is_namesake) {
            Err(RangesError::SameName)
        } else {
            update_one(client, source, dir, TIME_LIMIT).await
        };
        (source.name.clone(), outcome)
    });
    join_all(updates).await
}

pub(super) async fn update_one(
    client: &Client,
    source: &Source,
    dir: &Path,
    time_limit: Duration,
) -> Result<usize, RangesError> {
    sources::check_name(&source.name)?;
    let bytes = fetch(client, source, time_limit).await?;
    let (source, dir) = (source.clone(), dir.to_owned());
    let store = move || {
        let ranges = parse_list(&bytes)?;
        check_plausible(&ranges)?;
        folder::replace(&dir, &source, &ranges).map(|()| ranges.len())
    };
    tokio::task::spawn_blocking(store)
        .await
        .map_err(std::io::Error::from)?
}

async fn fetch(client: &Client, source: &Source, limit: Duration) -> Result<Vec<u8>, RangesError> {
    let request = client.get(source.url.clone()).timeout(limit);
    let mut response = request.send().await.map_err(explain)?;
    if response.status() != StatusCode::OK {
        return Err(RangesError::Status(response.status()));
    }
    if response.content_length() > Some(MAX_LIST_BYTES as u64) {
        return Err(RangesError::TooLarge);
    }
    let mut bytes = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(explain)? {
        if bytes.len() + chunk.len() > MAX_LIST_BYTES {
            return Err(RangesError::TooLarge);
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

/// One stray `0.0.0.0/0` in someone else's list would relabel every visitor.
fn check_plausible(ranges: &[IpNet]) -> Result<(), RangesError> {
    let is_too_wide = |net: &&IpNet| net.prefix_len() < if net.addr().is_ipv4() { 8 } else { 16 };
    match ranges.iter().find(is_too_wide) {
        Some(&net) => Err(RangesError::TooWide(net)),
        None if ranges.is_empty() => Err(RangesError::Empty),
        None => Ok(()),
    }
}

/// The innermost error is the one that names the cause.
fn explain(error: reqwest::Error) -> RangesError {
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(inner) = cause.source() {
        cause = inner;
    }
    RangesError::Download(cause.to_string())
}

const AT_ONCE: usize = 4;
const TIME_LIMIT: Duration = Duration::from_secs(120);
