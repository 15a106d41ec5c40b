//! Compiles `sdk-wasm` and generates its bindings.

use std::path::PathBuf;

use anyhow::Result;
use wasm_bindgen_cli_support::Bindgen;

use super::toolchain;
use crate::process::{root, run};

const RUSTFLAGS: &[&str] = &[
    // The first version of Wasm runs in every browser, and is all that `wasm2js` converts.
    "-Ctarget-cpu=mvp",
    // A panic traps at once, which leaves out its messages and the paths of the build machine.
    "-Zunstable-options",
    "-Cpanic=immediate-abort",
    "-Zlocation-detail=none",
    "-Zfmt-debug=none",
    // The unrolled hashes are several times the size.
    "--cfg=sha2_backend_soft=\"compact\"",
];

/// Returns the folder that holds the module and its bindings.
pub(super) fn compile() -> Result<PathBuf> {
    let target = root().join("target/web");
    run(toolchain::cargo()?
        .current_dir(root())
        .env("CARGO_ENCODED_RUSTFLAGS", RUSTFLAGS.join("\x1f"))
        .args(["build", "--locked", "--package=bot-defense-sdk-wasm"])
        .args(["--profile=wasm", "--target=wasm32-unknown-unknown"])
        .args(["-Zbuild-std=std,panic_abort"])
        .args(["-Zbuild-std-features=optimize_for_size"])
        .arg("--target-dir")
        .arg(&target))?;
    let bindings = target.join("bindings");
    Bindgen::new()
        .input_path(target.join("wasm32-unknown-unknown/wasm/bot_defense_sdk_wasm.wasm"))
        .out_name("sdk")
        .bundler(true)?
        .typescript(true)
        .remove_producers_section(true)
        .generate(&bindings)?;
    Ok(bindings)
}
