//! Turnstile and hCaptcha, which share the shape of their `siteverify` call.

#[cfg(test)]
mod tests;

use std::net::IpAddr;

use bot_defense_protocol::wire::{Challenge, UNAVAILABLE};
use bot_defense_rules::names::is_plain;
use bot_defense_rules::proof::ProviderVerdict;
use reqwest::{Client, StatusCode};
use serde::Deserialize;
use url::Url;

use super::{CallResult, MAX_REPLY_BYTES, verdict};
use crate::base::outbound::{self, CallError};
use crate::config::providers::captcha::{CaptchaConfig, CaptchaVendor};

pub(crate) struct CaptchaProvider {
    pub(crate) config: CaptchaConfig,
    pub(crate) client: Client,
}

/// What a visitor sent, and the session that it must belong to.
#[derive(Clone, Copy)]
pub(crate) struct CaptchaAnswer<'a> {
    pub(crate) token: &'a str,
    pub(crate) session_id: &'a str,
    /// Of the page; empty when unknown.
    pub(crate) hostname: &'a str,
    pub(crate) address: IpAddr,
}

impl CaptchaProvider {
    /// `turnstile` or `hcaptcha`.
    pub(crate) fn name(&self) -> &'static str {
        self.vendor().name
    }

    /// What the browser needs to show the widget.
    pub(crate) fn challenge(&self) -> Challenge {
        let script_url = self.config.script_url.as_ref();
        Challenge::Captcha {
            provider: self.name().to_owned(),
            site_key: self.config.site_key.clone(),
            script_url: script_url
                .map_or(self.vendor().script_url, Url::as_str)
                .to_owned(),
        }
    }

    /// Asks the provider about a token, which that spends.
    pub(crate) async fn verify(&self, answer: CaptchaAnswer<'_>) -> ProviderVerdict {
        if !is_plain(answer.token, self.vendor().longest_token, b"._-+/=:") {
            return ProviderVerdict::Rejected;
        }
        let probe = CaptchaAnswer {
            token: UNAVAILABLE,
            ..answer
        };
        let ask = || self.ask(answer);
        verdict(self.name(), ask, self.ask(probe)).await
    }

    async fn ask(&self, answer: CaptchaAnswer<'_>) -> CallResult {
        let address = answer.address.to_canonical().to_string();
        let mut form = vec![
            ("secret", self.config.secret.expose()),
            ("response", answer.token),
        ];
        if self.config.provider == CaptchaVendor::Hcaptcha {
            form.push(("sitekey", &self.config.site_key));
        }
        if self.config.send_address && answer.token != UNAVAILABLE {
            form.push(("remoteip", &address));
        }
        let url = self.config.verify_url.as_ref();
        let request = self
            .client
            .post(url.map_or(self.vendor().verify_url, Url::as_str))
            .form(&form);
        let reply = match outbound::call(request, self.config.timeout, MAX_REPLY_BYTES).await {
            Ok(reply) => reply,
            Err(error) => return CallResult::Fault(error.to_string()),
        };
        let status = reply.status;
        if status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS {
            return CallResult::Fault(CallError::Status(status).to_string());
        }
        match reply.json::<SiteVerify>() {
            Ok(said) if !said.success => self.refusal(&said.error_codes.unwrap_or_default()),
            Ok(said) if status.is_success() && self.belongs(&said, answer) => CallResult::Confirmed,
            Ok(_) => CallResult::Rejected,
            Err(error) => CallResult::Fault(error.to_string()),
        }
    }

    fn refusal(&self, codes: &[String]) -> CallResult {
        let has = |code: &&str| codes.iter().any(|given| given == code);
        if has(&"internal-error") {
            return CallResult::Fault("it answered internal-error".to_owned());
        }
        match BAD_KEY_CODES.into_iter().find(has) {
            // A test secret is never bad, but it gets these codes for every token except the dummy.
            Some(code) if !self.has_test_secret() => {
                CallResult::KeysRefused(format!("it answered {code}: check site_key and secret"))
            }
            _ => CallResult::Rejected,
        }
    }

    /// Whether a token that the provider accepts was earned for this session and page.
    fn belongs(&self, said: &SiteVerify, answer: CaptchaAnswer<'_>) -> bool {
        if answer.token == UNAVAILABLE {
            return false;
        }
        // Test keys get a canned reply, with a made-up hostname and no cdata.
        if self.has_test_secret() {
            return true;
        }
        let same_session = self.config.provider == CaptchaVendor::Hcaptcha
            || said.cdata.as_deref() == Some(answer.session_id);
        let same_host = match said.hostname.as_deref() {
            None | Some("" | "not-provided") => true,
            Some(host) => answer.hostname.is_empty() || host.eq_ignore_ascii_case(answer.hostname),
        };
        same_session && same_host
    }

    fn has_test_secret(&self) -> bool {
        self.vendor()
            .test_secrets
            .contains(&self.config.secret.expose())
    }

    fn vendor(&self) -> &'static Vendor {
        match self.config.provider {
            CaptchaVendor::Turnstile => &TURNSTILE,
            CaptchaVendor::Hcaptcha => &HCAPTCHA,
        }
    }
}

#[derive(Deserialize)]
struct SiteVerify {
    success: bool,
    #[serde(rename = "error-codes")]
    error_codes: Option<Vec<String>>,
    hostname: Option<String>,
    cdata: Option<String>,
}

struct Vendor {
    name: &'static str,
    verify_url: &'static str,
    script_url: &'static str,
    longest_token: usize,
    test_secrets: &'static [&'static str],
}

const TURNSTILE: Vendor = Vendor {
    name: "turnstile",
    verify_url: "https://challenges.cloudflare.com/turnstile/v0/siteverify",
    script_url: "https://challenges.cloudflare.com/turnstile/v0/api.js",
    longest_token: 2048,
    test_secrets: &[
        "1x0000000000000000000000000000000AA",
        "2x0000000000000000000000000000000AA",
        "3x0000000000000000000000000000000AA",
    ],
};

const HCAPTCHA: Vendor = Vendor {
    name: "hcaptcha",
    verify_url: "https://api.hcaptcha.com/siteverify",
    script_url: "https://js.hcaptcha.com/1/api.js",
    // hCaptcha states no limit.
    longest_token: 16 * 1024,
    test_secrets: &["0x0000000000000000000000000000000000000000"],
};

/// These blame our keys, but a token of another account or of a test key can draw some of them.
const BAD_KEY_CODES: [&str; 5] = [
    "missing-input-secret",
    "invalid-input-secret",
    "invalid-sitekey",
    "sitekey-secret-mismatch",
    "not-using-dummy-passcode",
];
