//! Lets the sites' pages, and no others, read our answers. No route uses cookies.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ORIGIN, VARY,
};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::extract;
use super::state::Inbound;

/// A preflight does not say which site it is for, so any site's origin passes here. The handlers
/// then hold each page to its own site.
pub(super) async fn for_sites(
    State(inbound): State<Arc<Inbound>>,
    mut request: Request,
    next: Next,
) -> Response {
    let listed = extract::page(request.headers()).map(|page| {
        let listed = inbound
            .config
            .load()
            .sites
            .iter()
            .any(|site| page.belongs_to(site));
        if !listed && request.method() == Method::OPTIONS {
            (inbound.counts).add_unlisted_origin("", page.origin.as_ref(), inbound.clock.now());
        }
        request.extensions_mut().insert(page);
        listed
    });
    let origin = request.headers().get(ORIGIN).cloned();
    if listed == Some(false) && inbound.may_warn("origin") {
        // The browser hides our message from such a page, so this and the dashboard are its only clues.
        tracing::warn!(
            ?origin,
            "refused a page whose origin is in no site's `origins`"
        );
    }
    let mut response = match *request.method() {
        Method::OPTIONS => {
            let allowed = [
                (ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
                (ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type"),
                (ACCESS_CONTROL_MAX_AGE, "7200"),
            ];
            (StatusCode::NO_CONTENT, allowed).into_response()
        }
        _ => next.run(request).await,
    };
    let headers = response.headers_mut();
    headers.insert(VARY, HeaderValue::from_static("origin"));
    if let Some(origin) = origin.filter(|_| listed == Some(true)) {
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(
            ACCESS_CONTROL_EXPOSE_HEADERS,
            HeaderValue::from_static("retry-after"),
        );
    }
    response
}
