//! Trains and measures the detector. Nothing here is built into the server.

pub mod augment;
mod boosting;
mod calibrate;
pub mod campaign;
pub mod corpus;
pub mod dataset;
pub mod dice;
mod envelope;
pub mod evaluate;
pub mod generate;
pub mod input;
mod practised;
pub mod swipes;
pub mod train;
