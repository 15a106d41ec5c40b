//! Spends a token for a backend, with the request and response format of the hosted CAPTCHA that it was written for.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use bot_defense_protocol::wire::Method;
use bot_defense_rules::spend::{Verification, vendor_score};
use serde::Serialize;
use serde_json::json;

use super::error::ApiError;
use super::state::Api;
use super::{body, extract};
use crate::flows::tokens::{Spend, SpendError, Tokens};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Own,
    Turnstile,
    Hcaptcha,
    Recaptcha,
}

impl Dialect {
    /// Our own call is Turnstile's, with more fields.
    fn is_like_turnstile(self) -> bool {
        matches!(self, Self::Own | Self::Turnstile)
    }
}

pub(super) fn route(dialect: Dialect) -> MethodRouter<Api<Tokens>> {
    let handler = async move |State(tokens): State<Api<Tokens>>, request: Request| match spend(
        &tokens, request, dialect,
    )
    .await
    {
        Ok(success) => Json(success).into_response(),
        Err(fault) => failure(fault, dialect),
    };
    get(handler).post(handler)
}

enum Fault {
    BadRequest(ApiError),
    MissingSecret,
    InvalidSecret,
    MissingResponse,
    OtherSiteKey,
    Spend(SpendError),
}

/// A backend may have joined the visitor's text into its request unescaped, so any field may be the
/// visitor's. A field with two values is therefore refused, and one that the dialect's vendor lacks
/// can only refuse a token.
async fn spend(tokens: &Api<Tokens>, request: Request, dialect: Dialect) -> Result<Success, Fault> {
    let (parts, body) = request.into_parts();
    let bytes = body::read(body, &tokens.inbound)
        .await
        .map_err(Fault::BadRequest)?;
    let fields = body::text_fields(&parts.headers, bytes).await;
    let mut fields = fields.map_err(|cause| Fault::BadRequest(ApiError::invalid(cause)))?;
    fields.extend(
        form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned(),
    );
    let field = |name| only_value(&fields, name);

    let loaded = tokens.inbound.config.load_full();
    let bearer = extract::bearer(&parts.headers);
    super::mistakes::count(&tokens.inbound, &fields, bearer);
    let secret = field("secret")?.or(bearer).ok_or(Fault::MissingSecret)?;
    let site = loaded
        .site_with_secret(secret)
        .ok_or(Fault::InvalidSecret)?;
    // A bearer token that is no site's secret may be meant for a gateway on the way.
    let bearers_site = bearer.and_then(|bearer| loaded.site_with_secret(bearer));
    if bearers_site.is_some_and(|other| other.config.key != site.config.key) {
        return Err(conflict("secret"));
    }
    let mut spend = Spend::new(
        &site.config.key,
        field("response")?.ok_or(Fault::MissingResponse)?,
    );
    if field("sitekey")?.is_some_and(|key| key != site.config.key) {
        return Err(Fault::OtherSiteKey);
    }
    if dialect.is_like_turnstile()
        && let Some(key) = field("idempotency_key")?
    {
        spend = spend.idempotency_key(key);
    }
    if let Some(user) = field("user_id")? {
        spend = spend.user_id(user);
        spend.request.only_checks_user = dialect != Dialect::Own;
    }
    if let Some(action) = field("expected_action")? {
        spend = spend.action(action);
    }
    let always_scores = field("always_score")?.is_some_and(|value| value != "false");
    let good = tokens.spend(&site.rules, &spend, None).await;
    Ok(success(good.map_err(Fault::Spend)?, dialect, always_scores))
}

/// A blank value counts as absent.
fn only_value<'a>(fields: &'a [(String, String)], name: &str) -> Result<Option<&'a str>, Fault> {
    let mut values = fields
        .iter()
        .filter(|(key, value)| key == name && !value.trim().is_empty())
        .map(|(_, value)| value.as_str());
    let first = values.next();
    match values.all(|other| Some(other) == first) {
        true => Ok(first),
        false => Err(conflict(name)),
    }
}

