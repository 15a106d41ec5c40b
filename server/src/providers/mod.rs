//! Outside services that vouch for a visitor or an address.

mod captcha;
mod liveness;
mod reputation;

pub(crate) use captcha::{CaptchaAnswer, CaptchaConfig};
pub(crate) use liveness::LivenessConfig;
pub(crate) use reputation::ReputationConfig;
pub use reputation::{Reputation, ReputationSource};

/// No provider's reply comes near this.
const MAX_REPLY_BYTES: usize = 64 * 1024;

/// What a provider made of a visitor's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// It vouches for this answer, in this session.
    Confirmed,
    /// It does not.
    Rejected,
    /// It could not say, for a reason that is not the visitor's doing.
    Down,
}

/// The result of one call to a provider.
#[derive(Debug)]
enum Finding {
    Confirmed,
    Rejected,
    /// A fault that no answer of a visitor can cause.
    Outage(String),
    /// A fault that a crafted answer might cause too, such as a firewall's refusal.
    Suspect(String),
}

impl Finding {
    /// `Down` opens another method, so a visitor must not be able to bring it about. A suspect
    /// fault counts only if `probe`, a call with nothing of the visitor's in it, meets one too.
    async fn verdict(self, provider: &'static str, probe: impl Future<Output = Self>) -> Verdict {
        let cause = match self {
            Self::Confirmed => return Verdict::Confirmed,
            Self::Rejected => return Verdict::Rejected,
            Self::Outage(cause) => cause,
            Self::Suspect(_) => match probe.await {
                Self::Confirmed | Self::Rejected => return Verdict::Rejected,
                Self::Outage(cause) | Self::Suspect(cause) => cause,
            },
        };
        tracing::warn!(provider, cause, "a provider is down");
        Verdict::Down
    }
}

/// Whether `text` is 1 to `longest` letters, digits and characters of `punctuation`.
fn is_plain(text: &str, longest: usize, punctuation: &[u8]) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || punctuation.contains(&byte);
    (1..=longest).contains(&text.len()) && text.bytes().all(allowed)
}
