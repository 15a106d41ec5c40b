//! Time as Unix milliseconds, which is how every rule receives it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub fn millis(time: SystemTime) -> i64 {
    let elapsed = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    i64::try_from(elapsed.as_millis()).unwrap_or(i64::MAX)
}

pub fn system_time(ms: i64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis(ms.max(0).unsigned_abs())
}

/// As `2026-01-01T12:05:00.000Z`.
pub fn iso(ms: i64) -> String {
    format!(
        "{:.3}",
        jiff::Timestamp::from_millisecond(ms).unwrap_or_default()
    )
}

/// For a field that holds milliseconds and is sent as [`iso`].
pub fn as_iso<S: serde::Serializer>(ms: &i64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&iso(*ms))
}

/// Rounded up, and never zero, as `Retry-After` should be.
pub fn whole_seconds(ms: i64) -> u64 {
    ms.max(1).unsigned_abs().div_ceil(1000)
}

pub const DAY_MS: i64 = 86_400_000;
pub const HOUR_MS: i64 = 3_600_000;
/// How far a stored time may lie ahead of now, as another replica's or a slow request's can. Past
/// this, the clock has been set back.
pub const CLOCK_SKEW_MS: i64 = 60_000;
