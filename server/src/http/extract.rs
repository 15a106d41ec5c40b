//! Who a request is from.

use std::cell::RefCell;
use std::net::{IpAddr, SocketAddr};

use axum::extract::{ConnectInfo, FromRequestParts, Path};
use axum::http::header::{AUTHORIZATION, AsHeaderName, HOST, ORIGIN};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use bot_defense_rules::address::Network;
use bot_defense_rules::refusal::Refusal;
use url::Url;
use uuid::Uuid;

use super::client_address;
use super::error::ApiError;
use super::state::{Api, Inbound};
use crate::flows::checks::decision;
use crate::flows::loaded_config::{LoadedConfig, Site};
use crate::flows::sessions::caller::{Caller, Page};
use crate::storage::store::Counted;

impl<T: Send + Sync> FromRequestParts<Api<T>> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api<T>) -> Result<Self, ApiError> {
        let (address, headers) = (client_address(parts, &api.inbound)?, &parts.headers);
        Ok(Self {
            address,
            rule_headers: api.inbound.config.load().access_rules.pick(headers),
            has_unheeded_forwarding: address == peer(parts)?.to_canonical()
                && client_address::is_forwarded(headers),
            user_agent: decision::user_agent(&parts.headers),
            claims: ["accept-language", "sec-ch-ua", "sec-ch-ua-platform"]
                .map(|name| Some(text(&parts.headers, name)?.chars().take(256).collect())),
            page: headers.get(ORIGIN).map(|origin| page(origin, headers)),
            bearer: bearer(&parts.headers).map(str::to_owned),
        })
    }
}

/// The `{id}` of a session's route.
pub(super) struct SessionId(pub(super) Uuid);

impl<S: Send + Sync> FromRequestParts<S> for SessionId {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let id = Path::from_request_parts(parts, state).await;
        Ok(Self(id.map_err(|_| Refusal::SessionNotFound)?.0))
    }
}

pub(crate) fn client_address(parts: &Parts, inbound: &Inbound) -> Result<IpAddr, ApiError> {
    let trusted = &inbound.config.load().file.trusted_proxies;
    address_behind(trusted, parts, inbound)
}

/// The client's address, as the `trusted` proxies report it.
pub(super) fn address_behind(
    trusted: &[Network],
    parts: &Parts,
    inbound: &Inbound,
) -> Result<IpAddr, ApiError> {
    Ok(address_of(peer(parts)?, &parts.headers, trusted, inbound))
}

pub(super) fn address_of(
    peer: IpAddr,
    headers: &HeaderMap,
    trusted: &[Network],
    inbound: &Inbound,
) -> IpAddr {
    let header = inbound.config.load().file.forwarding_header;
    if let Some(warning) = client_address::looks_misconfigured(peer, headers, trusted, header)
        && inbound.may_warn(warning)
    {
        tracing::warn!("{warning}");
    }
    client_address::client(peer, headers, trusted, header)
}

pub(super) fn peer(parts: &Parts) -> Result<IpAddr, ApiError> {
    let peer = parts.extensions.get::<ConnectInfo<SocketAddr>>();
    peer.map(|peer| peer.ip()).ok_or_else(|| {
        let cure = "serve the router with into_make_service_with_connect_info::<SocketAddr>()";
        ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, "no_peer_address", cure)
    })
}

pub(super) fn page(origin: &HeaderValue, headers: &HeaderMap) -> Page {
    Page {
        origin: origin.to_str().ok().and_then(parse_origin),
        server: text(headers, HOST).unwrap_or_default().to_owned(),
    }
}

/// The latest is kept, since CORS and the handler both ask, and most pages share a few origins.
fn parse_origin(text: &str) -> Option<Url> {
    thread_local!(static LATEST: RefCell<(String, Option<Url>)> = RefCell::default());
    LATEST.with_borrow_mut(|latest| {
        if latest.0 != text {
            *latest = (text.to_owned(), text.parse().ok());
        }
        latest.1.clone()
    })
}

/// Other schemes are ignored: a staging site's Basic credentials come with every request.
pub(crate) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let value = headers.get(AUTHORIZATION)?.as_bytes();
    let (scheme, token) = value.split_at_checked("bearer".len())?;
    scheme
        .eq_ignore_ascii_case(b"bearer")
        .then(|| str::from_utf8(token).unwrap_or_default().trim())
}

pub(super) fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    str::from_utf8(headers.get(name)?.as_bytes()).ok()
}

/// The site whose secret a backend has sent.
pub(crate) fn site_of_secret<'a>(
    loaded: &'a LoadedConfig,
    secret: Option<&str>,
    inbound: &Inbound,
) -> Result<&'a Site, ApiError> {
    let site = loaded.site_with_secret(secret.ok_or(Refusal::AuthenticationRequired)?);
    site.ok_or_else(|| {
        (inbound.counts).add_mistake(Counted::WrongSecret, "", &[], inbound.clock.now());
        let message = "no site has this secret";
        ApiError::new(StatusCode::UNAUTHORIZED, "invalid_secret", message)
    })
}
