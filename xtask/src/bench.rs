//! Builds the server and the benchmark for release, and runs it.

use std::process::Command;

use anyhow::Result;

use crate::process::{run, step, target};

pub(crate) fn run_parts(parts: &[&str]) -> Result<()> {
    step("bench/peers", "npm ci")?;
    step(
        "",
        "cargo build --locked --release --package bot-defense --package bot-defense-bench",
    )?;
    run(Command::new(target().join("release/bot-defense-bench")).args(parts))
}
