//! Files and folders that their owner alone may read.

use std::fs::{DirBuilder, File, OpenOptions};
use std::io::{self, Write};

#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

pub(crate) fn create_folder(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    builder.mode(0o700);
    builder.recursive(true).create(path)
}

/// Makes an empty file if there is none. One that exists is not opened: closing it would drop the
/// locks that SQLite holds on it in this process.
pub(crate) fn touch(path: &Path) -> io::Result<()> {
    match create_new(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

/// Writes a file that must not exist yet. It appears whole or not at all.
pub(crate) fn write_new(path: &Path, contents: &str) -> io::Result<()> {
    let draft = path.with_extension(format!("{:x}.tmp", rand::random::<u64>()));
    let mut file = create_new(&draft)?;
    let written = (file.write_all(contents.as_bytes()))
        .and_then(|()| file.sync_all())
        .and_then(|()| match std::fs::hard_link(&draft, path) {
            // Some shared folders have no links.
            Err(_) if !path.exists() => std::fs::rename(&draft, path),
            linked => linked,
        });
    let _ = std::fs::remove_file(draft);
    written
}

fn create_new(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    options.mode(0o600);
    options.write(true).create_new(true).open(path)
}
