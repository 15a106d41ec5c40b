//! The browser SDK: listens to the page, holds the session's key, signs and solves.
//!
//! The network flow is TypeScript, in `npm/src`. `cargo xtask build-web` builds both.

mod collector;
mod events;
mod key;
mod solver;

pub use collector::Collector;
pub use key::Key;
pub use solver::search;

/// A fraction of the size of the standard allocator.
#[cfg(target_arch = "wasm32")]
#[global_allocator]
static ALLOCATOR: rlsf::SmallGlobalTlsf = rlsf::SmallGlobalTlsf::new();
