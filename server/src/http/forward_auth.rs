//! The check as a sub-request of nginx, Caddy or Traefik. nginx passes on no refusal but 401 and
//! 403, so the verdict itself goes in a header.

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use super::layer::{TOKEN_NAME, refusal};
use super::sessions::query_value;
use super::{ApiError, extract};
use crate::risk::{CheckRequest, Verdict};
use crate::service::Service;

pub(super) async fn forward_auth(
    State(service): State<Arc<Service>>,
    RawQuery(query): RawQuery,
    parts: Parts,
) -> Result<Response, ApiError> {
    let (policy, headers) = (service.policy.load_full(), &parts.headers);
    // `Authorization` is the visitor's own here.
    let site = extract::site_of_secret(&policy, extract::text(headers, "bot-defense-secret"))?;
    let action = query_value(query.as_deref(), "action").unwrap_or_default();

    // Whoever holds the secret is the operator's proxy.
    let mut trusted = policy.settings.trusted_proxies.clone();
    trusted.push(extract::peer(&parts)?.into());
    let ip = extract::address_behind(&trusted, &parts, &service)?;

    let mut request = CheckRequest::new(&site.config.key, action, ip, headers);
    request.token = extract::text(headers, TOKEN_NAME).map(str::to_owned);
    request.require_token =
        query_value(query.as_deref(), "requireToken").is_some_and(|value| value != "false");
    let decision = service.check(&request).await?;
    let mut response = match refusal(&decision) {
        None => StatusCode::NO_CONTENT.into_response(),
        Some(error) if decision.action == Verdict::Captcha => {
            (StatusCode::UNAUTHORIZED, error).into_response()
        }
        Some(error) => (StatusCode::FORBIDDEN, error).into_response(),
    };
    let headers = response.headers_mut();
    headers.insert(
        "bot-defense-action",
        HeaderValue::from_static(decision.action.as_str()),
    );
    // A proxy hands a refusal to the visitor, who must not learn the score.
    if decision.action == Verdict::Allow {
        headers.insert("bot-defense-score", u16::from(decision.score).into());
        let method = decision
            .verification
            .map_or("none", |good| good.method.as_str());
        headers.insert("bot-defense-method", HeaderValue::from_static(method));
    }
    Ok(response)
}
