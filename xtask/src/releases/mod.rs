//! Earlier releases, from the git history: their servers run beside today's, and their examples are
//! compiled against today's crate and package.

mod server;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use crate::process::{command, root, run, step};

/// Oldest first. `server/tests/it/production/upgrade.rs` has the same names.
const RELEASES: [(&str, &str); 2] = [
    ("first", "4bb9e2021879419e2656793f858a6b19c0cdd00d"),
    ("second", "f391671943631e67c12346c121bf2c8d536d4bda"),
];

pub(crate) const CHECK_TYPESCRIPT: &str =
    "node --test --test-reporter=spec npm/tests/releases/typescript.js";

pub(crate) fn check() -> Result<()> {
    unpack()?;
    build_servers()?;
    step("", "cargo test --locked --workspace --no-run")?;
    step("", "cargo test --locked --workspace --test it upgrade::")?;
    step("", CHECK_TYPESCRIPT)
}

/// Puts each release in `target/releases`, and its Rust example where `cargo test` compiles it.
pub(crate) fn unpack() -> Result<()> {
    for (name, commit) in RELEASES {
        let folder = sources(name);
        if !folder.exists() {
            provide(commit)?;
            export(commit, &folder)?;
        }
        let example = root().join(format!("examples/axum/examples/{name}-release"));
        if !example.exists() {
            export(&format!("{commit}:examples/axum/src"), &example)?;
        }
    }
    Ok(())
}

/// Puts each server where `server/testkit/src/programs.rs` looks for it.
pub(crate) fn build_servers() -> Result<()> {
    for (name, _) in RELEASES {
        let binary = root().join(format!("target/{name}-release/bin/{name}-release"));
        if !binary.exists() {
            server::build(name, &sources(name), &binary)
                .with_context(|| format!("cannot build the {name} release"))?;
        }
    }
    Ok(())
}

fn sources(name: &str) -> PathBuf {
    root().join("target/releases").join(name)
}

/// A shallow clone lacks the commit.
fn provide(commit: &str) -> Result<()> {
    let git = |line: String| run(command("", &line).stderr(Stdio::null()));
    git(format!("git cat-file -e {commit}"))
        .or_else(|_| git(format!("git fetch --quiet --no-tags origin {commit}")))
        .with_context(|| {
            format!(
                "the tests need the release {commit}, which is not in this checkout's history and \
                 could not be fetched from `origin`: use a full clone, or `git fetch --unshallow`"
            )
        })
}

/// The folder appears whole or not at all.
fn export(tree: &str, folder: &Path) -> Result<()> {
    let (archive, draft) = (sources(".archive"), sources(".draft"));
    let _ = fs::remove_dir_all(&draft);
    fs::create_dir_all(&draft)?;
    run(command("", "git archive -o").arg(&archive).arg(tree))?;
    run(Command::new("tar")
        .arg("-xf")
        .arg(&archive)
        .current_dir(&draft))?;
    fs::remove_file(archive)?;
    fs::create_dir_all(folder.parent().unwrap_or(folder))?;
    Ok(fs::rename(draft, folder)?)
}
