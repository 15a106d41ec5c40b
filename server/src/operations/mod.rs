//! What an operator sees and does, and the work that no request waits for.

pub(crate) mod access;
pub(crate) mod alerts;
pub(crate) mod controls;
pub(crate) mod events;
pub(crate) mod maintenance;
pub(crate) mod reports;
pub(crate) mod share;
pub(crate) mod training;
