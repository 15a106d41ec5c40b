//! Builds a release's server on the dependencies that are already compiled for today's tests.
//! Cargo shares one only if its version, features and profile are the same, so the release's
//! manifest gets today's.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::process::{command, root, run, target};

pub(super) fn build(name: &str, sources: &Path, binary: &Path) -> Result<()> {
    let (manifest, released) = (sources.join("Cargo.toml"), sources.join("released.toml"));
    if !released.exists() {
        fs::copy(&manifest, &released)?;
    }
    let today = fs::read_to_string(root().join("Cargo.toml"))?;
    let released = fs::read_to_string(released)?;
    fs::write(manifest, workspace(name, &released, &today)?)?;
    fs::copy(root().join("Cargo.lock"), sources.join("Cargo.lock"))?;
    fs::create_dir_all(sources.join("features/src"))?;
    fs::write(sources.join("features/src/lib.rs"), "")?;
    fs::write(sources.join("features/Cargo.toml"), features()?)?;

    // The binary goes to a target folder of its own, and so leaves today's alone.
    let line = "cargo build --package bot-defense --package features --bin bot-defense";
    run(command("", line)
        .current_dir(sources)
        .env("CARGO_INCREMENTAL", "0")
        .env("CARGO_BUILD_BUILD_DIR", target())
        .env("CARGO_TARGET_DIR", sources.join("target")))?;
    fs::create_dir_all(binary.parent().unwrap_or(binary))?;
    Ok(fs::rename(
        sources.join("target/debug/bot-defense"),
        binary,
    )?)
}

fn workspace(name: &str, released: &str, today: &str) -> Result<String> {
    let (own, _) = released.split_once("[profile.").context("no profile")?;
    let (_, profiles) = today.split_once("[profile.").context("no profile")?;
    // With today's version, its crates would be taken for today's, and replace them.
    let version = own.lines().find_map(|line| line.strip_prefix("version = "));
    let own = own.replace(version.context("no version")?, &format!("\"0.0.0-{name}\""));
    let own = own.replacen("members = [", "members = [\"features\", ", 1);
    // Its own crates serve too few visits to be worth optimising.
    let profiles = (profiles.lines()).filter(|line| !line.starts_with("bot-defense"));
    Ok(own + "[profile." + &profiles.collect::<Vec<_>>().join("\n"))
}

/// The manifest of a crate that is never compiled, and only asks for today's features.
fn features() -> Result<String> {
    let line = "cargo tree --locked --workspace --edges normal,dev,no-proc-macro --prefix none";
    let tree = command("", line).arg("--format={p}|{f}").output()?;
    ensure!(tree.status.success(), "`{line}` failed");
    let tree = String::from_utf8(tree.stdout)?;
    let packages: BTreeSet<_> = tree.lines().map(|it| it.trim_end_matches(" (*)")).collect();
    let dependency = |(index, line): (usize, &str)| {
        let (package, features) = line.split_once('|')?;
        // The workspace's own crates have a path as well.
        let (name, version) = package
            .split_once(" v")
            .filter(|_| !package.contains('('))?;
        let version = version.split('+').next()?;
        let features: Vec<_> = features.split_terminator(',').collect();
        Some(format!(
            "p{index} = {{ package = {name:?}, version = \"={version}\", \
             default-features = false, features = {features:?} }}\n"
        ))
    };
    let dependencies: String = packages
        .into_iter()
        .enumerate()
        .filter_map(dependency)
        .collect();
    Ok(format!(
        "[package]\nname = \"features\"\nedition = \"2024\"\n\n[dependencies]\n{dependencies}"
    ))
}
