//! The routes of `docs/protocol.md`.

use std::sync::Arc;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use bot_defense_protocol::wire::Signed;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use tracing::Instrument;

use super::ApiError;
use super::body::{self, Limited};
use super::extract::SessionId;
use crate::service::Service;
use crate::sessions::{Answer, Caller, Refusal, Reply};

pub(super) async fn open(
    State(service): State<Arc<Service>>,
    caller: Caller,
    Limited(bytes): Limited,
) -> Result<Response, ApiError> {
    let mut fields = fields(&bytes)?;
    let work = fields.remove("work").unwrap_or_default();
    let work = work.as_str().unwrap_or_default();
    let request = body::typed(fields).map_err(ApiError::invalid)?;
    Ok(Json(service.open(&caller, request, work).await?).into_response())
}

macro_rules! step_routes {
    ($($handler:ident => $answer:path,)*) => {$(
        pub(super) async fn $handler(
            State(service): State<Arc<Service>>,
            SessionId(id): SessionId,
            caller: Caller,
            Limited(bytes): Limited,
        ) -> Result<Response, ApiError> {
            take_step(service, id, caller, bytes, $answer).await
        }
    )*};
}

step_routes! {
    verify => Answer::Evidence,
    verify_work => Answer::Work,
    verify_captcha => Answer::Captcha,
    verify_liveness => Answer::Liveness,
}

pub(super) async fn session_status(
    State(service): State<Arc<Service>>,
    SessionId(id): SessionId,
    caller: Caller,
) -> Result<Response, ApiError> {
    Ok(Json(service.session_status(id, &caller).await?).into_response())
}

pub(super) async fn user_status(
    State(service): State<Arc<Service>>,
    RawQuery(query): RawQuery,
    caller: Caller,
) -> Result<Response, ApiError> {
    let site_key = query_value(query.as_deref(), "siteKey");
    Ok(Json(service.user_status(site_key.as_deref(), &caller).await?).into_response())
}

pub(super) fn query_value(query: Option<&str>, name: &str) -> Option<String> {
    let mut pairs = form_urlencoded::parse(query?.as_bytes());
    pairs
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
}

async fn take_step<S: DeserializeOwned>(
    service: Arc<Service>,
    id: uuid::Uuid,
    caller: Caller,
    bytes: Bytes,
    answer: fn(S) -> Answer,
) -> Result<Response, ApiError> {
    let place = service.turns.take(id, bytes.len()).await?;
    let (signed, tasks) = (signed(&bytes, answer), service.tasks.clone());
    drop(bytes);
    // In a task of its own, a step is counted even if its sender hangs up to avoid that.
    let step = async move {
        let _place = place;
        service.verify(id, &caller, signed).await
    };
    let reply = tasks.spawn(step.in_current_span()).await;
    Ok(
        match reply.map_err(|_| Refusal::Unavailable("the server is stopping"))?? {
            Reply::Passed(passed) => Json(passed).into_response(),
            Reply::Challenged(challenged) => {
                (StatusCode::ACCEPTED, Json(challenged)).into_response()
            }
            Reply::Failed(failed) => (StatusCode::BAD_REQUEST, Json(failed)).into_response(),
        },
    )
}

fn signed<S: DeserializeOwned>(
    bytes: &[u8],
    answer: fn(S) -> Answer,
) -> Result<Signed<Answer>, Refusal> {
    let mut fields = fields(bytes)?;
    let mut text = |name| match fields.remove(name) {
        Some(Value::String(text)) => Ok(text),
        _ => Err(Refusal::InvalidRequest(format!(
            "the body needs `{name}`, as a string"
        ))),
    };
    Ok(Signed {
        nonce: text("nonce")?,
        signature: text("signature")?,
        step: answer(body::typed(fields).map_err(Refusal::InvalidRequest)?),
    })
}

fn fields(bytes: &[u8]) -> Result<Map<String, Value>, Refusal> {
    let fields = body::object(bytes).map_err(Refusal::InvalidRequest)?;
    match CLIENT_VERDICTS
        .iter()
        .any(|&name| fields.contains_key(name))
    {
        true => Err(Refusal::ClientVerdict),
        false => Ok(fields),
    }
}

const CLIENT_VERDICTS: [&str; 3] = ["vibeCheckResult", "confidence", "isLive"];
