//! Whether a request's headers agree with each other and with the page.

use bot_defense_protocol::evidence::{Flag, Signals};

/// The headers of the request that brought the evidence, as they were sent.
///
/// Only Chromium sends client hints, and not over plain HTTP, so their absence says nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Headers<'a> {
    /// `User-Agent`.
    pub user_agent: Option<&'a str>,
    /// `Accept-Language`.
    pub accept_language: Option<&'a str>,
    /// `Sec-CH-UA`.
    pub sec_ch_ua: Option<&'a str>,
    /// `Sec-CH-UA-Platform`.
    pub sec_ch_ua_platform: Option<&'a str>,
}

impl Headers<'_> {
    pub(super) fn say_headless(&self) -> bool {
        let mut names = [self.user_agent, self.sec_ch_ua].into_iter().flatten();
        names.any(|name| name.contains("Headless"))
    }
}

pub(super) fn disagree(signals: Signals, headers: &Headers) -> bool {
    let (Some(agent), Some(_)) = (headers.user_agent, headers.accept_language) else {
        return true;
    };
    let claimed_version = number_after(agent, "Chrome/");
    let hinted_version =
        (headers.sec_ch_ua).and_then(|brands| number_after(brands, "\"Chromium\";v=\""));
    let other_engine = claimed_version.is_none() && names_any(agent, &["Firefox/", "Safari/"]);
    signals.has(Flag::PlatformDiffers)
        || signals.has(Flag::Blink) && other_engine
        || !signals.has(Flag::Handheld) && names_any(agent, &["Android", "iPhone", "iPad"])
        || differ(claimed_version, hinted_version)
        || differ(system(agent), headers.sec_ch_ua_platform.and_then(system))
}

/// A phone that asks for the desktop site stays within its family.
#[derive(PartialEq, Eq)]
enum System {
    Windows,
    Apple,
    Linux,
}

fn system(text: &str) -> Option<System> {
    if text.contains("Windows") {
        Some(System::Windows)
    } else if names_any(text, &["Mac", "macOS", "iOS"]) {
        Some(System::Apple)
    } else {
        names_any(text, &["Linux", "Android", "CrOS", "Chrome OS"]).then_some(System::Linux)
    }
}

fn names_any(text: &str, names: &[&str]) -> bool {
    names.iter().any(|name| text.contains(name))
}

fn number_after(text: &str, prefix: &str) -> Option<u32> {
    let (_, rest) = text.split_once(prefix)?;
    rest.split(|c: char| !c.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}

fn differ<T: PartialEq>(first: Option<T>, second: Option<T>) -> bool {
    first
        .zip(second)
        .is_some_and(|(first, second)| first != second)
}