fn conflict(name: &str) -> Fault {
    Fault::BadRequest(ApiError::invalid(body::two_values(name)))
}

#[derive(Serialize)]
struct Success {
    success: bool,
    #[serde(rename = "error-codes", skip_serializing_if = "Option::is_none")]
    error_codes: Option<[&'static str; 0]>,
    challenge_ts: String,
    hostname: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    action: Option<String>,
    cdata: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    score: Option<f64>,
    method: Method,
    reasons: Vec<String>,
    session_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    user_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    device: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    test: Option<bool>,
}

fn success(good: Verification, dialect: Dialect, always_scores: bool) -> Success {
    let at = jiff::Timestamp::try_from(good.verified_at).unwrap_or_default();
    let score = match dialect {
        Dialect::Own => good.confidence,
        Dialect::Turnstile | Dialect::Recaptcha => vendor_score(&good),
        // hCaptcha's score measures risk.
        Dialect::Hcaptcha => 1.0 - vendor_score(&good),
    };
    // v2's backends may take a reply with a score for v3's. Only the page says that it is v2, so
    // that must not hide the score from a backend that compares the action, or asks for a score.
    let is_v2 = dialect == Dialect::Recaptcha && good.recaptcha_v2 && good.action.is_empty();
    Success {
        success: true,
        // Some clients of the other two take the mere presence of the field for a failure.
        error_codes: dialect.is_like_turnstile().then_some([]),
        challenge_ts: match dialect {
            Dialect::Recaptcha => format!("{at:.0}"),
            _ => format!("{at:.3}"),
        },
        hostname: good.hostname,
        // A reCAPTCHA client that expects no action refuses an empty one.
        action: Some(good.action).filter(|name| dialect != Dialect::Recaptcha || !name.is_empty()),
        cdata: good.cdata,
        score: (always_scores || !is_v2).then_some(score),
        method: good.method,
        reasons: good.reasons,
        session_id: good.session_id,
        user_id: good.user_id,
        device: good.device,
        test: good.test.then_some(true),
    }
}

fn failure(fault: Fault, dialect: Dialect) -> Response {
    let hcaptcha = dialect == Dialect::Hcaptcha;
    let (bad, fine) = (StatusCode::BAD_REQUEST, StatusCode::OK);
    let (status, code, message) = match fault {
        Fault::BadRequest(error) => (error.status, "bad-request", error.message),
        Fault::MissingSecret => (bad, "missing-input-secret", "send `secret`".to_owned()),
        Fault::InvalidSecret => (
            bad,
            "invalid-input-secret",
            "no site has this secret".to_owned(),
        ),
        Fault::MissingResponse => (
            fine,
            "missing-input-response",
            "send the token as `response`".to_owned(),
        ),
        Fault::OtherSiteKey => (
            fine,
            "sitekey-secret-mismatch",
            "`sitekey` is not this secret's".to_owned(),
        ),
        Fault::Spend(SpendError::Unavailable(error)) => {
            let error = ApiError::from(error);
            (error.status, "internal-error", error.message)
        }
        Fault::Spend(error) => {
            let (status, code) = match error {
                SpendError::InvalidUserId => (bad, "bad-request"),
                SpendError::Expired if hcaptcha => (fine, "expired-input-response"),
                SpendError::AlreadySpent if hcaptcha => (fine, "already-seen-response"),
                SpendError::Expired | SpendError::AlreadySpent => (fine, "timeout-or-duplicate"),
                _ => (fine, "invalid-input-response"),
            };
            (status, code, error.to_string())
        }
    };
    // Only Turnstile's clients expect to find a reason under another status than 200.
    let status = if status == bad && !dialect.is_like_turnstile() {
        fine
    } else {
        status
    };
    let reply = json!({ "success": false, "error-codes": [code], "messages": [message] });
    let retry = (status == StatusCode::SERVICE_UNAVAILABLE).then_some([(RETRY_AFTER, "1")]);
    (status, retry, Json(reply)).into_response()
}
