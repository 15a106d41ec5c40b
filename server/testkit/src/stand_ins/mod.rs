//! Outside services, played on loopback as their documentation describes them.
//!
//! Each stand-in starts on a free port, stops when dropped, gives the body of its configuration
//! table from `toml()`, and derefs to a [`Host`], which records calls and sets its [`Health`].

mod agent;
mod hcaptcha;
mod host;
mod ipqualityscore;
mod issuer;
mod liveness;
mod smtp;
mod turnstile;
mod webhook;
mod widget;

pub use agent::{Agent, Signing};
pub use hcaptcha::HCaptcha;
pub use host::{Call, Health, Host};
pub use ipqualityscore::IpQualityScore;
pub use issuer::Issuer;
pub use liveness::Liveness;
pub use smtp::{Mail, MailServer};
pub use turnstile::Turnstile;
pub use webhook::WebhookReceiver;
