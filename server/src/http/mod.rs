//! The routes. Handlers parse and authenticate; the rules are elsewhere. `docs/api.md` has each.

pub(crate) mod admin;
pub(crate) mod assets;
mod body;
mod check;
mod client_address;
mod cors;
mod descriptions;
pub(crate) mod error;
mod extract;
mod forward_auth;
pub(crate) mod front;
mod health;
pub(crate) mod layer;
pub(crate) mod listener;
mod mistakes;
mod noscript;
mod openapi;
mod outcome;
mod reply;
mod report;
mod sessions;
mod siteverify;
pub(crate) mod state;
pub(crate) mod trace;

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::Redirect;
use axum::routing::{Route, any};
use bot_defense_protocol::wire::{CaptchaStep, EvidenceStep, LivenessStep, WorkStep};
use tower::layer::layer_fn;
use tower::service_fn;

use crate::flows::checks::Checks;
use crate::flows::metrics::Metrics;
use crate::flows::pages::Pages;
use crate::flows::sessions::Sessions;
use crate::flows::tokens::Tokens;
use admin::shared::Admin;
use descriptions::{backend, browser};
use error::ApiError;
use front::pages::routes as pass;
use front::{Front, edge};
use openapi::table::Table;
use siteverify::Dialect;
use state::Inbound;

/// The parts that the routes call. Each route keeps only its own.
pub(crate) struct Routes<'a> {
    pub(crate) inbound: &'a Arc<Inbound>,
    pub(crate) sessions: &'a Arc<Sessions>,
    pub(crate) tokens: &'a Arc<Tokens>,
    pub(crate) checks: &'a Arc<Checks>,
    pub(crate) pages: &'a Arc<Pages>,
    pub(crate) admin: &'a Arc<Admin>,
    pub(crate) metrics: &'a Arc<Metrics>,
}

impl Routes<'_> {
    /// The routes that cannot collide with an application's own.
    pub(crate) fn embedded(&self) -> Router {
        self.finish(self.own_routes(), None)
    }

    pub(crate) fn standalone(&self, front: &Arc<Front>) -> Router {
        let probes = Table::new()
            .get("/health", health::health, backend::health)
            .get("/ready", health::ready, backend::ready)
            .with_state(health::Readiness::new(
                self.tokens.store.clone(),
                self.checks.risk.counters.clone(),
            ));
        let questions = Table::new()
            .get(
                trace::SITE_QUESTION,
                edge::ask,
                backend::forward_auth_for_site,
            )
            .with_state(Arc::clone(front));
        let routes = (self.own_routes().merge(probes).merge(questions))
            .merge(self.vendors(|vendor| vendor.own_paths))
            .merge(admin::routes(self.inbound.api(self.admin)));
        let routes = openapi::serve(routes).map(|router| router.fallback(unknown));
        self.finish(routes, Some(Arc::clone(front)))
    }

    /// All that is served of ours on a proxied host.
    pub(crate) fn proxied(&self) -> Router {
        let routes = self.for_visitors().map(|router| router.fallback(unknown));
        self.finish(routes, None)
    }

    fn for_visitors(&self) -> Table {
        let for_browsers = Table::new()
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
            .with_state(self.inbound.api(self.sessions))
            .map(|router| router.method_not_allowed_fallback(wrong_method))
            .map(|router| cors::for_sites(router, Arc::clone(self.inbound)));
        let files = Table::new()
            .get("/bot-defense/widget.js", assets::widget, browser::file)
            .get(
                "/bot-defense/assets/{file}",
                assets::widget_part,
                browser::part,
            );
        let pages = Table::new()
            .get("/bot-defense/noscript", noscript::offer, browser::noscript)
            .post(
                "/bot-defense/noscript",
                noscript::advance,
                browser::noscript,
            )
            .with_state(self.inbound.api(self.sessions));
        let passes = Table::new()
            .get("/bot-defense/pass.js", pass::script, browser::file)
            .get("/bot-defense/pass", pass::standing, browser::pass_standing)
            .post("/bot-defense/pass", pass::buy, browser::buy_pass)
            .with_state(self.inbound.api(self.pages));
        for_browsers.merge(files).merge(pages).merge(passes)
    }

    fn own_routes(&self) -> Table {
        let checks = Table::new()
            .post("/bot-defense/check", check::check, backend::check)
            .post("/bot-defense/outcome", outcome::outcome, backend::outcome)
            .route(
                "/bot-defense/forward-auth",
                &["get", "post", "put", "patch", "delete", "options", "trace"],
                any(forward_auth::forward_auth),
                backend::forward_auth,
            )
            .with_state(self.inbound.api(self.checks));
        let reports = Table::new()
            .post(
                "/bot-defense/sessions/{id}/report",
                report::from_backend,
                backend::report,
            )
            .with_state(self.inbound.api(&self.admin.abuse));
        let keys = Table::new()
            .get("/.well-known/jwks.json", assets::jwks, backend::jwks)
            .with_state(Arc::clone(&self.sessions.keyring));
        let vendors = self.vendors(|vendor| vendor.prefixed_paths);
        let spending = self.siteverify("/bot-defense/siteverify", Dialect::Own);
        [self.for_visitors(), checks, reports, keys, vendors]
            .into_iter()
            .fold(spending, Table::merge)
    }

    fn vendors(&self, paths: fn(&Vendor) -> [&'static str; 2]) -> Table {
        VENDORS.iter().fold(Table::new(), |table, vendor| {
            let ([script, siteverify], name) = (paths(vendor), vendor.name);
            let serve = async move |headers: HeaderMap| assets::stand_in(name, &headers);
            table
                .get(script, serve, browser::file)
                .merge(self.siteverify(siteverify, vendor.dialect))
        })
    }

    fn siteverify(&self, path: &'static str, dialect: Dialect) -> Table {
        let handlers = siteverify::route(dialect);
        let table = Table::new().route(path, &["get", "post"], handlers, backend::siteverify);
        table.with_state(self.inbound.api(self.tokens))
    }

    /// In one layer, since each layer clones all those inside it for every request.
    fn finish(&self, routes: Table, front: Option<Arc<Front>>) -> Router {
        let metrics = Arc::clone(self.metrics);
        let around = layer_fn(move |route: Route| {
            let shared = Arc::new((route, Arc::clone(&metrics), front.clone()));
            service_fn(move |request: Request| {
                let shared = Arc::clone(&shared);
                async move {
                    let (route, metrics, front) = &*shared;
                    let front = front.as_ref().filter(|_| edge::is_handed_over(&request));
                    Ok::<_, Infallible>(match front {
                        Some(front) => edge::take_over(Arc::clone(front), request).await,
                        None => trace::trace(metrics, request, route.clone()).await,
                    })
                }
            })
        });
        let router = routes.router.method_not_allowed_fallback(wrong_method);
        router.layer(around)
    }
}

