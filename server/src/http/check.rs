//! `POST /bot-defense/check`.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::header::{ACCEPT_LANGUAGE, USER_AGENT};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use bot_defense_protocol::wire::Method;
use bot_defense_rules::advice::Advice;
use bot_defense_rules::user_agent::UserAgent;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::error::ApiError;
use super::state::Api;
use super::{body, extract, reply};
use crate::flows::checks::Checks;
use crate::flows::checks::decision::{CheckRequest, Decision};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Question {
    /// The visitor's IPv4 or IPv6 address.
    #[schema(examples("203.0.113.7"))]
    ip: String,
    #[schema(pattern = "^[A-Za-z0-9_./:-]{0,64}$")]
    action: String,
    #[schema(value_type = Option<Object>)]
    headers: Option<Map<String, Value>>,
    /// The request's method, which an agent's signature may cover.
    method: Option<String>,
    /// Its path and query as they arrived, or its whole URL, likewise.
    url: Option<String>,
    user_id: Option<Id>,
    /// The address that is signing up. Anything else but null or a blank is `email_malformed`.
    #[schema(examples("ada@example.com"))]
    email: Option<Value>,
    payload_hash: Option<String>,
    token: Option<String>,
    require_token: Option<bool>,
    session_id: Option<String>,
    form_ms: Option<f64>,
    had_activity: Option<bool>,
    /// What `/bot-defense/outcome` last gave this browser for `userId`. Any other counts as none.
    known_browser: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a string or a whole number")]
pub(super) enum Id {
    Text(String),
    Number(i64),
}

impl From<Id> for String {
    fn from(id: Id) -> Self {
        match id {
            Id::Text(text) => text,
            Id::Number(number) => number.to_string(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Answer {
    action: &'static str,
    advice: Advice,
    score: u8,
    reasons: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    would_be: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    verification: Option<SpentToken>,
    /// The listed agent that signed the request, if it is admitted to the action.
    #[serde(skip_serializing_if = "Option::is_none")]
    agent: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SpentToken {
    session_id: String,
    action: String,
    hostname: String,
    method: Method,
    confidence: f64,
    reasons: Vec<String>,
    user_id: Option<String>,
    test: bool,
}

pub(super) async fn check(
    State(checks): State<Api<Checks>>,
    request: Request,
) -> Result<Response, ApiError> {
    let (parts, body) = request.into_parts();
    let bytes = body::read(body, &checks.inbound).await?;
    let loaded = checks.config.load_full();
    let site = extract::site_of_secret(&loaded, extract::bearer(&parts.headers), &checks.inbound)?;
    let question: Question = body::parse(&bytes).map_err(ApiError::invalid)?;
    let ip = address(&question.ip)?;
    let headers = question.headers.unwrap_or_default();
    let (key, agent) = (site.config.key.clone(), visitor_agent(&headers));
    let mut request = CheckRequest::of(key, question.action, ip, header_map(&headers), agent);
    if let Some(signed) = &mut request.signed {
        signed.method = question.method;
        signed.target = question.url.and_then(|url| url.parse().ok());
    }
    request.user_id = question.user_id.map(String::from);
    request.known_browser = question.known_browser;
    request.email = question.email.map(|email| match email {
        Value::String(text) => text,
        other => other.to_string(),
    });
    request.payload_hash = question.payload_hash;
    request.token = question.token;
    request.require_token = question.require_token.unwrap_or_default();
    request.session_id = question.session_id;
    request.form_duration = question.form_ms.map(|ms| Duration::from_millis(ms as u64));
    request.had_activity = question.had_activity;
    let answer = Answer::from(checks.check(&request).await?);
    Ok(reply::json(StatusCode::OK, &answer))
}

impl From<Decision> for Answer {
    fn from(decision: Decision) -> Self {
        Self {
            action: decision.action.as_str(),
            advice: decision.advice,
            score: decision.score,
            reasons: decision.reasons,
            retry_after: decision.retry_after.map(|wait| wait.as_secs()),
            would_be: decision.would_be.map(|verdict| verdict.as_str()),
            agent: decision.agent,
            verification: decision.verification.map(|good| SpentToken {
                session_id: good.session_id,
                action: good.action,
                hostname: good.hostname,
                method: good.method,
                confidence: good.confidence,
                reasons: good.reasons,
                user_id: good.user_id,
                test: good.test,
            }),
        }
    }
}

/// Frameworks give an address with a port, brackets or a zone.
pub(super) fn address(text: &str) -> Result<IpAddr, ApiError> {
    let text = text.trim();
    let bare = text.trim_matches(['[', ']']).split('%').next();
    bare.and_then(|bare| bare.parse().ok())
        .or_else(|| Some(text.parse::<SocketAddr>().ok()?.ip()))
        .ok_or_else(|| ApiError::invalid("ip must be the visitor's IPv4 or IPv6 address"))
}

/// Leaves out what could not be a header.
fn header_map(headers: &Map<String, Value>) -> HeaderMap {
    let mut map = HeaderMap::new();
    for (name, value) in headers {
        let Ok(name) = name.trim().parse::<HeaderName>() else {
            continue;
        };
        let lines = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        for line in lines
            .iter()
            .filter_map(|line| HeaderValue::from_bytes(line.as_str()?.as_bytes()).ok())
        {
            let _ = map.try_append(&name, line);
        }
    }
    map
}

/// Names come in any case, and values alone or in lists.
fn visitor_agent(headers: &Map<String, Value>) -> UserAgent {
    let value = |name: HeaderName| {
        let named = |(key, _): &(&String, _)| key.trim().eq_ignore_ascii_case(name.as_str());
        let (_, value) = headers.iter().find(named)?;
        value.as_str().or(value[0].as_str())
    };
    let name = value(USER_AGENT).map(|name| name.replace(char::is_control, " "));
    let has_languages = value(ACCEPT_LANGUAGE).is_some_and(|list| !list.is_empty());
    UserAgent::new(name.as_ref().map(String::as_bytes), has_languages)
}
