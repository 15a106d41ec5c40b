//! The values of a rule's conditions, which are checked as they are read.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::address::{self, Network};
use crate::group::Group;
use crate::{names, time};

/// Ranges, among which an address is found by binary search.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(from = "Vec<Network>", into = "Vec<Network>")]
pub struct Networks {
    written: Vec<Network>,
    /// In order, without those that lie inside another.
    outermost: Vec<IpNet>,
    are_narrow: bool,
}

impl Networks {
    pub fn everyone() -> Self {
        let all = ["0.0.0.0/0", "::/0"].into_iter().flat_map(str::parse);
        Self::from(all.collect::<Vec<_>>())
    }

    pub fn is_empty(&self) -> bool {
        self.written.is_empty()
    }

    /// There are some, and none is too wide to be one party's.
    pub(super) fn are_narrow(&self) -> bool {
        self.are_narrow
    }

    pub(super) fn contain(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        let after = self.outermost.partition_point(|net| net.addr() <= address);
        (self.outermost[..after].last()).is_some_and(|net| net.contains(&address))
    }
}

impl From<Vec<Network>> for Networks {
    fn from(written: Vec<Network>) -> Self {
        let mut outermost: Vec<_> = written.iter().map(Network::net).collect();
        outermost.sort_by_key(|net| (net.addr(), net.prefix_len()));
        outermost.dedup_by(|inner, outer| outer.contains(&*inner));
        Self {
            are_narrow: !written.is_empty() && !outermost.iter().any(address::is_too_wide),
            written,
            outermost,
        }
    }
}

impl From<Networks> for Vec<Network> {
    fn from(networks: Networks) -> Self {
        networks.written
    }
}

/// Some words of a group's name, such as `nothing/datacenter`. It names the groups that have them all.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Selector(String, u128);

impl Selector {
    pub(super) fn bits(&self) -> u128 {
        self.1
    }
}

impl TryFrom<String> for Selector {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match bits_of(|group| group.matches(&text)) {
            0 => Err(
                "names no group: write a kind, a client or a kind of address, \
                      such as nothing or taps/format_1/datacenter",
            ),
            bits => Ok(Self(text, bits)),
        }
    }
}

impl From<Selector> for String {
    fn from(selector: Selector) -> Self {
        selector.0
    }
}

/// A set of groups, with one bit for each.
pub(super) fn bits_of(is_in: impl Fn(Group) -> bool) -> u128 {
    let places = Group::all().zip(0..u128::BITS);
    places.fold(0, |bits, (group, place)| {
        bits | u128::from(is_in(group)) << place
    })
}

/// Unix milliseconds, written as in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "WrittenTime")]
pub struct Moment(#[serde(serialize_with = "time::as_iso")] pub i64);

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected a time with its zone, such as 2030-01-31T18:00:00Z"
)]
enum WrittenTime {
    Text(String),
    /// TOML hands over a time without quotes as a table of one string.
    Bare(BTreeMap<String, String>),
}

impl TryFrom<WrittenTime> for Moment {
    type Error = &'static str;

    fn try_from(written: WrittenTime) -> Result<Self, Self::Error> {
        let text = match written {
            WrittenTime::Text(text) => text,
            WrittenTime::Bare(table) => table.into_values().collect(),
        };
        let time = text.trim().parse().map(jiff::Timestamp::as_millisecond);
        (time.map(Self)).map_err(|_| "expected a time with its zone, such as 2030-01-31T18:00:00Z")
    }
}

/// An ISO 3166 code of two letters, in upper case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Country([u8; 2]);

impl Country {
    pub fn parse(code: &str) -> Option<Self> {
        let letters: [u8; 2] = code.trim().as_bytes().try_into().ok()?;
        let is_code = letters.iter().all(u8::is_ascii_alphabetic);
        is_code.then(|| Self(letters.map(|letter| letter.to_ascii_uppercase())))
    }
}

impl TryFrom<String> for Country {
    type Error = &'static str;

    fn try_from(code: String) -> Result<Self, Self::Error> {
        match Self::parse(&code) {
            Some(Self([b'U', b'K'])) => Err("the code of the United Kingdom is GB"),
            country => country.ok_or("expected a country's code of two letters, such as DE"),
        }
    }
}

impl From<Country> for String {
    fn from(Country(letters): Country) -> Self {
        letters.map(char::from).iter().collect()
    }
}

/// In lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String")]
pub struct HeaderName(String);

impl HeaderName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for HeaderName {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        let name = name.trim().to_ascii_lowercase();
        if CREDENTIALS.contains(&name.as_str()) {
            return Err("this header holds credentials, which a rule's hits would give away");
        }
        match names::is_plain(&name, 64, b"-_.") {
            true => Ok(Self(name)),
            false => Err("a header's name must be 1 to 64 letters, digits and characters of -_."),
        }
    }
}

const CREDENTIALS: [&str; 5] = [
    "authorization",
    "proxy-authorization",
    "cookie",
    "bot-defense-secret",
    "bot-defense-response",
];
