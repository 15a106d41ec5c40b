//! Trains and measures the search for campaigns.

mod contrastive;
pub mod copies;
pub mod generators;
pub mod reference;
pub mod report;
pub mod traffic;
