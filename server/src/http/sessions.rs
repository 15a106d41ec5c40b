//! The routes of `docs/protocol.md`.

use std::sync::Arc;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use bot_defense_protocol::wire::Signed;
use bot_defense_rules::proof::Answer;
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::reply::Reply;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::body::{self, Limited};
use super::error::ApiError;
use super::extract::SessionId;
use super::reply;
use super::state::Api;
use crate::flows::sessions::Sessions;
use crate::flows::sessions::caller::Caller;

pub(super) async fn open(
    State(sessions): State<Api<Sessions>>,
    caller: Caller,
    Limited(bytes): Limited,
) -> Result<Response, ApiError> {
    let fields = fields(&bytes)?;
    let options = body::typed(&fields).map_err(ApiError::invalid)?;
    let request = body::typed(fields).map_err(ApiError::invalid)?;
    let opened = sessions.open(&caller, request, options).await?;
    Ok(reply::json(StatusCode::OK, &opened))
}

macro_rules! step_routes {
    ($($handler:ident => $answer:path,)*) => {$(
        pub(super) async fn $handler(
            State(sessions): State<Api<Sessions>>,
            SessionId(id): SessionId,
            caller: Caller,
            Limited(bytes): Limited,
        ) -> Result<Response, ApiError> {
            take_step(sessions.part, id, caller, bytes, $answer).await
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
    State(sessions): State<Api<Sessions>>,
    SessionId(id): SessionId,
    caller: Caller,
) -> Result<Response, ApiError> {
    Ok(Json(sessions.session_status(id, &caller).await?).into_response())
}

pub(super) async fn user_status(
    State(sessions): State<Api<Sessions>>,
    RawQuery(query): RawQuery,
    caller: Caller,
) -> Result<Response, ApiError> {
    let site_key = query_value(query.as_deref(), "siteKey");
    Ok(Json(sessions.user_status(site_key.as_deref(), &caller).await?).into_response())
}

fn query_value(query: Option<&str>, name: &str) -> Option<String> {
    let mut pairs = form_urlencoded::parse(query?.as_bytes());
    pairs
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
}

async fn take_step<S: DeserializeOwned>(
    sessions: Arc<Sessions>,
    id: uuid::Uuid,
    caller: Caller,
    bytes: Bytes,
    answer: fn(S) -> Answer,
) -> Result<Response, ApiError> {
    let length = bytes.len();
    let reply = sessions.verify(id, caller, length, move || signed(&bytes, answer));
    Ok(match reply.await? {
        Reply::Passed(passed) => reply::json(StatusCode::OK, &passed),
        Reply::Challenged(challenged) => reply::json(StatusCode::ACCEPTED, &challenged),
        Reply::Failed(failed) => reply::json(StatusCode::BAD_REQUEST, &failed),
    })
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
