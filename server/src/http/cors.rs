//! Lets the sites' pages, and no others, read our answers. No route uses cookies.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::Response;
use tower::util::MapResponseLayer;
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::extract;
use super::state::Inbound;

pub(super) fn for_sites(router: Router, inbound: Arc<Inbound>) -> Router {
    let listed = AllowOrigin::predicate(move |origin, parts| is_listed(&inbound, origin, parts));
    let cors = CorsLayer::new()
        .allow_origin(listed)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers([header::AUTHORIZATION, header::CONTENT_TYPE])
        .expose_headers([header::RETRY_AFTER])
        .max_age(Duration::from_secs(7200))
        .vary([header::ORIGIN]);
    router.layer((MapResponseLayer::new(preflight_as_204), cors))
}

/// A preflight does not say which site it is for, so any site's origin passes here. The handlers
/// then hold each page to its own site.
fn is_listed(inbound: &Inbound, origin: &HeaderValue, request: &Parts) -> bool {
    let (page, config) = (
        extract::page(origin, &request.headers),
        inbound.config.load(),
    );
    let listed = config.sites.iter().any(|site| page.belongs_to(site));
    if !listed && request.method == Method::OPTIONS {
        (inbound.counts).add_unlisted_origin("", page.origin.as_ref(), inbound.clock.now());
    }
    // The browser hides our message from such a page, so this and the dashboard are its only clues.
    if !listed && inbound.may_warn("origin") {
        tracing::warn!(
            ?origin,
            "refused a page whose origin is in no site's `origins`"
        );
    }
    listed
}

fn preflight_as_204(mut response: Response) -> Response {
    if (response.headers()).contains_key(header::ACCESS_CONTROL_MAX_AGE) {
        *response.status_mut() = StatusCode::NO_CONTENT;
    }
    response
}
