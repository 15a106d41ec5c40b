//! Reads request bodies, within limits on their size and their slowness.

use std::convert::Infallible;
use std::fmt;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use futures_util::stream;
use http_body_util::LengthLimitError;
use serde::de::{Deserialize, DeserializeOwned, Deserializer, MapAccess, Visitor};
use serde_json::{Map, Value};

use super::error::ApiError;
use super::state::{Api, Inbound};

pub(super) const MAX_BODY_BYTES: usize = 64 * 1024;
#[rustfmt::skip]
const TOKEN_GUARDS: [&str; 11] = [
    "secret", "response", "sitekey", "expected_action", "user_id", "idempotency_key",
    "action", "token", "requireToken", "userId", "email",
];
/// serde_json's own limit.
const DEEPEST_JSON: usize = 127;

/// A whole body.
pub(crate) struct Limited(pub(crate) Bytes);

impl<T: Send + Sync> FromRequest<Api<T>> for Limited {
    type Rejection = ApiError;

    async fn from_request(request: Request, api: &Api<T>) -> Result<Self, ApiError> {
        read(request.into_body(), &api.inbound).await.map(Self)
    }
}

/// A JSON body.
pub(super) struct Sent<T>(pub(super) T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<Api<S>> for Sent<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, api: &Api<S>) -> Result<Self, ApiError> {
        let Limited(bytes) = Limited::from_request(request, api).await?;
        parse(&bytes).map(Self).map_err(ApiError::invalid)
    }
}

pub(super) async fn read(body: Body, inbound: &Inbound) -> Result<Bytes, ApiError> {
    let too_large = || {
        let message = "a body may be 64 KiB at most";
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "body_too_large", message)
    };
    if body.size_hint().lower() > MAX_BODY_BYTES as u64 {
        return Err(too_large());
    }
    let collect = async {
        let bytes = axum::body::to_bytes(body, MAX_BODY_BYTES).await;
        bytes.map_err(|error| match error.into_inner().is::<LengthLimitError>() {
            true => too_large(),
            false => ApiError::invalid("the body was cut short"),
        })
    };
    let in_time = tokio::time::timeout(inbound.body_timeout.duration(), collect).await;
    let late = "the body came too slowly";
    in_time.map_err(|_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "body_timeout", late))?
}

/// The fields of a JSON object. The error is fit to show. A backend may have joined a visitor's token
/// in unescaped, so a key that guards the token is refused if it has two values. Any other takes its last.
pub(crate) fn object(bytes: &[u8]) -> Result<Map<String, Value>, String> {
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let not_json = |error| format!("the body is not JSON: {error}");
    if !text.trim_ascii_start().starts_with(b"{") {
        serde_json::from_slice::<Value>(text).map_err(not_json)?;
        return Err("the body must be a JSON object".to_owned());
    }
    let Members(members) = serde_json::from_slice(text).map_err(not_json)?;
    let mut fields = Map::new();
    for (name, value) in members {
        let conflicts = fields.get(&name).is_some_and(|earlier| *earlier != value);
        if conflicts && TOKEN_GUARDS.contains(&name.as_str()) {
            return Err(two_values(&name));
        }
        fields.insert(name, value);
    }
    Ok(fields)
}

pub(super) fn two_values(name: &str) -> String {
    format!("`{name:.64}` has two values: send it once, and escape the visitor's token")
}

/// Those of a JSON object, repeats included.
struct Members(Vec<(String, Value)>);

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// As [`object`] and then [`typed`], but a good body is read in one pass.
pub(super) fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    // One pass would take an array for a struct, and skip an unknown field of any depth.
    let openings = bytes.iter().filter(|byte| matches!(byte, b'{' | b'['));
    let plain = bytes.starts_with(b"{") && openings.count() <= DEEPEST_JSON;
    let quick = plain.then(|| serde_json::from_str(str::from_utf8(bytes).ok()?).ok());
    quick.flatten().map_or_else(|| typed(&object(bytes)?), Ok)
}

/// The error names the field at fault.
pub(crate) fn typed<'de, T: Deserialize<'de>>(fields: impl Deserializer<'de>) -> Result<T, String> {
    serde_path_to_error::deserialize(fields).map_err(|error| {
        let message = error.to_string();
        message.chars().take(300).collect()
    })
}

/// The text fields of a form, a multipart form or a JSON object.
pub(super) async fn text_fields(
    headers: &HeaderMap,
    bytes: Bytes,
) -> Result<Vec<(String, String)>, String> {
    let content_type = headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    if let Some(Ok(boundary)) = content_type.map(multer::parse_boundary) {
        return Box::pin(multipart(bytes, boundary))
            .await
            .map_err(|_| "the multipart body cannot be read".to_owned());
    }
    // Clients mislabel their bodies, and no form starts with a brace.
    let start = bytes
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(&bytes)
        .trim_ascii_start();
    if start.starts_with(b"{")
        || (!start.is_empty() && content_type.is_some_and(|kind| kind.contains("json")))
    {
        let text = |(name, value): (String, _)| match value {
            Value::String(text) => Some((name, text)),
            Value::Number(number) => Some((name, number.to_string())),
            // A visitor may have sent the backend a list, which must not pass for no address.
            other if name == "email" && !other.is_null() => Some((name, other.to_string())),
            _ => None,
        };
        return Ok(object(&bytes)?.into_iter().filter_map(text).collect());
    }
    Ok(form_urlencoded::parse(start).into_owned().collect())
}

/// Those of the field `name`. A blank one counts as absent.
pub(super) fn values<'a>(
    fields: &'a [(String, String)],
    name: &str,
) -> impl Iterator<Item = &'a str> {
    let is_given = move |(key, value): &&(String, String)| key == name && !value.trim().is_empty();
    fields.iter().filter(is_given).map(|(_, value)| &**value)
}

async fn multipart(bytes: Bytes, boundary: String) -> multer::Result<Vec<(String, String)>> {
    let mut parts = multer::Multipart::new(stream::iter([Ok::<_, Infallible>(bytes)]), boundary);
    let mut fields = Vec::new();
    while let Some(field) = parts.next_field().await? {
        let name = field.name().unwrap_or_default().to_owned();
        fields.push((name, field.text().await?));
    }
    Ok(fields)
}
