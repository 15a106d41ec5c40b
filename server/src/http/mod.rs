//! The routes. Handlers parse and authenticate; the rules are elsewhere. `docs/api.md` has each.

mod admin;
mod assets;
mod body;
mod check;
mod cors;
mod error;
mod extract;
mod forward_auth;
mod health;
mod layer;
mod sessions;
mod siteverify;
mod trace;

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::{any, get, post};

use crate::service::Service;
pub(crate) use assets::file;
pub(crate) use error::ApiError;
pub use layer::{CheckLayer, CheckService, UserId};
use siteverify::Dialect;

type Routes = Router<Arc<Service>>;

/// The routes that cannot collide with an application's own.
pub(crate) fn embedded<S>(service: &Arc<Service>) -> Router<S> {
    finish(own_routes(service), service)
}

pub(crate) fn standalone(service: &Arc<Service>) -> Router {
    let routes = own_routes(service)
        .route("/health", get(health::health))
        .route("/ready", get(health::ready))
        .route(
            "/turnstile/v0/siteverify",
            siteverify::route(Dialect::Turnstile),
        )
        .route("/siteverify", siteverify::route(Dialect::Hcaptcha))
        .route(
            "/recaptcha/api/siteverify",
            siteverify::route(Dialect::Recaptcha),
        )
        .merge(admin::routes())
        .fallback(async || {
            ApiError::new(StatusCode::NOT_FOUND, "not_found", "there is no such route")
        });
    finish(routes, service)
}

fn own_routes(service: &Arc<Service>) -> Routes {
    let for_browsers = Router::new()
        .route("/bot-defense/sessions", post(sessions::open))
        .route("/bot-defense/sessions/{id}/verify", post(sessions::verify))
        .route(
            "/bot-defense/sessions/{id}/verify-work",
            post(sessions::verify_work),
        )
        .route(
            "/bot-defense/sessions/{id}/verify-captcha",
            post(sessions::verify_captcha),
        )
        .route(
            "/bot-defense/sessions/{id}/verify-liveness",
            post(sessions::verify_liveness),
        )
        .route(
            "/bot-defense/sessions/{id}/status",
            get(sessions::session_status),
        )
        .route("/bot-defense/status", get(sessions::user_status))
        .method_not_allowed_fallback(wrong_method)
        .layer(from_fn_with_state(Arc::clone(service), cors::for_sites));
    Router::new()
        .route(
            "/bot-defense/siteverify",
            siteverify::route(Dialect::Turnstile),
        )
        .route("/bot-defense/check", post(check::check))
        .route(
            "/bot-defense/sessions/{id}/report",
            post(admin::report_from_backend),
        )
        .route("/bot-defense/forward-auth", any(forward_auth::forward_auth))
        .route("/bot-defense/widget.js", get(assets::widget))
        .route("/bot-defense/assets/{file}", get(assets::widget_part))
        .route("/.well-known/jwks.json", get(assets::jwks))
        .merge(for_browsers)
}

fn finish<S>(routes: Routes, service: &Arc<Service>) -> Router<S> {
    routes
        .method_not_allowed_fallback(wrong_method)
        .layer(from_fn_with_state(Arc::clone(service), trace::trace))
        .with_state(Arc::clone(service))
}

async fn wrong_method() -> ApiError {
    ApiError::new(
        StatusCode::METHOD_NOT_ALLOWED,
        "method_not_allowed",
        "this route takes another method",
    )
}
