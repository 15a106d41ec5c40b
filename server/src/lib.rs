//! The bot-defense server, as a library.

#[allow(dead_code, unused_imports)]
mod settings;
