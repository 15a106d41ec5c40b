//! What a command prints, and how it ends.

use std::error::Error;
use std::io::Write;

pub(super) type Outcome = Result<(), Box<dyn Error>>;

/// Unlike `println!`, these two do not panic on a closed pipe.
pub(super) fn say(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

pub(super) fn complain(level: &str, line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{level}: {line}");
}
