//! Reads the headers `Signature-Input`, `Signature` and `Signature-Agent`.

use bot_defense_rules::agent::Lifetime;
use sfv::{BareItem, Dictionary, InnerList, Item, ListEntry, Parameters, Parser};
use url::{Position, Url};

use super::request::{SIGNATURE_INPUT, SignedRequest};
use crate::config::agents::DIRECTORY_PATH;

/// A signature that has all that Web Bot Auth demands. Nothing in it is verified yet.
pub(super) struct Signature {
    /// The covered components and the parameters.
    pub(super) input: InnerList,
    pub(super) bytes: Vec<u8>,
    pub(super) key_id: String,
    pub(super) algorithm: Option<String>,
    pub(super) lifetime: Lifetime,
    /// Where the signer claims that its keys are.
    pub(super) keys_url: Option<Url>,
}

impl Signature {
    /// The request's first few. Signatures for other purposes are passed over.
    pub(super) fn all_in(request: &SignedRequest) -> Vec<Self> {
        let read = |name| dictionary(&request.field(name)?);
        let (Some(inputs), Some(values)) = (read(SIGNATURE_INPUT), read("signature")) else {
            return Vec::new();
        };
        let agents = request.field(SIGNATURE_AGENT).unwrap_or_default();
        let signatures = inputs.into_iter().filter_map(|(label, input)| {
            let (ListEntry::InnerList(input), ListEntry::Item(value)) =
                (input, values.get(&label)?)
            else {
                return None;
            };
            Self::read(label.as_str(), input, value, &agents)
        });
        signatures.take(MOST_SIGNATURES).collect()
    }

    fn read(label: &str, input: InnerList, value: &Item, agents: &str) -> Option<Self> {
        let parameters = &input.params;
        let millis = |name| {
            let seconds = parameter(parameters, name)?.as_integer()?;
            Some(i64::from(seconds).saturating_mul(1000))
        };
        let names_host = |item: &Item| matches!(text(item), Some("@authority" | "@target-uri"));
        let conforms = string(parameters, "tag")? == "web-bot-auth"
            && input.items.len() <= MOST_COMPONENTS
            && input.items.iter().any(names_host);
        if !conforms {
            return None;
        }
        Some(Self {
            bytes: value.bare_item.as_byte_sequence()?.to_vec(),
            key_id: string(parameters, "keyid")?.to_owned(),
            algorithm: string(parameters, "alg").map(str::to_owned),
            lifetime: Lifetime {
                created_ms: millis("created")?,
                expires_ms: millis("expires")?,
            },
            keys_url: covered_agent(label, &input, agents).and_then(|member| keys_url(&member)),
            input,
        })
    }
}

/// The member of `Signature-Agent` that names the signer. Only one that it has signed counts.
fn covered_agent(label: &str, input: &InnerList, header: &str) -> Option<Item> {
    let components = (input.items.iter()).filter(|item| text(item) == Some(SIGNATURE_AGENT));
    // `None` covers the whole header.
    let keys: Vec<_> = components.map(|item| string(&item.params, "key")).collect();
    // Earlier drafts had a single string, which agents still send.
    if header.starts_with('"') {
        return Parser::new(header)
            .parse()
            .ok()
            .filter(|_| keys.contains(&None));
    }
    let is_covered = |name: &str| keys.contains(&None) || keys.contains(&Some(name));
    let members = dictionary(header)?.into_iter();
    let covered = members.filter(|(name, _)| is_covered(name.as_str()));
    // A proxy may have changed the label.
    match covered.min_by_key(|(name, _)| name.as_str() != label)?.1 {
        ListEntry::Item(member) => Some(member),
        ListEntry::InnerList(_) => None,
    }
}

fn keys_url(member: &Item) -> Option<Url> {
    let url = Url::parse(text(member)?).ok()?;
    let kind = match parameter(&member.params, "type") {
        Some(kind) => kind.as_token()?.as_str(),
        None => "directory",
    };
    match kind {
        "directory" if &url[Position::BeforePath..] == "/" => url.join(DIRECTORY_PATH).ok(),
        "jwks_uri" => Some(url),
        _ => None,
    }
}

pub(super) fn dictionary(text: &str) -> Option<Dictionary> {
    Parser::new(text).parse().ok()
}

pub(super) fn text(item: &Item) -> Option<&str> {
    Some(item.bare_item.as_string()?.as_str())
}

pub(super) fn string<'a>(parameters: &'a Parameters, name: &str) -> Option<&'a str> {
    Some(parameter(parameters, name)?.as_string()?.as_str())
}

fn parameter<'a>(parameters: &'a Parameters, name: &str) -> Option<&'a BareItem> {
    let named = parameters.iter().find(|(key, _)| key.as_str() == name);
    named.map(|(_, value)| value)
}

const SIGNATURE_AGENT: &str = "signature-agent";
/// These two bound the work that one request can cause.
const MOST_SIGNATURES: usize = 3;
const MOST_COMPONENTS: usize = 32;
