//! Probes for a load balancer.

use axum::Json;
use axum::extract::State;
use serde_json::{Value, json};

use super::error::ApiError;
use crate::storage::counters::{Counters, CountersHealth};
use crate::storage::store::Store;

/// The process runs. It says nothing of the store, whose outage a restart would not cure.
pub(super) async fn health() -> Json<Value> {
    Json(json!({ "status": "ok" }))
}

/// The store takes writes. Redis being away only degrades a replica, so it stays ready.
pub(super) async fn ready(
    State((store, counters)): State<(Store, Counters)>,
) -> Result<Json<Value>, ApiError> {
    store.check_writable().await?;
    let (status, counters) = match counters.health() {
        CountersHealth::Memory => ("ok", "memory"),
        CountersHealth::Redis => ("ok", "redis"),
        CountersHealth::RedisDown => ("degraded", "memory, as Redis is down"),
    };
    Ok(Json(json!({ "status": status, "counters": counters })))
}
