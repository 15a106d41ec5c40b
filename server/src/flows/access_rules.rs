//! Holds a request against the operator's access rules.

use std::cell::OnceCell;
use std::net::IpAddr;

use axum::http::{HeaderMap, HeaderName};
use bot_defense_rules::access::{self, AccessRule, AddressKind, Country, Facts};

use crate::config::ranges::RangeKind;
use crate::integrations::geoip::GeoIp;
use crate::integrations::ranges::LiveRanges;

/// The file's rules, and then the dashboard's.
#[derive(Default)]
pub(crate) struct AccessRules {
    pub(crate) all: Vec<AccessRule>,
    /// The headers that any of them reads.
    headers: Vec<HeaderName>,
}

/// A request, with what has been looked up about it so far.
pub(super) struct Request<'a> {
    pub(super) address: IpAddr,
    pub(super) action: &'a str,
    pub(super) user_agent: &'a str,
    pub(super) headers: &'a HeaderMap,
    pub(super) ranges: &'a LiveRanges,
    pub(super) geoip: &'a GeoIp,
    pub(super) found: Found,
}

#[derive(Default)]
pub(super) struct Found {
    kind: OnceCell<AddressKind>,
    country: OnceCell<Option<Country>>,
    asn: OnceCell<Option<u32>>,
}

impl AccessRules {
    pub(crate) fn new(all: Vec<AccessRule>) -> Self {
        let mut names: Vec<_> = all.iter().flat_map(|rule| rule.headers.keys()).collect();
        names.sort();
        names.dedup();
        let headers = names.iter().filter_map(|name| name.as_str().parse().ok());
        Self {
            headers: headers.collect(),
            all,
        }
    }

    /// The part of `headers` that the rules read.
    pub(crate) fn pick(&self, headers: &HeaderMap) -> HeaderMap {
        let values = |name: &HeaderName| {
            let name = name.clone();
            (headers.get_all(&name).into_iter()).map(move |value| (name.clone(), value.clone()))
        };
        self.headers.iter().flat_map(values).collect()
    }

    /// `places` are those of a site's rules in `all`.
    pub(super) fn decide(
        &self,
        places: &[usize],
        request: &Request<'_>,
        hit: impl FnMut(&AccessRule),
    ) -> Option<&AccessRule> {
        access::decide(
            places.iter().filter_map(|&place| self.all.get(place)),
            request,
            hit,
        )
    }

    pub(super) fn places_for(&self, site: &str) -> Vec<usize> {
        let applies = |&place: &usize| self.all[place].site.as_ref().is_none_or(|own| own == site);
        (0..self.all.len()).filter(applies).collect()
    }
}

impl Facts for Request<'_> {
    fn address(&self) -> IpAddr {
        self.address
    }

    fn address_kind(&self) -> AddressKind {
        *self
            .found
            .kind
            .get_or_init(|| match self.ranges.lookup(self.address) {
                Some(RangeKind::PrivateRelay) => AddressKind::PrivateRelay,
                Some(RangeKind::Tor) => AddressKind::Tor,
                Some(RangeKind::Vpn) => AddressKind::Vpn,
                Some(RangeKind::Datacenter) => AddressKind::Datacenter,
                None => AddressKind::Ordinary,
            })
    }

    fn country(&self) -> Option<Country> {
        *(self.found.country).get_or_init(|| self.geoip.country(self.address))
    }

    fn asn(&self) -> Option<u32> {
        *self.found.asn.get_or_init(|| self.geoip.asn(self.address))
    }

    fn action(&self) -> &str {
        self.action
    }

    fn user_agent(&self) -> &str {
        self.user_agent
    }

    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.headers
            .get_all(name)
            .iter()
            .map(|value| value.as_bytes())
    }
}
