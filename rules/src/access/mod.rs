//! The operator's access rules: which requests to allow, step up or refuse.

mod pattern;
mod values;

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::address::{self, Network};
pub use pattern::Pattern;
pub use values::{Country, HeaderName};

/// One rule. It matches a request that meets every condition that it has, and a list is met by any
/// of its items. The file writes its keys in snake case, and the admin API in camel case.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct AccessRule {
    #[schema(min_length = 1)]
    pub name: String,
    /// By default, every site.
    pub site: Option<String>,
    pub effect: Effect,
    /// It counts its hits, and decides nothing.
    #[serde(default, alias = "count_only")]
    pub count_only: bool,
    #[serde(default)]
    #[schema(value_type = Vec<String>)]
    pub networks: Vec<Network>,
    #[serde(default, alias = "address_kinds")]
    pub address_kinds: Vec<AddressKind>,
    #[serde(default)]
    #[schema(value_type = Vec<String>)]
    pub countries: Vec<Country>,
    #[serde(default)]
    pub asns: Vec<u32>,
    #[serde(default)]
    pub actions: Vec<String>,
    #[serde(alias = "user_agent")]
    #[schema(value_type = Option<String>, min_length = 1, max_length = 512)]
    pub user_agent: Option<Pattern>,
    #[serde(default)]
    #[schema(value_type = BTreeMap<String, String>)]
    pub headers: BTreeMap<HeaderName, Pattern>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    Allow,
    StepUp,
    Refuse,
}

/// Which of the address lists holds an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AddressKind {
    Tor,
    Vpn,
    PrivateRelay,
    Datacenter,
    /// None of them.
    Ordinary,
}

/// What the rules make of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// It goes through every usual check.
    Usual,
    /// It skips rate limits and request risk, as an address in `allow_ips` does.
    Exempt,
    StepUp,
    Refused,
}

/// What rules can ask of a request. A fact is looked up only if a rule gets as far as asking.
pub trait Facts {
    fn address(&self) -> IpAddr;
    fn address_kind(&self) -> AddressKind;
    fn country(&self) -> Option<Country>;
    fn asn(&self) -> Option<u32>;
    fn action(&self) -> &str;
    fn user_agent(&self) -> &str;
    /// Each value of the header.
    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]>;
}

/// The first matching rule that is not count-only decides. `hit` gets it, and the count-only ones before it.
pub fn decide<'a>(
    rules: impl IntoIterator<Item = &'a AccessRule>,
    facts: &impl Facts,
    mut hit: impl FnMut(&AccessRule),
) -> Option<&'a AccessRule> {
    let matching = rules.into_iter().filter(|rule| rule.matches(facts));
    matching
        .inspect(|rule| hit(rule))
        .find(|rule| !rule.count_only)
}

impl AccessRule {
    pub fn has_condition(&self) -> bool {
        let lists = [
            self.networks.len(),
            self.address_kinds.len(),
            self.countries.len(),
            self.asns.len(),
            self.actions.len(),
            self.headers.len(),
        ];
        self.user_agent.is_some() || lists.iter().any(|&length| length > 0)
    }

    /// What its patterns can cost one request, in the units of [`Pattern::cost`].
    pub fn cost(&self) -> usize {
        let of_headers = self.headers.values().map(|own| own.cost(MOST_VALUES));
        (self
            .user_agent
            .iter()
            .map(|own| own.cost(1))
            .chain(of_headers))
        .sum()
    }

    /// Anyone can fake a header, or rent an address of some kind, country or AS. An `allow` on
    /// those only keeps later rules from applying. It takes a named network to lift the limits.
    pub fn access(&self) -> Access {
        let narrow = |network: &Network| !address::is_too_wide(&network.net());
        let names_networks = !self.networks.is_empty() && self.networks.iter().all(narrow);
        match self.effect {
            Effect::Allow if names_networks => Access::Exempt,
            Effect::Allow => Access::Usual,
            Effect::StepUp => Access::StepUp,
            Effect::Refuse => Access::Refused,
        }
    }

    /// The cheapest conditions come first.
    fn matches(&self, facts: &impl Facts) -> bool {
        fn any<T>(list: &[T], holds: impl Fn(&T) -> bool) -> bool {
            list.is_empty() || list.iter().any(holds)
        }
        let has_header = |(name, pattern): (&HeaderName, &Pattern)| {
            let mut values = facts.header(name.as_str()).peekable();
            match values.peek() {
                None => pattern.is_found_in(b""),
                Some(_) => (values.take(MOST_VALUES)).any(|value| pattern.is_found_in(value)),
            }
        };
        any(&self.actions, |action| action == facts.action())
            && any(&self.networks, |network| network.contains(facts.address()))
            && any(&self.address_kinds, |&kind| kind == facts.address_kind())
            && any(&self.countries, |&own| Some(own) == facts.country())
            && any(&self.asns, |&own| Some(own) == facts.asn())
            && (self.user_agent.iter()).all(|own| own.is_found_in(facts.user_agent().as_bytes()))
            && self.headers.iter().all(has_header)
    }
}

/// Of one header.
const MOST_VALUES: usize = 4;
