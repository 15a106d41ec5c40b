//! Test data that is kept in a folder `shared` beside the checkout.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The path of `../shared/<relative>`, or `None` after saying that the test is skipped.
///
/// # Panics
/// If the data is absent and `CI` is set.
pub fn path(relative: &str) -> Option<PathBuf> {
    let beside_checkout = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(3);
    let path = beside_checkout.map(|folder| folder.join("shared").join(relative));
    if path.as_deref().is_some_and(Path::exists) {
        return path;
    }
    let in_ci = std::env::var_os("CI").is_some_and(|value| !value.is_empty());
    assert!(!in_ci, "../shared/{relative} is missing, and CI needs it");
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    // Unlike `eprintln!`, this is shown for passing tests too.
    let _ = writeln!(
        std::io::stderr(),
        "\nSKIPPED {test}: ../shared/{relative} is missing"
    );
    None
}
