//! Rebuilds the text that an agent has signed: the signature base of RFC 9421, section 2.5.

use axum::http::uri::Authority;
use bot_defense_rules::agent::SignatureFault;
use sfv::{InnerList, Item, ListEntry, ListSerializer};
use url::{Position, Url};

use super::request::SignedRequest;
use super::signature::{dictionary, string, text};
use crate::config::origin::OriginPattern;

/// A request to one of a site's own hosts.
pub(super) struct Message<'a> {
    request: &'a SignedRequest,
    origin: Url,
}

impl<'a> Message<'a> {
    /// The sender chooses `Host`, so without this any site that an agent visits could bring its
    /// signature here. The scheme is the listed origin's, since a proxy has ended the TLS.
    pub(super) fn to_site(
        request: &'a SignedRequest,
        origins: &[OriginPattern],
    ) -> Result<Self, SignatureFault> {
        let in_target = || Some(request.target.as_ref()?.authority()?.to_string());
        let host = request.field("host").or_else(in_target);
        let host = host.ok_or(SignatureFault::MissingPart)?;
        if host.contains('@') || host.parse::<Authority>().is_err() {
            return Err(SignatureFault::OtherHost);
        }
        // With no server's host to compare, the origin `self` matches nothing.
        let is_listed = |origin: &Url| origins.iter().any(|listed| listed.matches(origin, ""));
        let origin = (["https", "http"].into_iter())
            .filter_map(|scheme| Url::parse(&format!("{scheme}://{host}")).ok())
            .find(is_listed)
            .ok_or(SignatureFault::OtherHost)?;
        Ok(Self { request, origin })
    }

    pub(super) fn base(&self, input: &InnerList) -> Result<String, SignatureFault> {
        let mut base = String::new();
        for (index, component) in input.items.iter().enumerate() {
            if input.items[..index].contains(component) {
                return Err(SignatureFault::Malformed);
            }
            let name = serialize(&component.clone().into());
            base += &format!("{name}: {}\n", self.value(component)?);
        }
        Ok(base + "\"@signature-params\": " + &serialize(&input.clone().into()))
    }

    fn value(&self, component: &Item) -> Result<String, SignatureFault> {
        let name = text(component).ok_or(SignatureFault::Malformed)?;
        let only = |parameter| {
            let value = string(&component.params, parameter);
            (value.filter(|_| component.params.len() == 1)).ok_or(SignatureFault::Malformed)
        };
        let (request, origin) = (self.request, &self.origin);
        let target = request.target.as_ref();
        let query = target.map(|target| target.query().unwrap_or_default());
        let path_and_query = target.map(|target| match target.query() {
            Some(query) => format!("{}?{query}", target.path()),
            None => target.path().to_owned(),
        });
        let value = match (name, component.params.is_empty()) {
            ("@method", true) => request.method.clone(),
            ("@scheme", true) => Some(origin.scheme().to_owned()),
            ("@authority", true) => Some(origin[Position::BeforeHost..Position::AfterPort].into()),
            ("@path", true) => target.map(|target| target.path().to_owned()),
            ("@query", true) => query.map(|query| format!("?{query}")),
            ("@request-target", true) => path_and_query,
            ("@target-uri", true) => {
                path_and_query.map(|rest| format!("{}{rest}", &origin[..Position::AfterPort]))
            }
            ("@query-param", _) => query_parameter(query.unwrap_or_default(), only("name")?),
            _ if name.starts_with('@') || name.contains(|c: char| c.is_ascii_uppercase()) => {
                return Err(SignatureFault::Malformed);
            }
            (_, true) => request.field(name),
            (_, false) => member(request.field(name), only("key")?),
        };
        // A line break would let one value pose as several lines.
        let value = value.filter(|value| !value.contains(['\r', '\n']));
        value.ok_or(SignatureFault::MissingPart)
    }
}

fn member(field: Option<String>, key: &str) -> Option<String> {
    let members = dictionary(&field?)?;
    let (_, member) = members.iter().find(|(name, _)| name.as_str() == key)?;
    Some(serialize(member))
}

/// A parameter that is given twice cannot be signed.
fn query_parameter(query: &str, name: &str) -> Option<String> {
    let encode = |text: &str| {
        let encoded: String = form_urlencoded::byte_serialize(text.as_bytes()).collect();
        encoded.replace('+', "%20")
    };
    let mut named = form_urlencoded::parse(query.as_bytes()).filter(|(key, _)| encode(key) == name);
    let (_, value) = named.next()?;
    named.next().is_none().then(|| encode(&value))
}

fn serialize(entry: &ListEntry) -> String {
    let mut serializer = ListSerializer::new();
    serializer.member(entry);
    serializer.finish().unwrap_or_default()
}
