//! What a request's headers say of the program that sent it.

#[derive(Clone, Debug, Default)]
pub struct UserAgent {
    /// Cut to a length that is fit to store.
    pub name: Option<String>,
    pub suspicious: bool,
}

impl UserAgent {
    /// Every browser sends a user agent and its languages, Tor Browser and text browsers included.
    pub fn new(user_agent: Option<&[u8]>, has_languages: bool) -> Self {
        let name = user_agent.map(|bytes| {
            String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST_NAME)]).into_owned()
        });
        let lower = name
            .as_deref()
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase();
        let suspicious = !BROWSERS.iter().any(|start| lower.starts_with(start))
            || TOOLS.iter().any(|tool| lower.contains(tool))
            || !has_languages;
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
