//! Shows the page what only a site's backend may know. On a real site it would teach a bot.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{Path, Request, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderValue, Uri};
use axum::response::Response;
use bot_defense_detector::Reason;
use tower::ServiceExt;
use uuid::Uuid;

use super::backend::{ATTACKS_SITE, Demo};
use crate::http::error::ApiError;

/// The session's status, asked for with its site's secret.
pub(super) async fn of_session(
    State(demo): State<Demo>,
    Path((site, session)): Path<(String, Uuid)>,
    visitors: Request,
) -> Result<Response, ApiError> {
    let secret = match site.as_str() {
        ATTACKS_SITE => &demo.attacks_secret,
        _ => &demo.forms_secret,
    };
    let uri = Uri::try_from(format!("/bot-defense/sessions/{session}/status"));
    let bearer = HeaderValue::try_from(format!("Bearer {secret}"));
    let mut request = Request::new(axum::body::Body::empty());
    *request.uri_mut() = uri.map_err(ApiError::invalid)?;
    (request.headers_mut()).insert(AUTHORIZATION, bearer.map_err(ApiError::invalid)?);
    if let Some(peer) = visitors.extensions().get::<Peer>() {
        request.extensions_mut().insert(*peer);
    }
    let routes: axum::Router = demo.defense.router();
    let Ok(response) = routes.oneshot(request).await;
    Ok(response)
}

/// What each of the detector's reason codes means.
pub(super) async fn reasons() -> Json<BTreeMap<&'static str, &'static str>> {
    let meaning = |reason: &Reason| (reason.code(), reason.describe());
    Json(Reason::ALL.iter().map(meaning).collect())
}

type Peer = axum::extract::ConnectInfo<std::net::SocketAddr>;
