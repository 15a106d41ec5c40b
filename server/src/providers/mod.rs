//! Outside services that vouch for a visitor or an address.

mod captcha;
mod health;
mod liveness;
mod reputation;

use crate::settings::Span;
pub(crate) use captcha::{CaptchaAnswer, CaptchaConfig};
pub(crate) use health::{Outside, ProviderNews, Record, Records};
pub(crate) use liveness::LivenessConfig;
pub use reputation::{Reputation, ReputationSource};
pub(crate) use reputation::{ReputationConfig, default_bad_score, default_cache_for, is_internal};

/// Three calls in a row must fit in the 10 s that the SDK waits for a reply.
const CALL_TIMEOUT: Span = Span::from_secs(3);
/// No provider's reply comes near this.
const MAX_REPLY_BYTES: usize = 64 * 1024;

/// What a provider made of a visitor's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// It vouches for this answer, in this session.
    Confirmed,
    /// It does not.
    Rejected,
    /// It blames our keys for this answer alone. Either they are wrong or the answer is crafted, so
    /// the visitor is rejected and the provider counts as failing.
    KeysRefused,
    /// It could not say, for a reason that is not the visitor's doing.
    Down,
}

/// The result of one call to a provider.
#[derive(Debug)]
enum Finding {
    Confirmed,
    Rejected,
    /// No usable reply, and why.
    Fault(String),
    /// A fault that is laid on our keys.
    KeysRefused(String),
}

/// `Down` opens another method, so a visitor must not be able to bring it about, and a crafted
/// answer might draw any fault: a 500, a firewall's refusal, a stall. So a fault counts only if
/// `probe`, a call with nothing of the visitor's in it, meets one too.
async fn verdict<F: Future<Output = Finding>>(
    provider: &'static str,
    ask: impl Fn() -> F,
    probe: F,
) -> Verdict {
    let mut finding = ask().await;
    if let Finding::Fault(_) | Finding::KeysRefused(_) = finding
        && let Finding::Fault(cause) | Finding::KeysRefused(cause) = probe.await
    {
        tracing::warn!(provider, cause, "a provider is down");
        return Verdict::Down;
    }
    if let Finding::Fault(_) = finding {
        // A passing fault should not cost a person an attempt.
        finding = ask().await;
    }
    match finding {
        Finding::Confirmed => Verdict::Confirmed,
        Finding::Rejected => Verdict::Rejected,
        // The probe does not clear the keys: a provider may refuse its junk without reading them.
        Finding::KeysRefused(cause) => {
            tracing::warn!(provider, cause, "a provider refuses our keys");
            Verdict::KeysRefused
        }
        Finding::Fault(cause) => {
            tracing::warn!(provider, cause, "a provider is up but fails on one answer");
            Verdict::Rejected
        }
    }
}
