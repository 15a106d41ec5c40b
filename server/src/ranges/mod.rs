//! Tells datacenter, VPN, Tor and Private Relay addresses from the rest, by lists on disk.

mod download;
mod folder;
mod formats;
mod sources;
mod table;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::outbound::CallError;
use crate::settings::TextError;
pub(crate) use download::update;
pub(crate) use formats::parse_list;
pub(crate) use sources::{Source, default_sources};
use table::Table;

/// What a list says of an address. Where lists overlap, the earlier kind wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    #[serde(alias = "private-relay")]
    PrivateRelay,
    Tor,
    Vpn,
    Datacenter,
}

impl Kind {
    const ALL: [Self; 4] = [Self::PrivateRelay, Self::Tor, Self::Vpn, Self::Datacenter];

    /// Its name in the policy file, and that of its folder.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::PrivateRelay => "private_relay",
            Self::Tor => "tor",
            Self::Vpn => "vpn",
            Self::Datacenter => "datacenter",
        }
    }

    /// Whether people use such addresses for privacy, and so must never be refused for one.
    pub(crate) fn is_protected(self) -> bool {
        self != Self::Datacenter
    }
}

/// Every list of a folder, ready for look-ups.
#[derive(Default)]
pub(crate) struct Ranges {
    table: Table<Kind>,
    len: usize,
}

impl Ranges {
    /// Reads `<dir>/<kind>/*`, blocking meanwhile. A missing folder has no lists.
    pub(crate) fn load(dir: &Path) -> Result<Self, RangesError> {
        let contents = folder::scan(dir)?;
        for path in contents.strays {
            tracing::warn!(
                ?path,
                "not read: address lists go in the folders private_relay, tor, vpn and datacenter"
            );
        }
        let mut ranges = Vec::new();
        for (path, kind) in contents.lists {
            ranges.extend(folder::read(&path)?.into_iter().map(|net| (net, kind)));
        }
        Ok(Self {
            table: Table::new(&ranges),
            len: ranges.len(),
        })
    }

    /// A number that changes when a list is added, removed or written. It reads no list.
    pub(crate) fn stamp(dir: &Path) -> u64 {
        folder::stamp(dir)
    }

    pub(crate) fn lookup(&self, address: IpAddr) -> Option<Kind> {
        self.table.lookup(address)
    }

    /// How many ranges the lists hold, overlapping or not.
    pub(crate) fn len(&self) -> usize {
        self.len
    }
}

/// Why a list was not read or not replaced. It quotes no URL, as one may hold a key.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RangesError {
    #[error("{}: {cause}", path.display())]
    File {
        path: PathBuf,
        cause: Box<RangesError>,
    },
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Text(#[from] TextError),
    #[error("line {line}: {cause}")]
    Line { line: usize, cause: String },
    #[error("not a JSON address list: {0}")]
    Json(String),
    #[error("this is a web page, not an address list")]
    Html,
    #[error("the list is larger than {} MiB", MAX_LIST_BYTES >> 20)]
    TooLarge,
    #[error("the download failed: {0}")]
    Download(#[from] CallError),
    #[error("the server redirects too often, or away from HTTPS")]
    Redirect,
    #[error("the reply holds no addresses")]
    Empty,
    #[error("the reply holds {0}, which is too wide to be one provider's range")]
    TooWide(ipnet::IpNet),
    #[error("a source's name must be 1 to 64 letters, digits, `-` or `_`")]
    Name,
    #[error("an earlier source has the same name")]
    SameName,
}

impl RangesError {
    fn at(self, path: &Path) -> Self {
        Self::File {
            path: path.to_owned(),
            cause: Box::new(self),
        }
    }
}

/// About five times the largest published list, Apple's.
const MAX_LIST_BYTES: usize = 64 << 20;
