//! The sign-up route. It makes no account, but spends the token as one that did would.

use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::header::{ACCEPT, HOST};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{Html, IntoResponse, Redirect, Response};
use serde_json::json;

use super::backend::{Demo, FORMS_SITE};
use crate::flows::tokens::{Spend, SpendError};
use crate::http::error::ApiError;

pub(super) async fn sign_up(State(demo): State<Demo>, headers: HeaderMap, form: Bytes) -> Response {
    let token = form_urlencoded::parse(&form).find(|(name, _)| name == "bot-defense-response");
    let spend = Spend::new(FORMS_SITE, token.unwrap_or_default().1).action("register");
    let spent = demo.defense.spend(&spend).await;
    if header(&headers, ACCEPT.as_str()).contains("text/html") {
        return page(spent.err());
    }
    match spent {
        Ok(good) => Json(json!({
            "method": good.method,
            "confidence": good.confidence,
            "reasons": good.reasons,
        }))
        .into_response(),
        Err(SpendError::Unavailable(error)) => ApiError::from(error).into_response(),
        Err(error) => ApiError::new(StatusCode::FORBIDDEN, "invalid_token", error).into_response(),
    }
}

/// A site writes its origin into the link to a code. The demo's is known only from the request.
pub(super) async fn to_code(headers: HeaderMap) -> Redirect {
    let origin = format!("http://{}", header(&headers, HOST.as_str()));
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("siteKey", FORMS_SITE), ("action", "register")])
        .extend_pairs([("origin", origin.as_str()), ("lang", "en")])
        .finish();
    Redirect::to(&format!("/bot-defense/noscript?{query}"))
}

/// For a browser that sent the form itself, with JavaScript off.
fn page(refusal: Option<SpendError>) -> Response {
    let detail = match refusal {
        None => "The backend spent your code. Nothing else was sent.",
        Some(SpendError::AlreadySpent) => "That code has been used. Each works once.",
        Some(SpendError::Expired) => "That code has expired. Get a new one.",
        Some(SpendError::Unavailable(_)) => "The database did not answer. Try again.",
        Some(_) => "That is not a code from this demo. Check it, or get a new one.",
    };
    let (status, tone, headline) = match refusal {
        None => (StatusCode::OK, "good", "You are signed up."),
        Some(_) => (StatusCode::FORBIDDEN, "bad", "You are not signed up."),
    };
    let file = bot_defense_assets::find("demo/outcome.html").map(|file| file.identity);
    let html = String::from_utf8_lossy(file.unwrap_or_default())
        .replace("{tone}", tone)
        .replace("{headline}", headline)
        .replace("{detail}", detail);
    (status, Html(html)).into_response()
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    let value = headers.get(name).and_then(|value| value.to_str().ok());
    value.unwrap_or_default()
}
