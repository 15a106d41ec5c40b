//! Self-hosted bot defence with no puzzle, cookie or third party. The browser sends signed
//! evidence, and only this server computes a confidence.
//!
//! The binary `bot-defense` serves it alone. A Rust service can embed it instead:
//!
//! ```no_run
//! use std::net::SocketAddr;
//!
//! use axum::{Router, routing::post};
//! use bot_defense::{BotDefense, Config};
//!
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let defense = BotDefense::builder(Config::from_file("bot-defense.toml")?).start().await?;
//! let register = post(async || "Welcome").layer(defense.layer("shop", "register").require_token());
//! let app = Router::new().route("/register", register).merge(defense.router());
//! let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
//! axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?;
//! # Ok(())
//! # }
//! ```

mod address;
mod admin;
mod alerts;
mod auth;
#[doc(hidden)]
pub mod cli;
mod clock;
mod config;
mod counters;
mod demo;
mod events;
mod handle;
mod hints;
mod http;
mod keys;
mod learning;
mod listener;
mod metrics;
mod names;
mod outbound;
mod policy;
mod private_file;
mod providers;
mod ranges;
mod risk;
mod service;
mod sessions;
mod settings;
mod start;
mod store;
mod tokens;
mod upkeep;
mod webhook;

pub use bot_defense_protocol::wire::Method;
pub use config::{Config, ConfigError};
pub use events::{Event, EventKind};
pub use handle::BotDefense;
pub use http::{CheckLayer, CheckService, UserId};
pub use providers::{Reputation, ReputationSource};
pub use risk::{CheckError, CheckRequest, Decision, Verdict};
pub use start::{Builder, StartError};
pub use store::{Connection, StoreError};
pub use tokens::{Spend, SpendError, Verification};
