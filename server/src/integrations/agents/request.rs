//! A signed request, as the agent sent it.

use std::fmt;

use axum::http::{HeaderMap, Uri};

/// A backend or a proxy may have left out the method and the target.
#[derive(Clone)]
pub(crate) struct SignedRequest {
    pub(crate) method: Option<String>,
    pub(crate) target: Option<Uri>,
    pub(crate) headers: HeaderMap,
}

impl SignedRequest {
    /// `None` for a request with no signature, whose headers are not copied.
    pub(crate) fn of(headers: &HeaderMap) -> Option<Box<Self>> {
        headers.contains_key(SIGNATURE_INPUT).then(|| {
            Box::new(Self {
                method: None,
                target: None,
                headers: headers.clone(),
            })
        })
    }

    /// All lines of a header as one value. `None` if it is absent, too long or not ASCII.
    pub(super) fn field(&self, name: &str) -> Option<String> {
        let lines = self.headers.get_all(name).iter();
        let lines: Option<Vec<_>> = lines.map(|line| Some(line.to_str().ok()?.trim())).collect();
        let value = lines.filter(|lines| !lines.is_empty())?.join(", ");
        (value.len() <= MAX_FIELD_BYTES).then_some(value)
    }
}

/// The headers may hold cookies and secrets.
impl fmt::Debug for SignedRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SignedRequest").finish_non_exhaustive()
    }
}

pub(super) const SIGNATURE_INPUT: &str = "signature-input";
const MAX_FIELD_BYTES: usize = 8 * 1024;
