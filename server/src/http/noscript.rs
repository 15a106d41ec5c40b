//! The pages that give a code to a visitor with JavaScript off. Each form posts to its own URL.

use axum::extract::{RawQuery, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, RETRY_AFTER};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{Html, IntoResponse, Response};
use bot_defense_rules::noscript::Outcome;
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::time;

use super::body::Limited;
use super::error::ApiError;
use super::extract;
use super::state::Api;
use crate::flows::sessions::caller::{Caller, Page};
use crate::flows::sessions::noscript::{Link, Ticket};
use crate::flows::sessions::{SessionError, Sessions};

pub(super) async fn offer(
    State(sessions): State<Api<Sessions>>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    mut caller: Caller,
) -> Response {
    let link = read_link(query, &headers, &mut caller);
    match link.and_then(|link| sessions.check_noscript(&caller, &link)) {
        Ok(()) => page(
            "Get a code for the form",
            "<p>To keep bots out, the form needs a code. Getting one takes a short wait, with no puzzle.</p>",
            &button("Get a code", ""),
        ),
        Err(refusal) => refused(refusal.into()),
    }
}

pub(super) async fn advance(
    State(sessions): State<Api<Sessions>>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    mut caller: Caller,
    Limited(body): Limited,
) -> Response {
    let next_page = async {
        let link = read_link(query, &headers, &mut caller)?;
        let Some(ticket) = field(&body, "ticket") else {
            let (ticket, wait_ms) = sessions.begin_noscript(&caller, &link).await?;
            return Ok(waiting("Wait", &ticket, wait_ms));
        };
        let ticket = read_ticket(&ticket).ok_or(Refusal::SessionNotFound)?;
        Ok(
            match sessions.finish_noscript(&caller, &link, &ticket).await? {
                Outcome::Waiting { left_ms } => waiting("Not yet: wait", &ticket, left_ms),
                Outcome::Passed { token, .. } => code(&token),
            },
        )
    };
    next_page.await.unwrap_or_else(refused)
}

/// The link names its page, as a browser may send no `Referer`. That becomes the caller's page.
fn read_link(
    query: Option<String>,
    headers: &HeaderMap,
    caller: &mut Caller,
) -> Result<Link, Refusal> {
    let query = query.unwrap_or_default();
    let required = |name| {
        field(query.as_bytes(), name)
            .ok_or_else(|| Refusal::InvalidRequest(format!("the link needs `{name}`")))
    };
    let site_key = required("siteKey")?;
    caller.page = Some(Page {
        origin: required("origin")?.parse().ok(),
        server: extract::text(headers, HOST).unwrap_or_default().to_owned(),
    });
    let action = field(query.as_bytes(), "action").unwrap_or_default();
    Ok(Link { site_key, action })
}

fn read_ticket(text: &str) -> Option<Ticket> {
    let (id, nonce) = text.split_once('.')?;
    Some(Ticket {
        id: id.parse().ok()?,
        nonce: nonce.to_owned(),
    })
}

fn field(form: &[u8], name: &str) -> Option<String> {
    let found = form_urlencoded::parse(form).find(|(key, _)| key == name);
    found.map(|(_, value)| value.into_owned())
}

/// It never reloads by itself, which would interrupt a screen reader.
fn waiting(lead: &str, Ticket { id, nonce }: &Ticket, left_ms: i64) -> Response {
    let ticket = format!(
        r#"<input type="hidden" name="ticket" value="{id}.{}">"#,
        escape(nonce)
    );
    page(
        &format!("{lead} {}", duration(time::whole_seconds(left_ms))),
        "<p>Then press Continue. Pressing it too early does no harm.</p>",
        &button("Continue", &ticket),
    )
}

fn code(token: &str) -> Response {
    page(
        "Your code is ready",
        "<p>Select all of the code and copy it. Then go back to the form, and paste it there. \
         It works once, and only for a short time.</p>",
        &format!(r#"<label for="code">Code</label><input id="code" readonly value="{token}">"#),
    )
}

fn refused(error: SessionError) -> Response {
    let is_stale = matches!(
        error,
        SessionError::Refused(
            Refusal::SessionExpired | Refusal::SessionUsed | Refusal::SessionNotFound
        )
    );
    let error = ApiError::from(error);
    let again = button("Get a new code", "");
    let answer = match (error.status, error.retry_after) {
        _ if is_stale => page(
            "Please start again",
            "<p>This wait has expired, or its code was already shown.</p>",
            &again,
        ),
        (StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE, Some(seconds)) => page(
            &format!("Try again in {}", duration(seconds)),
            "<p>No code is available now. With JavaScript on, the form needs none.</p>",
            &again,
        ),
        _ => page(
            "No code is available",
            "<p>Please contact the site, and give it this reason:</p>",
            &format!("<p>{}</p>", escape(&error.message)),
        ),
    };
    let retry = (error.retry_after).map(|seconds| [(RETRY_AFTER, seconds.to_string())]);
    (error.status, retry, answer).into_response()
}

fn button(label: &str, fields: &str) -> String {
    format!(r#"<form method="post">{fields}<button>{label}</button></form>"#)
}

fn page(title: &str, text: &str, rest: &str) -> Response {
    let html = include_str!("noscript.html")
        .replace("{title}", title)
        .replace("{content}", &format!("{text}\n{rest}"));
    let headers = [
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, POLICY),
    ];
    (headers, Html(html)).into_response()
}

fn duration(seconds: u64) -> String {
    match seconds {
        0..=1 => "1 second".to_owned(),
        2..120 => format!("{seconds} seconds"),
        _ => format!("{} minutes", seconds.div_ceil(60)),
    }
}

fn escape(text: &str) -> String {
    (text.replace('&', "&amp;").replace('<', "&lt;")).replace('"', "&quot;")
}

const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";
