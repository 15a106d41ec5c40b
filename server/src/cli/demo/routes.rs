//! The demo's pages and routes. The pages' sources are in `examples/demo`.

use axum::Router;
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_SECURITY_POLICY, X_CONTENT_TYPE_OPTIONS};
use axum::routing::{MethodRouter, get, post};

use super::backend::Demo;
use super::{findings, login, sign_up};
use crate::http::assets;

pub(super) fn router(demo: &Demo) -> Router {
    Router::new()
        .route("/", file("demo/sign-up.html"))
        .route("/login", file("demo/login.html"))
        .route("/demo/sign-up.js", file("demo/sign-up.js"))
        .route("/demo/login.js", file("demo/login.js"))
        .route("/demo/style.css", file("demo/style.css"))
        .route("/demo/icon.svg", file("demo/icon.svg"))
        .route("/demo/sign-up", post(sign_up::sign_up))
        .route("/demo/code", get(sign_up::to_code))
        .route("/demo/login", post(login::login))
        .route("/demo/findings/{site}/{session}", get(findings::of_session))
        .route("/demo/reasons", get(findings::reasons))
        .with_state(demo.clone())
        .merge(demo.defense.standalone_router())
}

fn file(path: &'static str) -> MethodRouter<Demo> {
    let guards = [
        (CONTENT_SECURITY_POLICY, CSP),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    get(async move |headers: HeaderMap| (guards, assets::file(path, &headers)))
}

const CSP: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'; \
    connect-src 'self'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; \
    frame-ancestors 'none'";
