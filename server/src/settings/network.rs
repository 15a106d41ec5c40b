//! An address range, as operators write it.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::de::{self, Deserialize, Deserializer};

/// A CIDR range or one address. Host bits are cleared, and IPv4-mapped ranges become IPv4.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Network(IpNet);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NetworkError {
    #[error("expected an address such as 192.0.2.7 or a range such as 2001:db8::/32")]
    Address,
    #[error("the number after the slash must be from 0 to {0}")]
    PrefixLength(u8),
}

impl Network {
    pub(crate) fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }

    pub(crate) fn net(&self) -> IpNet {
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

impl<'de> Deserialize<'de> for Network {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(de::Error::custom)
    }
}
