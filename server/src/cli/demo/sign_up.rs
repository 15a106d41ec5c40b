//! The sign-up route. It makes no account, but spends the token as one that did would.

use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::{Value, json};

use super::backend::{Demo, FORMS_SITE};
use crate::flows::tokens::{Spend, SpendError};
use crate::http::error::ApiError;

pub(super) async fn sign_up(
    State(demo): State<Demo>,
    form: Bytes,
) -> Result<Json<Value>, ApiError> {
    let token = form_urlencoded::parse(&form).find(|(name, _)| name == "bot-defense-response");
    let spend = Spend::new(FORMS_SITE, token.unwrap_or_default().1).action("register");
    match demo.defense.spend(&spend).await {
        Ok(good) => Ok(Json(json!({
            "method": good.method,
            "confidence": good.confidence,
            "reasons": good.reasons,
        }))),
        Err(SpendError::Unavailable(error)) => Err(error.into()),
        Err(error) => Err(ApiError::new(StatusCode::FORBIDDEN, "invalid_token", error)),
    }
}
