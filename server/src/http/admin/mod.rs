//! The operator's routes. A handler that takes an [`Operator`](crate::admin::Operator) needs the
//! admin credentials.

mod access;
mod acts;
mod csv;
mod logs;
mod page;
mod views;

use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::routing::{get, post, put};
use serde::de::DeserializeOwned;

use super::body::{self, Limited};
use super::{ApiError, Routes};
use crate::service::Service;
pub(super) use acts::report_from_backend;

pub(super) fn routes() -> Routes {
    Router::new()
        .route("/admin", get(page::page))
        .route("/admin/", get(page::without_slash))
        .route("/admin/assets/{file}", get(page::part))
        .route("/admin/api/login", post(access::log_in))
        .route("/admin/api/logout", post(access::log_out))
        .route("/admin/api/status", get(views::status))
        .route("/admin/api/stats", get(views::stats))
        .route("/admin/api/tuning", get(views::tuning))
        .route("/admin/api/what-if", get(views::what_if))
        .route("/admin/api/daily", get(views::daily))
        .route("/admin/api/daily.csv", get(views::daily_csv))
        .route("/admin/api/attempts", get(logs::attempts))
        .route("/admin/api/attempts.csv", get(logs::attempts_csv))
        .route("/admin/api/checks", get(logs::checks))
        .route("/admin/api/checks.csv", get(logs::checks_csv))
        .route("/admin/api/sessions/{id}", get(views::story))
        .route("/admin/api/sessions/{id}/report", post(acts::report))
        .route("/admin/api/rules", get(acts::rules))
        .route(
            "/admin/api/rules",
            post(acts::set_rule).delete(acts::lift_rule),
        )
        .route("/admin/api/devices", get(acts::flagged_devices))
        .route("/admin/api/devices/{id}", put(acts::flag_device))
        .route("/admin/api/acts", get(acts::acts))
        .route("/admin/api/acts.csv", get(acts::acts_csv))
        .route("/metrics", get(views::metrics))
}

/// A query string.
struct Params<T>(T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Params<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let query = Query::try_from_uri(&parts.uri);
        let cause = |error: axum::extract::rejection::QueryRejection| {
            ApiError::invalid(error.body_text().chars().take(300).collect::<String>())
        };
        Ok(Self(query.map_err(cause)?.0))
    }
}

/// A JSON body.
pub(super) struct Sent<T>(T);

impl<T: DeserializeOwned> FromRequest<Arc<Service>> for Sent<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self, ApiError> {
        let Limited(bytes) = Limited::from_request(request, service).await?;
        let sent = body::object(&bytes).and_then(body::typed);
        sent.map(Self).map_err(ApiError::invalid)
    }
}

/// A mistyped site must not look like one with no traffic. An empty one stands for all.
fn known_site<'a>(service: &Service, key: &'a Option<String>) -> Result<Option<&'a str>, ApiError> {
    match key.as_deref().filter(|key| !key.is_empty()) {
        Some(key) if service.policy.load().site(key).is_none() => {
            Err(not_found("unknown_site", "no site has this key"))
        }
        key => Ok(key),
    }
}

fn not_found(error: &'static str, message: &str) -> ApiError {
    ApiError::new(StatusCode::NOT_FOUND, error, message)
}
