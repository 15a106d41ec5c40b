//! A length of time, such as "30s".

use std::fmt;
use std::time::Duration;

use serde::de::{self, Deserialize, Deserializer, Visitor};

use crate::time::DAY_MS;

/// A length of time from zero to ten years, so that adding it to a date cannot overflow.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(i64);

impl Span {
    /// Clamps to the allowed range.
    pub const fn from_millis(millis: i64) -> Self {
        match millis {
            ..0 => Self(0),
            0..MAX_MILLIS => Self(millis),
            _ => Self(MAX_MILLIS),
        }
    }

    pub const fn from_secs(seconds: i64) -> Self {
        Self::from_millis(seconds.saturating_mul(1000))
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    pub const fn duration(self) -> Duration {
        Duration::from_millis(self.0.unsigned_abs())
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SpanVisitor)
    }
}

struct SpanVisitor;

impl Visitor<'_> for SpanVisitor {
    type Value = Span;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(FORMS)
    }

    fn visit_i64<E: de::Error>(self, seconds: i64) -> Result<Span, E> {
        bounded(seconds.saturating_mul(1000))
    }

    fn visit_u64<E: de::Error>(self, seconds: u64) -> Result<Span, E> {
        self.visit_i64(i64::try_from(seconds).unwrap_or(i64::MAX))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Span, E> {
        let text = text.trim().to_ascii_lowercase();
        let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = &text[..text.len() - unit.len()];
        let scale = match unit.trim_start() {
            "ms" | "millisecond" | "milliseconds" => Some(1),
            "" | "s" | "sec" | "secs" | "second" | "seconds" => Some(1000),
            "m" | "min" | "mins" | "minute" | "minutes" => Some(60_000),
            "h" | "hour" | "hours" => Some(3_600_000),
            "d" | "day" | "days" => Some(DAY_MS),
            _ => None,
        };
        let Some(scale) = scale.filter(|_| !digits.is_empty()) else {
            return Err(E::custom(format_args!("expected {FORMS}")));
        };
        bounded(digits.parse().unwrap_or(i64::MAX).saturating_mul(scale))
    }
}

fn bounded<E: de::Error>(millis: i64) -> Result<Span, E> {
    match millis {
        ..0 => Err(E::custom("a length of time cannot be negative")),
        0..=MAX_MILLIS => Ok(Span(millis)),
        _ => Err(E::custom("a length of time can be ten years at most")),
    }
}

const FORMS: &str = r#"a time such as "500ms", "30s", "5m", "24h" or "7d", or whole seconds"#;
const MAX_MILLIS: i64 = 3653 * DAY_MS;
