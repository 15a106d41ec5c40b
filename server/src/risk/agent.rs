//! What a request's headers say of the program that sent it.

use axum::http::HeaderMap;
use axum::http::header::{ACCEPT_LANGUAGE, USER_AGENT};

#[derive(Clone, Debug, Default)]
pub(crate) struct Agent {
    /// Cut to a length that is fit to store.
    pub(super) name: Option<String>,
    pub(super) suspicious: bool,
}

impl Agent {
    /// Every browser sends a user agent and its languages, Tor Browser and text browsers included.
    pub(crate) fn of(headers: &HeaderMap) -> Self {
        let name = headers.get(USER_AGENT).map(|value| {
            let bytes = value.as_bytes();
            String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST_NAME)]).into_owned()
        });
        let lower = name
            .as_deref()
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase();
        let suspicious = !BROWSERS.iter().any(|start| lower.starts_with(start))
            || TOOLS.iter().any(|tool| lower.contains(tool))
            || headers
                .get(ACCEPT_LANGUAGE)
                .is_none_or(|value| value.is_empty());
        Self { name, suspicious }
    }
}

const BROWSERS: [&str; 6] = ["mozilla/", "opera/", "lynx/", "links ", "elinks/", "w3m/"];
/// Programs that also call themselves Mozilla. A bare "bot" would match phones made by Cubot.
const TOOLS: [&str; 12] = [
    "headless",
    "phantomjs",
    "selenium",
    "puppeteer",
    "playwright",
    "jsdom",
    "powershell",
    "bot/",
    "bot;",
    "crawler",
    "spider",
    "+http",
];
const LONGEST_NAME: usize = 256;
