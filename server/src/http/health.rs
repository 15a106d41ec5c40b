//! Probes for a load balancer.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde_json::{Value, json};

use super::ApiError;
use crate::counters::CountersHealth;
use crate::service::Service;

/// The process runs. It says nothing of the store, whose outage a restart would not cure.
pub(super) async fn health() -> Json<Value> {
    Json(json!({ "status": "ok" }))
}

/// The store takes writes. Redis being away only degrades a replica, so it stays ready.
pub(super) async fn ready(State(service): State<Arc<Service>>) -> Result<Json<Value>, ApiError> {
    service.store.check_writable().await?;
    let (status, counters) = match service.counters.health() {
        CountersHealth::Memory => ("ok", "memory"),
        CountersHealth::Redis => ("ok", "redis"),
        CountersHealth::RedisDown => ("degraded", "memory, as Redis is down"),
    };
    Ok(Json(json!({ "status": status, "counters": counters })))
}
