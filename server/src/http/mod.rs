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
mod openapi;
mod sessions;
mod siteverify;
mod table;
mod trace;

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::any;
use bot_defense_protocol::wire::{CaptchaStep, EvidenceStep, LivenessStep, WorkStep};

use crate::service::Service;
pub(crate) use assets::file;
pub(crate) use error::ApiError;
pub use layer::{CheckLayer, CheckService, UserId};
use openapi::{backend, browser};
use siteverify::Dialect;
use table::Table;
pub(crate) use trace::REQUEST_LOG;

/// The routes that cannot collide with an application's own.
pub(crate) fn embedded<S>(service: &Arc<Service>) -> Router<S> {
    finish(own_routes(service), service)
}

pub(crate) fn standalone(service: &Arc<Service>) -> Router {
    let routes = own_routes(service)
        .get("/health", health::health, backend::health)
        .get("/ready", health::ready, backend::ready)
        .merge(spending("/turnstile/v0/siteverify", Dialect::Turnstile))
        .merge(spending("/siteverify", Dialect::Hcaptcha))
        .merge(spending("/recaptcha/api/siteverify", Dialect::Recaptcha))
        .merge(admin::routes());
    let unknown =
        async || ApiError::new(StatusCode::NOT_FOUND, "not_found", "there is no such route");
    finish(
        openapi::serve(routes).map(|router| router.fallback(unknown)),
        service,
    )
}

fn own_routes(service: &Arc<Service>) -> Table {
    let cors = from_fn_with_state(Arc::clone(service), cors::for_sites);
    let for_browsers = Table::default()
        .post("/bot-defense/sessions", sessions::open, browser::open)
        .post(
            "/bot-defense/sessions/{id}/verify",
            sessions::verify,
            browser::step::<EvidenceStep>,
        )
        .post(
            "/bot-defense/sessions/{id}/verify-work",
            sessions::verify_work,
            browser::step::<WorkStep>,
        )
        .post(
            "/bot-defense/sessions/{id}/verify-captcha",
            sessions::verify_captcha,
            browser::step::<CaptchaStep>,
        )
        .post(
            "/bot-defense/sessions/{id}/verify-liveness",
            sessions::verify_liveness,
            browser::step::<LivenessStep>,
        )
        .get(
            "/bot-defense/sessions/{id}/status",
            sessions::session_status,
            browser::session_status,
        )
        .get(
            "/bot-defense/status",
            sessions::user_status,
            browser::user_status,
        )
        .map(|router| router.method_not_allowed_fallback(wrong_method).layer(cors));
    spending("/bot-defense/siteverify", Dialect::Own)
        .post("/bot-defense/check", check::check, backend::check)
        .post(
            "/bot-defense/sessions/{id}/report",
            admin::report_from_backend,
            backend::report,
        )
        .route(
            "/bot-defense/forward-auth",
            &["get", "post", "put", "patch", "delete", "options", "trace"],
            any(forward_auth::forward_auth),
            backend::forward_auth,
        )
        .get("/bot-defense/widget.js", assets::widget, browser::file)
        .get(
            "/bot-defense/assets/{file}",
            assets::widget_part,
            browser::file,
        )
        .get("/.well-known/jwks.json", assets::jwks, backend::jwks)
        .merge(for_browsers)
}

fn spending(path: &'static str, dialect: Dialect) -> Table {
    let handlers = siteverify::route(dialect);
    Table::default().route(path, &["get", "post"], handlers, backend::siteverify)
}

fn finish<S>(routes: Table, service: &Arc<Service>) -> Router<S> {
    routes
        .router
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
