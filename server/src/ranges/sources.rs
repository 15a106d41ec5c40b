//! Where lists are downloaded from.

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use url::Url;

use super::{Kind, RangesError};
use crate::names;

/// One list to download: a `[[range_sources]]` table of the policy.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Source {
    #[serde(deserialize_with = "file_name")]
    pub(crate) name: String,
    pub(crate) kind: Kind,
    #[serde(deserialize_with = "web_url")]
    pub(crate) url: Url,
}

/// Each provider's own list where it has a fixed URL, and an aggregate where not.
pub(crate) fn default_sources() -> Vec<Source> {
    let source = |(kind, name, url): (Kind, &str, &str)| {
        Some(Source {
            name: name.to_owned(),
            kind,
            url: url.parse().ok()?,
        })
    };
    DEFAULTS.into_iter().filter_map(source).collect()
}

/// A name becomes a file's name, so it must not lead out of the folder.
pub(super) fn check_name(name: &str) -> Result<(), RangesError> {
    let is_good = names::is_plain(name, 64, b"-_");
    is_good.then_some(()).ok_or(RangesError::Name)
}

fn file_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let name = String::deserialize(deserializer)?;
    check_name(&name).map(|()| name).map_err(D::Error::custom)
}

fn web_url<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Url, D::Error> {
    let url = Url::parse(&String::deserialize(deserializer)?).ok();
    url.filter(|url| matches!(url.scheme(), "https" | "http"))
        .ok_or_else(|| D::Error::custom("expected a URL that starts with https:// or http://"))
}

#[rustfmt::skip]
const DEFAULTS: [(Kind, &str, &str); 13] = [
    (Kind::PrivateRelay, "apple", "https://mask-api.icloud.com/egress-ip-ranges.csv"),
    (Kind::Tor, "tor-exits", "https://check.torproject.org/torbulkexitlist"),
    (Kind::Vpn, "x4b-vpn-ipv4", "https://raw.githubusercontent.com/X4BNet/lists_vpn/main/output/vpn/ipv4.txt"),
    (Kind::Vpn, "x4b-vpn-ipv6", "https://raw.githubusercontent.com/X4BNet/lists_vpn/main/output/vpn/ipv6.txt"),
    (Kind::Datacenter, "aws", "https://ip-ranges.amazonaws.com/ip-ranges.json"),
    (Kind::Datacenter, "google-cloud", "https://www.gstatic.com/ipranges/cloud.json"),
    (Kind::Datacenter, "oracle", "https://docs.oracle.com/en-us/iaas/tools/public_ip_ranges.json"),
    (Kind::Datacenter, "digitalocean", "https://www.digitalocean.com/geo/google.csv"),
    (Kind::Datacenter, "linode", "https://geoip.linode.com/"),
    (Kind::Datacenter, "azure-ipv4", "https://raw.githubusercontent.com/lord-alfred/ipranges/main/microsoft/ipv4_merged.txt"),
    (Kind::Datacenter, "azure-ipv6", "https://raw.githubusercontent.com/lord-alfred/ipranges/main/microsoft/ipv6_merged.txt"),
    (Kind::Datacenter, "x4b-datacenter-ipv4", "https://raw.githubusercontent.com/X4BNet/lists_vpn/main/output/datacenter/ipv4.txt"),
    (Kind::Datacenter, "x4b-datacenter-ipv6", "https://raw.githubusercontent.com/X4BNet/lists_vpn/main/output/datacenter/ipv6.txt"),
];
