//! The server as its users meet it: over HTTP, on real databases. One binary keeps builds short.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[macro_use]
mod support;

mod flow;
mod production;
mod testkit_postgres;
