//! The stretches of time that figures cover. Each is a whole number of buckets, the last of which
//! is still filling.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The last hour by the minute, the last day by the hour, or the last week in steps of six hours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) enum Period {
    #[serde(rename = "1h")]
    Hour,
    #[default]
    #[serde(rename = "24h")]
    Day,
    #[serde(rename = "7d")]
    Week,
}

/// The tallies of one site, or of all, since a time.
#[derive(Clone, Copy)]
pub(crate) struct Window<'a> {
    pub(crate) site: Option<&'a str>,
    pub(crate) span: i64,
    pub(crate) from: i64,
    pub(crate) now: i64,
}

impl Period {
    pub(crate) const ALL: [Self; 3] = [Self::Hour, Self::Day, Self::Week];

    /// Of one bucket, in milliseconds.
    pub(crate) fn span(self) -> i64 {
        match self {
            Self::Hour => 60_000,
            Self::Day => 3_600_000,
            Self::Week => 6 * 3_600_000,
        }
    }

    pub(crate) fn bucket_of(self, at: i64) -> i64 {
        at - at.rem_euclid(self.span())
    }

    pub(crate) fn window(self, site: Option<&str>, now: i64) -> Window<'_> {
        let buckets = match self {
            Self::Hour => 60,
            Self::Day => 24,
            Self::Week => 28,
        };
        Window {
            site,
            span: self.span(),
            from: self.bucket_of(now) - (buckets - 1) * self.span(),
            now,
        }
    }
}

impl<'a> Window<'a> {
    /// This minute and the five before it.
    pub(crate) fn recent(site: &'a str, now: i64) -> Self {
        Self {
            from: Period::Hour.bucket_of(now) - 5 * Period::Hour.span(),
            ..Period::Hour.window(Some(site), now)
        }
    }

    pub(crate) fn buckets(self) -> impl Iterator<Item = i64> + use<> {
        (self.from..=self.now).step_by(self.span as usize)
    }
}
