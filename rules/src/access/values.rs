//! The values of a rule's conditions, which are checked as they are read.

use regex::bytes::{Regex, RegexBuilder};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::names;

/// A regular expression that ignores ASCII case. The engine never backtracks, so a search takes
/// time in proportion to the text.
#[derive(Clone, Debug)]
pub struct Pattern(Regex);

impl Pattern {
    pub(super) fn is_found_in(&self, text: &[u8]) -> bool {
        self.0.is_match(&text[..text.len().min(SEARCHED_BYTES)])
    }
}

impl std::str::FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !(1..=LONGEST_PATTERN).contains(&text.len()) {
            return Err(format!("a pattern must be 1 to {LONGEST_PATTERN} bytes"));
        }
        let regex = RegexBuilder::new(text)
            .unicode(false)
            .case_insensitive(true)
            .size_limit(64 << 10)
            .dfa_size_limit(128 << 10)
            .build();
        regex.map(Self).map_err(|error| match error {
            // The lines before the last draw the pattern.
            regex::Error::Syntax(text) => {
                let cause = text.rsplit_once("error: ").map_or(&*text, |parts| parts.1);
                format!("is not a regular expression: {cause}")
            }
            _ => "the pattern is too complex: repeat less, or split it over two rules".to_owned(),
        })
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl Serialize for Pattern {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.0.as_str())
    }
}

impl<'de> Deserialize<'de> for Pattern {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(de::Error::custom)
    }
}

/// An ISO 3166 code of two letters, in upper case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Country([u8; 2]);

impl Country {
    pub fn parse(code: &str) -> Option<Self> {
        let letters: [u8; 2] = code.trim().as_bytes().try_into().ok()?;
        let is_code = letters.iter().all(u8::is_ascii_alphabetic);
        is_code.then(|| Self(letters.map(|letter| letter.to_ascii_uppercase())))
    }
}

impl TryFrom<String> for Country {
    type Error = &'static str;

    fn try_from(code: String) -> Result<Self, Self::Error> {
        match Self::parse(&code) {
            Some(Self([b'U', b'K'])) => Err("the code of the United Kingdom is GB"),
            country => country.ok_or("expected a country's code of two letters, such as DE"),
        }
    }
}

impl From<Country> for String {
    fn from(Country(letters): Country) -> Self {
        letters.map(char::from).iter().collect()
    }
}

/// In lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String")]
pub struct HeaderName(String);

impl HeaderName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for HeaderName {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        let name = name.trim().to_ascii_lowercase();
        if CREDENTIALS.contains(&name.as_str()) {
            return Err("this header holds credentials, which a rule's hits would give away");
        }
        match names::is_plain(&name, 64, b"-_.") {
            true => Ok(Self(name)),
            false => Err("a header's name must be 1 to 64 letters, digits and characters of -_."),
        }
    }
}

const CREDENTIALS: [&str; 5] = [
    "authorization",
    "proxy-authorization",
    "cookie",
    "bot-defense-secret",
    "bot-defense-response",
];
const LONGEST_PATTERN: usize = 512;
/// This bounds what a sender can make a rule cost.
const SEARCHED_BYTES: usize = 512;
