//! Every check and every test, quickest first.

mod programs;

use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result};

use crate::process::{root, run};
use crate::web;

pub(crate) fn all() -> Result<()> {
    let started = Instant::now();
    web::check()?;
    programs::provide()?;
    for (folder, line) in STEPS {
        eprintln!("\n[{:>4} s] {line}", started.elapsed().as_secs());
        step(folder, line).with_context(|| format!("`{line}` failed"))?;
    }
    eprintln!("\n[{:>4} s] all passed", started.elapsed().as_secs());
    Ok(())
}

/// Runs `line`, whose words have no spaces, in a folder of the checkout.
pub(crate) fn step(folder: &str, line: &str) -> Result<()> {
    let mut words = line.split(' ');
    let mut command = Command::new(words.next().unwrap_or_default());
    // Build scripts watch these, so left set they would make each later plain `cargo` rebuild.
    let inherited = std::env::vars().map(|(name, _)| name);
    for name in inherited
        .filter(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        command.env_remove(name);
    }
    run(command.args(words).current_dir(root().join(folder)))
}

/// The browser tests run the binary that `cargo test` builds.
const STEPS: [(&str, &str); 8] = [
    ("", "cargo fmt --all --check"),
    ("npm", "npm ci"),
    ("npm", "npm run lint"),
    ("npm", "npm run typecheck"),
    (
        "",
        "cargo clippy --locked --workspace --all-targets -- -D warnings",
    ),
    ("", "cargo test --locked --workspace"),
    ("npm", "npm test"),
    ("npm", "npm run test:packaging"),
];
