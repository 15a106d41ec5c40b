//! Small tools that know nothing of the product.

pub(crate) mod agent_key;
pub(crate) mod clock;
pub(crate) mod forwarding;
pub(crate) mod jwt_key;
pub(crate) mod log_throttle;
pub(crate) mod outbound;
pub(crate) mod private_file;
pub(crate) mod random;
pub(crate) mod tasks;
pub(crate) mod text;
