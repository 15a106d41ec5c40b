//! Test data that is kept in a folder `shared` beside the checkout.

use std::path::{Path, PathBuf};

use crate::skip;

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
    skip::for_lack_of(&format!("../shared/{relative}"));
    None
}