/// A hosted CAPTCHA that the server stands in for. Each pair of paths is the script and `siteverify`.
struct Vendor {
    name: &'static str,
    dialect: Dialect,
    own_paths: [&'static str; 2],
    prefixed_paths: [&'static str; 2],
}

const VENDORS: [Vendor; 3] = [
    Vendor {
        name: "turnstile",
        dialect: Dialect::Turnstile,
        own_paths: ["/turnstile/v0/api.js", "/turnstile/v0/siteverify"],
        prefixed_paths: [
            "/bot-defense/turnstile/v0/api.js",
            "/bot-defense/turnstile/v0/siteverify",
        ],
    },
    Vendor {
        name: "recaptcha",
        dialect: Dialect::Recaptcha,
        own_paths: ["/recaptcha/api.js", "/recaptcha/api/siteverify"],
        prefixed_paths: [
            "/bot-defense/recaptcha/api.js",
            "/bot-defense/recaptcha/api/siteverify",
        ],
    },
    Vendor {
        name: "hcaptcha",
        dialect: Dialect::Hcaptcha,
        own_paths: ["/1/api.js", "/siteverify"],
        prefixed_paths: [
            "/bot-defense/hcaptcha/1/api.js",
            "/bot-defense/hcaptcha/siteverify",
        ],
    },
];

/// The root is no route, so that an application which merges this router can have its own.
async fn unknown(method: Method, uri: Uri) -> Result<Redirect, ApiError> {
    match method.is_safe() && uri.path() == "/" {
        true => Ok(Redirect::temporary("admin")),
        false => Err(ApiError::not_found("not_found", "there is no such route")),
    }
}

async fn wrong_method() -> ApiError {
    ApiError::new(
        StatusCode::METHOD_NOT_ALLOWED,
        "method_not_allowed",
        "this route takes another method",
    )
}
