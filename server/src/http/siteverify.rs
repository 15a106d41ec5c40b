//! Spends a token for a backend, with the request and response format of the hosted CAPTCHA that it was written for.

use axum::Json;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use bot_defense_protocol::wire::Method;
use bot_defense_rules::advice::Advice;
use bot_defense_rules::spend::{Verification, vendor_score};
use serde::Serialize;
use serde_json::json;

use super::error::ApiError;
use super::state::Api;
use super::{body, extract, mistakes, reply};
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
    let handler =
        async move |tokens: Api<Tokens>, request: Request| match answer(&tokens, request, dialect)
            .await
        {
            Ok(success) => reply::json(OK, &success),
            Err(fault) => fault.into_reply(dialect),
        };
    get(handler).post(handler)
}

/// A status, an entry of `error-codes`, and a message.
struct Fault(StatusCode, &'static str, String);

async fn answer(
    tokens: &Api<Tokens>,
    request: Request,
    dialect: Dialect,
) -> Result<Success, Fault> {
    let (parts, body) = request.into_parts();
    let bytes = body::read(body, &tokens.inbound).await?;
    let fields = body::text_fields(&parts.headers, bytes).await;
    let mut fields = fields.map_err(ApiError::invalid)?;
    fields.extend(
        form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned(),
    );
    let bearer = extract::bearer(&parts.headers);
    let spent = spend(tokens, &fields, bearer, dialect).await;
    spent.inspect_err(|_| mistakes::count(&tokens.inbound, &fields, bearer))
}

/// A backend may have joined the visitor's text into its request unescaped, so any field may be the
/// visitor's. A field with two values is therefore refused, and one that the dialect's vendor lacks
/// can only refuse a token or worsen the advice.
async fn spend(
    tokens: &Api<Tokens>,
    fields: &[(String, String)],
    bearer: Option<&str>,
    dialect: Dialect,
) -> Result<Success, Fault> {
    let field = |name| only_value(fields, name);
    let loaded = tokens.inbound.config.load_full();
    let Some(secret) = field("secret")?.or(bearer) else {
        return fail(BAD, "missing-input-secret", "send `secret`");
    };
    let Some(site) = loaded.site_with_secret(secret) else {
        return fail(BAD, "invalid-input-secret", "no site has this secret");
    };
    // A bearer token that is no site's secret may be meant for a gateway on the way.
    let bearers_site = bearer.and_then(|bearer| loaded.site_with_secret(bearer));
    if bearers_site.is_some_and(|other| other.config.key != site.config.key) {
        return Err(conflict("secret"));
    }
    let Some(token) = field("response")? else {
        return fail(OK, "missing-input-response", "send the token as `response`");
    };
    if field("sitekey")?.is_some_and(|key| key != site.config.key) {
        let message = "`sitekey` is not this secret's";
        return fail(OK, "sitekey-secret-mismatch", message);
    }
    let mut spend = Spend::new(&site.config.key, token);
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
    // PHP writes a list that a visitor sent as `email[0]`, which is no address.
    let list = fields.iter().find(|(name, _)| name.starts_with("email["));
    if let Some(email) = list.map(|(name, _)| &**name).or(field("email")?) {
        spend = spend.email(email);
    }
    let always_scores = field("always_score")?.is_some_and(|value| value != "false");
    let good = tokens.spend(&site.rules, &spend, None).await;
    let good = good.map_err(|error| Fault::of_token(error, dialect))?;
    Ok(success(good, dialect, always_scores))
}

fn only_value<'a>(fields: &'a [(String, String)], name: &str) -> Result<Option<&'a str>, Fault> {
    let mut values = body::values(fields, name);
    let first = values.next();
    match values.all(|other| Some(other) == first) {
        true => Ok(first),
        false => Err(conflict(name)),
    }
}

fn conflict(name: &str) -> Fault {
    ApiError::invalid(body::two_values(name)).into()
}

fn fail<T>(status: StatusCode, code: &'static str, message: &str) -> Result<T, Fault> {
    Err(Fault(status, code, message.to_owned()))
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
    advice: Advice,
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
        advice: good.advice,
        reasons: good.reasons,
        session_id: good.session_id,
        user_id: good.user_id,
        device: good.device,
        test: good.test.then_some(true),
    }
}

impl Fault {
    fn of_token(error: SpendError, dialect: Dialect) -> Self {
        let hcaptcha = dialect == Dialect::Hcaptcha;
        let (status, code) = match error {
            SpendError::Unavailable(error) => {
                let error = ApiError::from(error);
                return Self(error.status, "internal-error", error.message);
            }
            SpendError::InvalidUserId => (BAD, "bad-request"),
            SpendError::Expired if hcaptcha => (OK, "expired-input-response"),
            SpendError::AlreadySpent if hcaptcha => (OK, "already-seen-response"),
            SpendError::Expired | SpendError::AlreadySpent => (OK, "timeout-or-duplicate"),
            _ => (OK, "invalid-input-response"),
        };
        Self(status, code, error.to_string())
    }

    fn into_reply(self, dialect: Dialect) -> Response {
        let Self(mut status, code, message) = self;
        let reasons: &[_] = match code {
            "missing-input-response" => &["missing_token"],
            _ if status == OK => &["invalid_token"],
            _ => &[],
        };
        // Only Turnstile's clients expect to find a reason under another status than 200.
        if status == BAD && !dialect.is_like_turnstile() {
            status = OK;
        }
        let reply = json!({
            "success": false, "error-codes": [code], "messages": [message],
            "advice": Advice::Refuse, "reasons": reasons,
        });
        let retry = (status == StatusCode::SERVICE_UNAVAILABLE).then_some([(RETRY_AFTER, "1")]);
        (status, retry, Json(reply)).into_response()
    }
}

impl From<ApiError> for Fault {
    fn from(error: ApiError) -> Self {
        Self(error.status, "bad-request", error.message)
    }
}

const OK: StatusCode = StatusCode::OK;
const BAD: StatusCode = StatusCode::BAD_REQUEST;
