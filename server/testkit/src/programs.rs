//! Earlier releases, and programs that Debian lacks or has only in an old version.

use std::path::{Path, PathBuf};

use crate::skip;

/// The path of `name`, or `None` after saying that the test is skipped. It is looked for in a
/// variable such as `TRAEFIK_BIN`, and then where `cargo xtask test` installs it.
///
/// # Panics
/// If the program is absent and `CI` is set.
pub fn path(name: &str) -> Option<PathBuf> {
    let variable = format!("{}_BIN", name.to_uppercase().replace('-', "_"));
    let installed =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../target/{name}/bin/{name}"));
    let path = std::env::var_os(&variable).map(PathBuf::from);
    let path = path.or(installed.exists().then_some(installed));
    if path.is_none() {
        skip::for_lack_of(&format!(
            "{name} (set {variable}, or run `cargo xtask test`)"
        ));
    }
    path
}
