//! Outside services that vouch for a visitor or an address.

pub(crate) mod captcha;
pub(crate) mod liveness;
pub(crate) mod reputation;

use bot_defense_rules::proof::ProviderVerdict;

/// No provider's reply comes near this.
const MAX_REPLY_BYTES: usize = 64 * 1024;

/// The result of one call to a provider.
#[derive(Debug)]
enum CallResult {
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
async fn verdict<F: Future<Output = CallResult>>(
    provider: &'static str,
    ask: impl Fn() -> F,
    probe: F,
) -> ProviderVerdict {
    let mut result = ask().await;
    if let CallResult::Fault(_) | CallResult::KeysRefused(_) = result
        && let CallResult::Fault(cause) | CallResult::KeysRefused(cause) = probe.await
    {
        tracing::warn!(provider, cause, "a provider is down");
        return ProviderVerdict::Down;
    }
    if let CallResult::Fault(_) = result {
        // A temporary fault should not cost a person an attempt.
        result = ask().await;
    }
    match result {
        CallResult::Confirmed => ProviderVerdict::Confirmed,
        CallResult::Rejected => ProviderVerdict::Rejected,
        // The probe does not clear the keys: a provider may refuse its junk without reading them.
        CallResult::KeysRefused(cause) => {
            tracing::warn!(provider, cause, "a provider refuses our keys");
            ProviderVerdict::KeysRefused
        }
        CallResult::Fault(cause) => {
            tracing::warn!(provider, cause, "a provider is up but fails on one answer");
            ProviderVerdict::Rejected
        }
    }
}
