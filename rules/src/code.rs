//! The secrets of a visitor with JavaScript off. A ticket leads to a code, and a code to its
//! session's id, each through a hash. So any replica finds the session, which holds neither.

use std::fmt;

use uuid::{Builder, Uuid};

use crate::hash::{Hasher, hex};

/// What a visitor holds from the first page on, in place of a cookie.
pub struct Ticket {
    pub session_id: Uuid,
    pub nonce: String,
    /// A ticket of the form `id.nonce`, from a replica that is not yet upgraded, has none.
    pub code: Option<Code>,
}

impl Ticket {
    /// A ticket is 32 random bytes as hex.
    pub fn parse(text: &str) -> Option<Self> {
        if let Some((id, nonce)) = text.split_once('.') {
            return Some(Self {
                session_id: id.parse().ok()?,
                nonce: nonce.to_owned(),
                code: None,
            });
        }
        if text.len() != 64 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return None;
        }
        let hasher = Hasher::new(text.as_bytes());
        let symbol = |byte: u8| ALPHABET[usize::from(byte) % ALPHABET.len()];
        let code = Code(hasher.short(&[b"code"]).map(symbol));
        Some(Self {
            session_id: code.session_id(),
            nonce: hex(&hasher.full(&[b"nonce"])),
            code: Some(code),
        })
    }
}

/// Stands for a token, in 80 bits that a person can type.
pub struct Code([u8; LENGTH]);

impl Code {
    /// Forgives case, spaces, punctuation, look-alikes, and the forms that other keyboards type.
    pub fn parse(typed: &str) -> Option<Self> {
        let symbols = typed.chars().filter(|one| one.is_alphanumeric());
        let symbols: Option<Vec<u8>> = symbols.take(LENGTH + 1).map(symbol).collect();
        Some(Self(symbols?.try_into().ok()?))
    }

    pub fn session_id(&self) -> Uuid {
        Builder::from_random_bytes(Hasher::new(&self.0).short(&[b"session"])).into_uuid()
    }
}

/// With no separators, so that a double click selects all of it.
impl fmt::Display for Code {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&String::from_utf8_lossy(&self.0))
    }
}

fn symbol(typed: char) -> Option<u8> {
    let ascii = match u32::from(typed) {
        full_width @ 0xFF10..=0xFF5A => full_width - 0xFEE0,
        // Arabic, Persian and Devanagari digits.
        digit @ (0x660..=0x669 | 0x6F0..=0x6F9) => 0x30 + digit % 16,
        digit @ 0x966..=0x96F => 0x30 + digit - 0x966,
        other => other,
    };
    match u8::try_from(ascii).ok()?.to_ascii_uppercase() {
        b'O' => Some(b'0'),
        b'I' | b'L' => Some(b'1'),
        other => ALPHABET.contains(&other).then_some(other),
    }
}

/// Crockford's Base32.
const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const LENGTH: usize = 16;

#[cfg(test)]
mod tests {
    use super::Code;

    #[test]
    fn a_code_is_read_as_people_type_it() {
        let read = |typed| Code::parse(typed).map(|code| code.to_string());
        for typed in [
            "01AB23CD45EF67GH",
            " o1ab-23cd 45ef\u{2013}67gh.\r\n",
            "\u{200e}Olab\u{a0}23cd45ef67gh\u{200b}",
            "０１ＡＢ２３ｃｄ４５ＥＦ６７ＧＨ",
            "٠١AB۲۳CD४५EF67GH",
        ] {
            assert_eq!(read(typed).as_deref(), Some("01AB23CD45EF67GH"), "{typed}");
        }
        for other in [
            "",
            "01AB23CD45EF67G",
            "01AB23CD45EF67GH0",
            "01AB23CD45EF67GÜ",
        ] {
            assert_eq!(read(other), None, "{other}");
        }
    }
}
