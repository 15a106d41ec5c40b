//! The OpenAPI descriptions of the public routes.

pub(super) mod backend;
pub(super) mod browser;
