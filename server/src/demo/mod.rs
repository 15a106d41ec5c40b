//! The demo's backend: an application that embeds the server. Its pages are in `examples/demo`.

mod findings;
mod login;
mod samples;
mod sign_up;

use std::error::Error;
use std::path::Path;

use axum::Router;
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_SECURITY_POLICY, X_CONTENT_TYPE_OPTIONS};
use axum::routing::{MethodRouter, get, post};

use crate::{BotDefense, Config, http, keys};

#[derive(Clone)]
pub(crate) struct Demo {
    pub(crate) defense: BotDefense,
    pub(crate) admin_token: String,
    forms_secret: String,
    attacks_secret: String,
    /// Present if sample traffic was asked for.
    samples_secret: Option<String>,
}

impl Demo {
    pub(crate) async fn start(data_dir: &Path, samples: bool) -> Result<Self, Box<dyn Error>> {
        let (forms_secret, attacks_secret) = (keys::new_secret(), keys::new_secret());
        let (admin_token, samples_secret) = (keys::new_secret(), samples.then(keys::new_secret));
        let mut policy = include_str!("policy.toml")
            .replace("{admin_token}", &admin_token)
            .replace("{forms_secret}", &forms_secret)
            .replace("{attacks_secret}", &attacks_secret);
        policy.extend(samples_secret.as_deref().map(samples::policy));
        let builder = BotDefense::builder(Config::from_toml(&policy)?).data_dir(data_dir);
        Ok(Self {
            defense: builder.start().await?,
            forms_secret,
            attacks_secret,
            samples_secret,
            admin_token,
        })
    }

    /// Ends at once unless sample traffic was asked for.
    pub(crate) async fn send_samples(&self) {
        if let Some(secret) = self.samples_secret.clone() {
            samples::send(self.defense.router(), secret).await;
        }
    }

    pub(crate) fn router(&self) -> Router {
        Router::new()
            .route("/", file("demo/sign-up.html"))
            .route("/login", file("demo/login.html"))
            .route("/demo/sign-up.js", file("demo/sign-up.js"))
            .route("/demo/login.js", file("demo/login.js"))
            .route("/demo/style.css", file("demo/style.css"))
            .route("/demo/icon.svg", file("demo/icon.svg"))
            .route("/demo/sign-up", post(sign_up::sign_up))
            .route("/demo/login", post(login::login))
            .route("/demo/findings/{site}/{session}", get(findings::of_session))
            .route("/demo/reasons", get(findings::reasons))
            .with_state(self.clone())
            .merge(self.defense.standalone_router())
    }
}

fn file(path: &'static str) -> MethodRouter<Demo> {
    let guards = [
        (CONTENT_SECURITY_POLICY, CSP),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    get(async move |headers: HeaderMap| (guards, http::file(path, &headers)))
}

const FORMS_SITE: &str = "demo";
const ATTACKS_SITE: &str = "demo-attacks";
const CSP: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src blob:; \
    connect-src 'self'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; \
    frame-ancestors 'none'";
