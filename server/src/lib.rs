//! The bot-defense server, as a library.

#[allow(dead_code, unused_imports)]
mod address;
#[allow(dead_code)]
mod auth;
#[allow(dead_code, unused_imports)]
mod counters;
#[allow(dead_code, unused_imports)]
mod listener;
#[allow(dead_code)]
mod outbound;
#[allow(dead_code, unused_imports)]
mod providers;
#[allow(dead_code, unused_imports)]
mod ranges;
#[allow(dead_code, unused_imports)]
mod settings;
#[allow(dead_code)]
mod webhook;
