//! The operator's routes. A handler that takes an [`Operator`](crate::admin::Operator) needs the
//! admin credentials.

mod access;
mod acts;
mod csv;
mod described;
mod logs;
mod page;
mod views;

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::routing::get;
use serde::de::DeserializeOwned;

use super::ApiError;
use super::body::{self, Limited};
use super::table::Table;
use crate::service::Service;
use crate::store::{LoggedCheck, LoggedStep};
pub(super) use acts::{Report, Reported, report_from_backend};

pub(super) fn routes() -> Table {
    Table::default()
        .post("/admin/api/login", access::log_in, described::log_in)
        .post("/admin/api/logout", access::log_out, described::log_out)
        .get("/admin/api/status", views::status, described::status)
        .get("/admin/api/stats", views::stats, described::stats)
        .get("/admin/api/tuning", views::tuning, described::tuning)
        .get("/admin/api/what-if", views::what_if, described::what_if)
        .get("/admin/api/daily", views::daily, described::daily)
        .get(
            "/admin/api/daily.csv",
            views::daily_csv,
            described::daily_csv,
        )
        .get(
            "/admin/api/attempts",
            logs::attempts,
            described::log::<LoggedStep>,
        )
        .get(
            "/admin/api/attempts.csv",
            logs::attempts_csv,
            described::log_csv,
        )
        .get(
            "/admin/api/checks",
            logs::checks,
            described::log::<LoggedCheck>,
        )
        .get(
            "/admin/api/checks.csv",
            logs::checks_csv,
            described::log_csv,
        )
        .get("/admin/api/sessions/{id}", views::story, described::story)
        .post(
            "/admin/api/sessions/{id}/report",
            acts::report,
            described::report,
        )
        .get("/admin/api/rules", acts::rules, described::rules)
        .post("/admin/api/rules", acts::set_rule, described::set_rule)
        .delete("/admin/api/rules", acts::lift_rule, described::lift_rule)
        .get(
            "/admin/api/devices",
            acts::flagged_devices,
            described::flagged_devices,
        )
        .put(
            "/admin/api/devices/{id}",
            acts::flag_device,
            described::flag_device,
        )
        .get("/admin/api/acts", acts::acts, described::acts)
        .get("/admin/api/acts.csv", acts::acts_csv, described::acts_csv)
        .get("/metrics", views::metrics, described::metrics)
        // The page is no part of the API.
        .map(|router| {
            router
                .route("/admin", get(page::page))
                .route("/admin/", get(page::without_slash))
                .route("/admin/assets/{file}", get(page::part))
        })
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
        let sent = body::parse(&bytes);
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
