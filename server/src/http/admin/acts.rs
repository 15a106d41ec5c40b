//! What an operator changes, and the record of it.

use std::sync::Arc;

use axum::Json;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Params, Sent, csv, not_found};
use crate::admin::{NetworkRule, NewRule, Operator, RuleError};
use crate::http::ApiError;
use crate::http::extract::{self, SessionId};
use crate::learning::Truth;
use crate::service::Service;
use crate::settings::Network;
use crate::store::{Act, FlaggedDevice};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct OfNetwork {
    /// As it is in the rule.
    #[param(value_type = String, example = "203.0.113.0/24")]
    network: Network,
}

#[derive(Deserialize, ToSchema)]
pub(super) struct Flag {
    flagged: bool,
}

/// What a session turned out to be. A later report replaces an earlier one.
#[derive(Deserialize, ToSchema)]
pub(in crate::http) struct Report {
    label: Truth,
}

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Reported {
    label: Truth,
    /// Its summary was kept, so `bot-defense train` can learn from it.
    trainable: bool,
}

pub(super) async fn rules(
    _: Operator,
    State(service): State<Arc<Service>>,
) -> Result<Json<Vec<NetworkRule>>, ApiError> {
    Ok(Json(service.rules_in_force().await?))
}

pub(super) async fn set_rule(
    operator: Operator,
    State(service): State<Arc<Service>>,
    Sent(rule): Sent<NewRule>,
) -> Result<Json<NetworkRule>, ApiError> {
    match service.set_rule(&operator, rule).await {
        Ok(rule) => Ok(Json(rule)),
        Err(RuleError::Store(error)) => Err(error.into()),
        Err(error) => Err(ApiError::invalid(error)),
    }
}

pub(super) async fn lift_rule(
    operator: Operator,
    State(service): State<Arc<Service>>,
    Params(OfNetwork { network }): Params<OfNetwork>,
) -> Result<StatusCode, ApiError> {
    match service.lift_rule(&operator, network).await? {
        true => Ok(StatusCode::NO_CONTENT),
        false => Err(not_found("rule_not_found", "this network has no rule")),
    }
}

pub(super) async fn flagged_devices(
    _: Operator,
    State(service): State<Arc<Service>>,
) -> Result<Json<Vec<FlaggedDevice>>, ApiError> {
    Ok(Json(service.store.flagged_devices().await?))
}

pub(super) async fn flag_device(
    operator: Operator,
    State(service): State<Arc<Service>>,
    device: Result<Path<String>, PathRejection>,
    Sent(Flag { flagged }): Sent<Flag>,
) -> Result<StatusCode, ApiError> {
    let unknown = || not_found("device_not_found", "there is no such device");
    let Path(device) = device.map_err(|_| unknown())?;
    let name = if flagged { "flag" } else { "unflag" };
    let act = operator.act(name, &device, String::new(), service.clock.now());
    match service.store.flag_device_as(&device, flagged, &act).await? {
        true => Ok(StatusCode::NO_CONTENT),
        false => Err(unknown()),
    }
}

pub(super) async fn report(
    operator: Operator,
    State(service): State<Arc<Service>>,
    SessionId(id): SessionId,
    Sent(Report { label }): Sent<Report>,
) -> Result<Json<Reported>, ApiError> {
    let (id, word) = (id.to_string(), label.as_str());
    let act = operator.act("report", &id, word.to_owned(), service.clock.now());
    reported(
        label,
        service
            .store
            .report(&id, None, word, Some(&act), act.at)
            .await?,
    )
}

/// A site's secret reaches only its own sessions.
pub(in crate::http) async fn report_from_backend(
    State(service): State<Arc<Service>>,
    headers: HeaderMap,
    id: Result<SessionId, ApiError>,
    sent: Result<Sent<Report>, ApiError>,
) -> Result<Json<Reported>, ApiError> {
    let policy = service.policy.load_full();
    let site = extract::site_of_secret(&policy, extract::bearer(&headers))?;
    let (id, label) = (id?.0.to_string(), sent?.0.label);
    let site = Some(site.config.key.as_str());
    reported(
        label,
        service
            .store
            .report(&id, site, label.as_str(), None, service.clock.now())
            .await?,
    )
}

pub(super) async fn acts(
    _: Operator,
    State(service): State<Arc<Service>>,
) -> Result<Json<Vec<Act>>, ApiError> {
    Ok(Json(service.store.acts(100).await?))
}

pub(super) async fn acts_csv(
    _: Operator,
    State(service): State<Arc<Service>>,
) -> Result<Response, ApiError> {
    let acts = service.store.acts(100_000).await?;
    Ok(csv::whole(
        "acts",
        "at,act,subject,detail,via,network",
        &acts,
    ))
}

fn reported(label: Truth, trainable: Option<bool>) -> Result<Json<Reported>, ApiError> {
    let missing = || not_found("session_not_found", "no attempt of such a session is kept");
    let trainable = trainable.ok_or_else(missing)?;
    Ok(Json(Reported { label, trainable }))
}
