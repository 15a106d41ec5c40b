//! Reads settings as people write and save them. The schema lives elsewhere.

pub(crate) mod checks;
mod explain;
mod network;
mod problems;
mod reader;
mod secret;
mod span;
#[cfg(test)]
mod tests;
mod text;
mod tree;

pub(crate) use explain::EXPECTED_SOCKET_ADDRESS;
pub(crate) use network::Network;
pub(crate) use problems::{Problem, Problems};
pub(crate) use reader::read;
pub(crate) use secret::Secret;
pub(crate) use span::Span;
pub(crate) use text::{TextError, decode_text, read_at_most};
