//! An outside liveness service, asked server to server about a check that a visitor names.

#[cfg(test)]
mod tests;

use bot_defense_protocol::wire::UNAVAILABLE;
use bot_defense_rules::names::is_plain;
use bot_defense_rules::proof::ProviderVerdict;
use reqwest::header::ACCEPT;
use reqwest::{Client, StatusCode};
use serde_json::Value;

use super::{CallResult, MAX_REPLY_BYTES, verdict};
use crate::base::outbound;
use crate::config::providers::liveness::LivenessConfig;

pub(crate) struct LivenessProvider {
    pub(crate) config: LivenessConfig,
    pub(crate) client: Client,
}

impl LivenessProvider {
    /// Whether the check `id` found a live person and was run for `nonce`. A nonce belongs to one
    /// session, which a confirmed check ends, and that makes a check usable once.
    pub(crate) async fn verify(&self, id: &str, nonce: &str) -> ProviderVerdict {
        // With no dot, slash or escape, an id cannot leave its place in the URL.
        if !is_plain(id, LONGEST_ID, b"_-") {
            return ProviderVerdict::Rejected;
        }
        let ask = || self.ask(id, nonce);
        verdict("liveness", ask, self.ask(PROBE_ID, nonce)).await
    }

    async fn ask(&self, id: &str, nonce: &str) -> CallResult {
        let mut request = self
            .client
            .get(self.config.url_for(id))
            .header(ACCEPT, "application/json");
        if let Some((name, value)) = self
            .config
            .credential_name()
            .zip(self.config.credential_value())
        {
            request = request.header(name, value);
        }
        let reply = match outbound::call(request, self.config.timeout, MAX_REPLY_BYTES).await {
            Ok(reply) => reply,
            Err(error) => return CallResult::Fault(error.to_string()),
        };
        if NO_SUCH_CHECK.contains(&reply.status) {
            return CallResult::Rejected;
        }
        match reply.success_json::<Value>() {
            Ok(check) if id != UNAVAILABLE && self.passed(&check, nonce) => CallResult::Confirmed,
            Ok(_) => CallResult::Rejected,
            Err(error) => CallResult::Fault(error.to_string()),
        }
    }

    fn passed(&self, check: &Value, nonce: &str) -> bool {
        let verdict = field(check, &self.config.verdict_field);
        let live = match &self.config.verdict_value {
            Some(word) => verdict.and_then(Value::as_str) == Some(word),
            None => verdict.and_then(Value::as_bool) == Some(true),
        };
        // A client may give the service the opening's whole nonce, which begins with the challenge's.
        let reference = field(check, &self.config.nonce_field).and_then(Value::as_str);
        let ours = reference.is_some_and(|reference| reference.starts_with(nonce));
        let confident = self.config.min_confidence.is_none_or(|minimum| {
            let path = self.config.confidence_field.as_deref();
            let confidence = path.and_then(|path| field(check, path)?.as_f64());
            confidence.is_some_and(|confidence| confidence >= minimum)
        });
        live && ours && !nonce.is_empty() && confident
    }
}

/// Follows a JSON pointer, or a dotted path whose numbers may index arrays.
fn field<'a>(root: &'a Value, path: &str) -> Option<&'a Value> {
    if path.starts_with('/') {
        return root.pointer(path);
    }
    path.split('.').try_fold(root, |value, step| match value {
        Value::Array(items) => items.get(step.parse::<usize>().ok()?),
        _ => value.get(step),
    })
}

const LONGEST_ID: usize = 128;
/// A well-formed UUID that no service will have given out.
const PROBE_ID: &str = "00000000-0000-4000-8000-000000000000";
/// The ways to say that an id is unknown, expired or malformed.
const NO_SUCH_CHECK: [StatusCode; 4] = [
    StatusCode::BAD_REQUEST,
    StatusCode::NOT_FOUND,
    StatusCode::GONE,
    StatusCode::UNPROCESSABLE_ENTITY,
];
