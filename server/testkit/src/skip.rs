//! What a test does when something that it needs is not on the machine.

use std::io::Write;

/// Says that the test is skipped, or panics if `CI` is set.
pub(crate) fn for_lack_of(what: &str) {
    let in_ci = std::env::var_os("CI").is_some_and(|value| !value.is_empty());
    assert!(!in_ci, "{what} is missing, and CI needs it");
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    // Unlike `eprintln!`, this is shown for passing tests too.
    let _ = writeln!(std::io::stderr(), "\nSKIPPED {test}: {what} is missing");
}
