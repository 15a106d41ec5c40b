//! The forms of the names that callers choose.

pub(crate) const ACTION_FORM: &str = "up to 64 letters, digits and characters of _-./:";
pub(crate) const USER_ID_FORM: &str = "1 to 256 bytes with no control character";

pub(crate) fn is_action(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-./:".contains(&byte);
    text.len() <= 64 && text.bytes().all(allowed)
}

pub(crate) fn is_user_id(text: &str) -> bool {
    (1..=256).contains(&text.len()) && !text.chars().any(char::is_control)
}
