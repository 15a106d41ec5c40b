//! Addresses and ranges.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::de::{self, Deserialize, Deserializer};
use serde::{Serialize, Serializer};

/// A CIDR range or one address. Host bits are cleared, and IPv4-mapped ranges become IPv4.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Network(IpNet);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NetworkError {
    #[error("expected an address such as 192.0.2.7 or a range such as 2001:db8::/32")]
    Address,
    #[error("the number after the slash must be from 0 to {0}")]
    PrefixLength(u8),
}

impl Network {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }

    pub fn net(&self) -> IpNet {
        self.0
    }
}

impl From<IpAddr> for Network {
    fn from(address: IpAddr) -> Self {
        Self(address.to_canonical().into())
    }
}

impl FromStr for Network {
    type Err = NetworkError;

    fn from_str(text: &str) -> Result<Self, NetworkError> {
        let mut parts = text.splitn(2, '/').map(str::trim);
        let address: IpAddr =
            (parts.next().and_then(|address| address.parse().ok())).ok_or(NetworkError::Address)?;
        let longest = IpNet::from(address).max_prefix_len();
        let wrong_length = || NetworkError::PrefixLength(longest);
        let length = (parts.next().map_or(Ok(longest), str::parse)).map_err(|_| wrong_length())?;
        let net = match address.to_canonical() {
            mapped if mapped != address && length >= 96 => IpNet::new(mapped, length - 96),
            _ => IpNet::new(address, length),
        };
        net.map(|net| Self(net.trunc())).map_err(|_| wrong_length())
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Network {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Network {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(de::Error::custom)
    }
}

/// What the address lists and the reputation service know of an address.
#[derive(Clone, Copy, Default)]
pub struct AddressInfo {
    /// Tor, a VPN or Private Relay. Nothing else counts against such an address.
    pub protected: bool,
    pub datacenter: bool,
    pub bad_reputation: bool,
}

/// What counts as one visitor: an IPv4 address, or an IPv6 /64, within which hosts move at will.
pub fn visitor(address: IpAddr) -> IpAddr {
    truncate(address, 32, 64).addr()
}

/// The /24 or /48 around an address.
pub fn network(address: IpAddr) -> IpNet {
    truncate(address, 24, 48)
}

/// The /16 or /32 around an address, which is about what one provider hands out.
pub(crate) fn provider(address: IpAddr) -> IpAddr {
    truncate(address, 16, 32).addr()
}

/// Past an IPv4 /8 or an IPv6 /16, a range is more likely a slip than one party's.
pub fn is_too_wide(range: &IpNet) -> bool {
    range.prefix_len() < if range.addr().is_ipv4() { 8 } else { 16 }
}

fn truncate(address: IpAddr, ipv4_bits: u8, ipv6_bits: u8) -> IpNet {
    let address = address.to_canonical();
    let bits = if address.is_ipv4() {
        ipv4_bits
    } else {
        ipv6_bits
    };
    IpNet::new(address, bits).map_or(address.into(), |net| net.trunc())
}

pub fn is_private(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(v4) => {
            // Overlay networks and clusters often use 100.64.0.0/10.
            let shared = matches!(v4.octets(), [100, 64..128, ..]);
            v4.is_private() || v4.is_loopback() || v4.is_link_local() || shared
        }
        IpAddr::V6(v6) => v6.is_loopback() || v6.is_unique_local() || v6.is_unicast_link_local(),
    }
}

/// Whether `address` means nothing outside the operator's own network.
pub fn is_internal(address: IpAddr) -> bool {
    match address {
        // "This network", and multicast with all that is reserved above it.
        IpAddr::V4(v4) => matches!(v4.octets(), [0 | 224..=255, ..]) || is_private(address),
        // Global unicast is 2000::/3.
        IpAddr::V6(v6) => v6.segments()[0] >> 13 != 1,
    }
}

/// [`visitor`], in the form that is hashed.
pub fn visitor_bytes(address: IpAddr) -> [u8; 16] {
    octets(visitor(address))
}

pub(crate) fn octets(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped().octets(),
        IpAddr::V6(v6) => v6.octets(),
    }
}
