//! What the OpenAPI descriptions of the operator's routes have in common.

use crate::http::openapi::operation::{Credential, Operation};

pub(super) fn guarded(summary: &str) -> Operation {
    let operation = Operation::new(TAG, summary).needs(&[Credential::AdminToken]);
    operation.errors(&[401, 429, 503])
}

pub(super) fn change(summary: &str) -> Operation {
    guarded(summary).errors(&[403])
}

pub(super) const TAG: &str = "admin";
pub(super) const CSV: &str = "text/csv";
pub(super) const NEWEST: &str = "Newest first";
