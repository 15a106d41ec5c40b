//! The HTML of each page. Every form posts to the page's own URL.

use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, RETRY_AFTER};
use axum::response::{Html, IntoResponse, Response};
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::time;

use super::language::Words;
use crate::base::random;
use crate::flows::sessions::SessionError;
use crate::http::error::ApiError;

pub(super) fn offer(words: &Words) -> Response {
    page(words, &words.get, &words.why, &start_button(words))
}

/// It never reloads by itself, which would interrupt a screen reader.
pub(super) fn waiting(words: &Words, title: &str, ticket: &str, left_ms: i64) -> Response {
    let title = words.with_time(title, time::whole_seconds(left_ms));
    let form = format!("{}<button>{}</button></form>", form(ticket), words.next);
    page(words, &title, &words.then, &form)
}

/// The token itself is for a backend that cannot take a code, such as one that verifies offline.
pub(super) fn ready(words: &Words, code: Option<String>, token: &str, left_ms: i64) -> Response {
    let label = format!(r#"<label for="code">{}</label>"#, words.code);
    let long = |naming| format!(r#"<textarea {naming} {COPYABLE} rows="12">{token}</textarea>"#);
    let fields = match code {
        Some(code) => format!(
            r#"{label}<input id="code" {COPYABLE} value="{code}">
<details><summary id="other">{}</summary>{}</details>"#,
            words.other,
            long(r#"aria-labelledby="other""#)
        ),
        None => label + &long(r#"id="code""#),
    };
    // Unlike a wait, a lifetime is rounded down.
    let left = time::whole_seconds(left_ms);
    let left = if left < 120 { left } else { left / 60 * 60 };
    let usage = words.with_time(&words.usage, left);
    page(words, &words.ready, &usage, &fields)
}

pub(super) fn refused(words: &Words, error: SessionError) -> Response {
    let is_stale = matches!(
        error,
        SessionError::Refused(
            Refusal::SessionExpired | Refusal::SessionUsed | Refusal::SessionNotFound
        )
    );
    let error = ApiError::from(error);
    let answer = match (error.status, error.retry_after) {
        _ if is_stale => page(words, &words.restart, &words.stale, &start_button(words)),
        (StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE, Some(seconds)) => {
            let title = words.with_time(&words.later, seconds);
            page(words, &title, &words.busy, &start_button(words))
        }
        _ => {
            let reason = format!(r#"<p lang="en" dir="ltr">{}</p>"#, escape(&error.message));
            page(words, &words.none, &words.contact, &reason)
        }
    };
    let retry = (error.retry_after).map(|seconds| [(RETRY_AFTER, seconds.to_string())]);
    (error.status, retry, answer).into_response()
}

/// The ticket is made before the press, so that a repeated request has the same one.
fn start_button(words: &Words) -> String {
    let start = r#"<input type="hidden" name="start" value="1">"#;
    let form = form(&random::secret());
    format!("{form}{start}<button>{}</button></form>", words.get)
}

fn form(ticket: &str) -> String {
    let ticket = escape(ticket);
    format!(r#"<form method="post"><input type="hidden" name="ticket" value="{ticket}">"#)
}

fn page(words: &Words, title: &str, text: &str, rest: &str) -> Response {
    let html = include_str!("page.html")
        .replace("{lang}", &words.tag)
        .replace("{dir}", if words.right_to_left { "rtl" } else { "ltr" })
        .replace("{title}", title)
        .replace("{content}", &format!("<p>{text}</p>\n{rest}"));
    let headers = [
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, POLICY),
    ];
    (headers, Html(html)).into_response()
}

fn escape(text: &str) -> String {
    (text.replace('&', "&amp;").replace('<', "&lt;")).replace('"', "&quot;")
}

const COPYABLE: &str = r#"dir="ltr" translate="no" readonly"#;
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";
