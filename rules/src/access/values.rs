//! The values of a rule's conditions, which are checked as they are read.

use serde::{Deserialize, Serialize};

use crate::names;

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
