//! Finds a compiler that can build the standard library for Wasm.
//!
//! A prebuilt `wasm32-unknown-unknown` target will not do: its library uses features that `wasm2js`
//! refuses, and brings kilobytes of panic messages.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::{output, run};

/// A `cargo` that accepts `-Zbuild-std`: the active toolchain if it has the library's source, or
/// else Debian's packages, or else the active toolchain once rustup has added that source.
pub(super) fn cargo() -> Result<Command> {
    let sysroot = output("rustc", &["--print", "sysroot"]).context("cannot run rustc")?;
    let rustlib = Path::new(&sysroot).join("lib/rustlib");
    let mut cargo = if rustlib.join("src/rust/library").exists() {
        Command::new("cargo")
    } else if let Some(debian) = debian_cargo(&rustlib) {
        debian
    } else {
        run(Command::new("rustup").args(["component", "add", "rust-src"])).context(
            "building Wasm needs Rust's source: `rustup component add rust-src`, or on Debian \
             `apt-get install rustc-web cargo-web rust-web-src`",
        )?;
        Command::new("cargo")
    };
    cargo.env("RUSTC_BOOTSTRAP", "1");
    Ok(cargo)
}

/// Debian's compiler comes without a Wasm linker, so it borrows the active toolchain's.
fn debian_cargo(rustlib: &Path) -> Option<Command> {
    output("dpkg", &["-L", "rust-web-src"])?;
    let host = output("rustc", &["--print", "host-tuple"])?;
    let mut cargo = Command::new(debian_file("cargo-web", "bin/cargo")?);
    cargo.env("RUSTC", debian_file("rustc-web", "bin/rustc")?);
    cargo.env(
        "CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER",
        rustlib.join(host).join("bin/rust-lld"),
    );
    Some(cargo)
}

fn debian_file(package: &str, ending: &str) -> Option<PathBuf> {
    let files = output("dpkg", &["-L", package])?;
    let file = files.lines().find(|file| file.ends_with(ending))?;
    Some(file.into())
}
