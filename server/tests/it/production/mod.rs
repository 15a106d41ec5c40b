//! What an operator relies on: replicas, faults, keys, events, upgrades, proxies and embedding.

mod fixtures;
mod rig;
