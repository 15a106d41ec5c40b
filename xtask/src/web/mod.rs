//! Builds the committed browser files in `npm/generated`, and checks that they are fresh.

mod bundles;
mod toolchain;
mod wasm;

use std::fs;
use std::process::Command;

use anyhow::{Result, bail, ensure};

use crate::process::{root, run};
use bundles::{BUNDLES, Bundle};

/// Rebuilds the bundles with these `names`; with none, every stale bundle.
pub(crate) fn build(names: &[&str]) -> Result<()> {
    let known: Vec<_> = BUNDLES.iter().map(|bundle| bundle.name).collect();
    if let Some(unknown) = names.iter().find(|name| !known.contains(name)) {
        bail!("no bundle is named `{unknown}`: {}", known.join(", "));
    }
    for bundle in BUNDLES {
        if names.contains(&bundle.name) || (names.is_empty() && !bundle.is_fresh()?) {
            build_one(bundle)?;
        }
    }
    Ok(())
}

/// Fails if any bundle was built from other sources than today's. Needs no toolchain.
pub(crate) fn check() -> Result<()> {
    let mut stale = Vec::new();
    for bundle in BUNDLES {
        if !bundle.is_fresh()? {
            stale.push(bundle.name);
        }
    }
    ensure!(
        stale.is_empty(),
        "stale in npm/generated: {}. Run `cargo xtask build-web` and commit the result.",
        stale.join(", ")
    );
    Ok(())
}

/// Installs the packages of `npm`, unless that was done since the lock file last changed.
pub(crate) fn install_packages() -> Result<()> {
    let npm = root().join("npm");
    let modified = |path| fs::metadata(npm.join(path))?.modified();
    let locked = modified("package-lock.json")?;
    if modified("node_modules/.package-lock.json").is_ok_and(|installed| installed >= locked) {
        return Ok(());
    }
    run(Command::new("npm").arg("ci").current_dir(&npm))
}

fn build_one(bundle: &Bundle) -> Result<()> {
    eprintln!("building npm/generated/{}", bundle.name);
    let npm = root().join("npm");
    install_packages()?;
    let mut script = Command::new("node");
    script.arg(format!("build/{}.js", bundle.name));
    if bundle.name == "wasm" {
        script.arg(wasm::compile()?);
    }
    let folder = bundle.folder();
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    run(script.current_dir(&npm))?;
    bundle.mark_fresh()
}
