//! Every check and every test. Cargo is bound by the CPU, and npm and the browsers mostly wait, so
//! the two run side by side.

pub(crate) mod programs;

use std::io::Write;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};

use crate::process::command;
use crate::{imports, web};

pub(crate) fn all() -> Result<()> {
    let started = Instant::now();
    let lane = |folder, lines: &[&str]| {
        lines
            .iter()
            .try_for_each(|line| step(folder, line, started))
    };
    web::check()?;
    imports::check()?;
    programs::provide_tools()?;
    lane("", &["cargo fmt --all --check"])?;
    side_by_side(
        || lane("", &["cargo test --locked --workspace --no-run"]),
        || {
            programs::provide()
                .and_then(|()| lane("npm", &["npm ci", "npm run lint", "npm run typecheck"]))
        },
    )?;
    // The browser tests run the binary that has just been built.
    let busy = [
        "cargo test --locked --workspace --no-fail-fast",
        "cargo clippy --locked --workspace --all-targets -- -D warnings",
        "npm --prefix npm run test:packaging",
    ];
    side_by_side(|| lane("", &busy), || lane("npm", &["npm test"]))?;
    eprintln!("[{:>4} s] all passed", started.elapsed().as_secs());
    Ok(())
}

fn side_by_side(
    first: impl FnOnce() -> Result<()> + Send,
    second: impl FnOnce() -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        let first = scope.spawn(first);
        let second = second();
        first
            .join()
            .map_err(|_| anyhow!("a step crashed"))?
            .and(second)
    })
}

/// Shows a step's output when it ends, so that two steps do not mix theirs.
fn step(folder: &str, line: &str, started: Instant) -> Result<()> {
    eprintln!("[{:>4} s] started: {line}", started.elapsed().as_secs());
    let path = std::env::temp_dir().join(format!(
        "bot-defense-test-{}-{folder}.log",
        std::process::id()
    ));
    // Unlike a pipe, a file does not wait for a stray process that still holds it.
    let log = std::fs::File::create(&path)?;
    let status = command(folder, line)
        .stdout(log.try_clone()?)
        .stderr(log)
        .status();
    let output = std::fs::read(&path)?;
    std::fs::remove_file(path)?;

    let status = status.with_context(|| format!("cannot start `{line}`"))?;
    let verdict = if status.success() { "passed" } else { "FAILED" };
    let mut stderr = std::io::stderr().lock();
    stderr.write_all(&output)?;
    writeln!(
        stderr,
        "[{:>4} s] {verdict}: {line}",
        started.elapsed().as_secs()
    )?;
    ensure!(status.success(), "`{line}` failed; its output is above");
    Ok(())
}
