//! The JSON answers of the busiest routes.

use axum::body::Body;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::Response;
use serde::Serialize;

/// As `axum::Json`, with room from the start for a usual body and for the headers that layers add.
pub(super) fn json(status: StatusCode, answer: &impl Serialize) -> Response {
    let (mut body, mut headers) = (Vec::with_capacity(1024), HeaderMap::with_capacity(8));
    // Only a map with odd keys can fail to serialise.
    let _ = serde_json::to_writer(&mut body, answer);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    let mut response = Response::new(Body::from(body));
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    response
}
