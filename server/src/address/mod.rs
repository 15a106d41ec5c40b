//! Works out whose request this is, behind any trusted proxies.

mod forwarding;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use axum::http::HeaderMap;
use ipnet::IpNet;

use crate::settings::Network;
pub(crate) use forwarding::ForwardingHeader;

/// The client's address: the nearest hop that is not a trusted proxy.
///
/// A hop that cannot be read ends the walk at the proxy that reported it, since whatever lies
/// beyond may be forged.
pub(crate) fn client(
    peer: IpAddr,
    headers: &HeaderMap,
    trusted: &[Network],
    header: ForwardingHeader,
) -> IpAddr {
    let mut nearest = peer.to_canonical();
    let mut hops = header.hops(headers);
    while is_trusted(nearest, trusted)
        && let Some(hop) = hops.next().flatten()
    {
        nearest = hop;
    }
    nearest
}

/// A warning for the operator if this request suggests that all visitors share a proxy's address.
pub(crate) fn looks_misconfigured(
    peer: IpAddr,
    headers: &HeaderMap,
    trusted: &[Network],
    header: ForwardingHeader,
) -> Option<&'static str> {
    let forwarded = (ForwardingHeader::ALL.iter()).any(|any| headers.contains_key(any.name()));
    if !is_trusted(peer, trusted) {
        // Anyone on the internet can send these headers, so from there they show nothing.
        return (forwarded && is_private(peer)).then_some(
            "a private address that is not in `trusted_proxies` sent a forwarding header; \
             if it is your proxy, list it, or all visitors will share its rate limits",
        );
    }
    match header.hops(headers).next() {
        Some(Some(_)) => None,
        Some(None) => Some(
            "a trusted proxy sent a forwarding header with no readable address, \
             so its visitors share its rate limits",
        ),
        None if forwarded => Some(
            "a trusted proxy sent a forwarding header other than the configured one, \
             so its visitors share its rate limits",
        ),
        None => {
            Some("a trusted proxy sent no forwarding header, so its visitors share its rate limits")
        }
    }
}

/// What counts as one visitor: an IPv4 address, or an IPv6 /64, within which hosts move at will.
pub(crate) fn visitor(address: IpAddr) -> IpAddr {
    truncate(address, 32, 64).addr()
}

/// The /24 or /48 around an address.
pub(crate) fn network(address: IpAddr) -> IpNet {
    truncate(address, 24, 48)
}

/// Past an IPv4 /8 or an IPv6 /16, a range is more likely a slip than one party's.
pub(crate) fn is_too_wide(range: &IpNet) -> bool {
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

fn is_trusted(address: IpAddr, trusted: &[Network]) -> bool {
    trusted.iter().any(|network| network.contains(address))
}

pub(crate) fn is_private(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(v4) => {
            // Overlay networks and clusters often use 100.64.0.0/10.
            let shared = matches!(v4.octets(), [100, 64..128, ..]);
            v4.is_private() || v4.is_loopback() || v4.is_link_local() || shared
        }
        IpAddr::V6(v6) => v6.is_loopback() || v6.is_unique_local() || v6.is_unicast_link_local(),
    }
}
