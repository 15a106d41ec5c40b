//! The origins that a site's pages may have.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Deserialize, Deserializer};
use url::Url;

/// One entry of a site's `origins`.
#[derive(Clone, Debug)]
pub(crate) enum OriginPattern {
    /// `"self"`: a page on the host that the request was sent to.
    SameHost,
    Listed {
        scheme: String,
        host: String,
        subdomains: bool,
        /// `None` for any port.
        port: Option<u16>,
    },
}

impl OriginPattern {
    /// `server` is the request's `Host`.
    pub(crate) fn matches(&self, page: &Url, server: &str) -> bool {
        let page_host = page.host_str().unwrap_or_default();
        match self {
            Self::SameHost => page[url::Position::BeforeHost..url::Position::AfterPort]
                .eq_ignore_ascii_case(server),
            Self::Listed {
                scheme,
                host,
                subdomains,
                port,
            } => {
                let fits = |label: &str| match subdomains {
                    true => label.ends_with('.'),
                    false => label.is_empty(),
                };
                page.scheme() == scheme
                    && page_host.strip_suffix(host.as_str()).is_some_and(fits)
                    && (port.is_none() || *port == page.port_or_known_default())
            }
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_end_matches('/');
        if text.eq_ignore_ascii_case("self") {
            return Some(Self::SameHost);
        }
        let without_port = text.strip_suffix(":*");
        let url = Url::parse(&without_port.unwrap_or(text).replacen("://*.", "://", 1)).ok()?;
        let host = url.host_str().filter(|host| !host.contains('*'))?;
        let bare =
            matches!(&url[url::Position::AfterPort..], "" | "/") && url.username().is_empty();
        bare.then(|| Self::Listed {
            scheme: url.scheme().to_owned(),
            host: host.to_owned(),
            subdomains: text.contains("://*."),
            port: (url.port_or_known_default()).filter(|_| without_port.is_none()),
        })
    }
}

impl FromStr for OriginPattern {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text).ok_or(
            "expected an origin with no path, such as https://shop.example, \
             https://*.shop.example, http://localhost:* or self",
        )
    }
}

impl fmt::Display for OriginPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Listed {
            scheme,
            host,
            subdomains,
            port,
        } = self
        else {
            return f.write_str("self");
        };
        write!(
            f,
            "{scheme}://{}{host}",
            if *subdomains { "*." } else { "" }
        )?;
        match (scheme.as_str(), port) {
            ("https", Some(443)) | ("http", Some(80)) => Ok(()),
            (_, Some(port)) => write!(f, ":{port}"),
            (_, None) => f.write_str(":*"),
        }
    }
}

impl<'de> Deserialize<'de> for OriginPattern {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(de::Error::custom)
    }
}
