//! An outside liveness service, asked server to server about a check that a visitor names.

#[cfg(test)]
mod tests;

use bot_defense_protocol::wire::UNAVAILABLE;
use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderName, HeaderValue};
use reqwest::{Client, StatusCode};
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use super::{CALL_TIMEOUT, Finding, MAX_REPLY_BYTES, Verdict, verdict};
use crate::names::is_plain;
use crate::outbound;
use crate::settings::checks::{self, timeout_problem, unless, url_problem};
use crate::settings::{Secret, Span};

/// The table `[sites.liveness]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LivenessConfig {
    /// With `{id}` in its path or query.
    url: String,
    credential: Option<Secret>,
    /// Without it, the credential goes as a bearer token.
    credential_header: Option<String>,
    verdict_field: String,
    /// For a service whose verdict is a word and not `true`.
    verdict_value: Option<String>,
    nonce_field: String,
    confidence_field: Option<String>,
    min_confidence: Option<f64>,
    timeout: Span,
}

impl Default for LivenessConfig {
    fn default() -> Self {
        Self {
            url: String::new(),
            credential: None,
            credential_header: None,
            verdict_field: "isLive".to_owned(),
            verdict_value: None,
            nonce_field: "nonce".to_owned(),
            confidence_field: None,
            min_confidence: None,
            timeout: CALL_TIMEOUT,
        }
    }
}

impl LivenessConfig {
    /// What is wrong with the table, by key.
    pub(crate) fn problems(&self) -> Vec<(&'static str, String)> {
        let sendable = self.credential.is_none() || self.credential_value().is_some();
        let header = match (&self.credential_header, &self.credential) {
            (Some(_), None) => Some("needs a credential".to_owned()),
            _ => unless(self.credential_name().is_some(), "is not a header name"),
        };
        let minimum = match (self.min_confidence, &self.confidence_field) {
            (None, None) => None,
            (None, Some(_)) => Some("is needed with confidence_field".to_owned()),
            (Some(_), None) => Some("needs confidence_field".to_owned()),
            (Some(minimum), Some(_)) => unless(minimum.is_finite(), "must be a finite number"),
        };
        let confidence_field = self.confidence_field.as_deref();
        checks::problems([
            ("url", self.template_problem()),
            ("credential", unless(sendable, "must be one line of text")),
            ("credential_header", header),
            ("verdict_field", path_problem(&self.verdict_field)),
            ("nonce_field", path_problem(&self.nonce_field)),
            ("confidence_field", confidence_field.and_then(path_problem)),
            ("min_confidence", minimum),
            ("timeout", timeout_problem(self.timeout)),
        ])
    }

    /// Whether the check `id` found a live person and was run for `nonce`. A nonce belongs to one
    /// session, which a confirmed check ends, and that makes a check usable once.
    pub(crate) async fn verify(&self, client: &Client, id: &str, nonce: &str) -> Verdict {
        // With no dot, slash or escape, an id cannot leave its place in the URL.
        if !is_plain(id, LONGEST_ID, b"_-") {
            return Verdict::Rejected;
        }
        let ask = || self.ask(client, id, nonce);
        verdict("liveness", ask, self.ask(client, PROBE_ID, nonce)).await
    }

    async fn ask(&self, client: &Client, id: &str, nonce: &str) -> Finding {
        let mut request = client
            .get(self.url_for(id))
            .header(ACCEPT, "application/json");
        if let Some((name, value)) = self.credential_name().zip(self.credential_value()) {
            request = request.header(name, value);
        }
        let reply = match outbound::call(request, self.timeout, MAX_REPLY_BYTES).await {
            Ok(reply) => reply,
            Err(error) => return Finding::Fault(error.to_string()),
        };
        if NO_SUCH_CHECK.contains(&reply.status) {
            return Finding::Rejected;
        }
        match reply.success_json::<Value>() {
            Ok(check) if id != UNAVAILABLE && self.passed(&check, nonce) => Finding::Confirmed,
            Ok(_) => Finding::Rejected,
            Err(error) => Finding::Fault(error.to_string()),
        }
    }

    fn passed(&self, check: &Value, nonce: &str) -> bool {
        let verdict = field(check, &self.verdict_field);
        let live = match &self.verdict_value {
            Some(word) => verdict.and_then(Value::as_str) == Some(word),
            None => verdict.and_then(Value::as_bool) == Some(true),
        };
        let ours = field(check, &self.nonce_field).and_then(Value::as_str) == Some(nonce);
        let confident = self.min_confidence.is_none_or(|minimum| {
            let path = self.confidence_field.as_deref();
            let confidence = path.and_then(|path| field(check, path)?.as_f64());
            confidence.is_some_and(|confidence| confidence >= minimum)
        });
        live && ours && !nonce.is_empty() && confident
    }

    fn url_for(&self, id: &str) -> String {
        self.url.replace("{id}", id)
    }

    fn template_problem(&self) -> Option<String> {
        let parse = |id| Url::parse(&self.url_for(id));
        let (Ok(one), Ok(other)) = (parse("a"), parse("b")) else {
            return Some("must be a URL, such as https://live.example/checks/{id}".to_owned());
        };
        let placed = one.origin() == other.origin()
            && (one.path() != other.path() || one.query() != other.query());
        let message = "must have {id} in its path or query, and not in its host";
        url_problem(&one).or_else(|| unless(placed, message))
    }

    fn credential_name(&self) -> Option<HeaderName> {
        let name = self.credential_header.as_ref();
        name.map_or(Some(AUTHORIZATION), |name| name.parse().ok())
    }

    fn credential_value(&self) -> Option<HeaderValue> {
        let credential = self.credential.as_ref()?.expose();
        let plain = outbound::secret_header(credential)?;
        match self.credential_header {
            Some(_) => Some(plain),
            None => outbound::secret_header(&format!("Bearer {credential}")),
        }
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

fn path_problem(path: &str) -> Option<String> {
    unless(
        path.starts_with('/') || !path.split('.').any(str::is_empty),
        "must be a dotted path such as result.live, or a JSON pointer such as /result/live",
    )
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
