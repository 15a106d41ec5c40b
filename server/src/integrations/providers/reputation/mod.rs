//! What an outside service knows about an address.

pub(crate) mod ipqualityscore;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use futures_util::future::BoxFuture;

/// A service that rates addresses. The server caches its answers.
pub trait ReputationSource: Send + Sync {
    /// The rating of `address`, or `None` when it is unknown, as it is after any error. A request
    /// waits for this, so it should give up quickly.
    fn look_up(&self, address: IpAddr) -> BoxFuture<'_, Option<Reputation>>;
}

/// The rating of one address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reputation {
    /// From 0 to 100; higher is worse.
    pub fraud_score: u8,
    /// It is a proxy of any kind, VPNs and Tor included.
    pub proxy: bool,
    /// A VPN service uses it now. This protects the address, so a mere datacenter must not have it.
    pub vpn: bool,
    /// It is a Tor exit now, which protects it too.
    pub tor: bool,
}

impl Reputation {
    /// In format 1, `vpn` and `tor` were also set on mere suspicion.
    const FORMAT: u8 = 2;

    /// The form that caches hold: a version, the score and the flags.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let flags = u8::from(self.proxy) | u8::from(self.vpn) << 1 | u8::from(self.tor) << 2;
        vec![Self::FORMAT, self.fraud_score.min(100), flags]
    }

    /// The reverse of [`Self::to_bytes`].
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let &[Self::FORMAT, fraud_score @ 0..=100, flags @ 0..8] = bytes else {
            return None;
        };
        Some(Self {
            fraud_score,
            proxy: flags & 1 != 0,
            vpn: flags & 2 != 0,
            tor: flags & 4 != 0,
        })
    }
}
