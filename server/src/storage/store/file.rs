//! The server's own SQLite file, and whether it is still where a restart would look for it.
//!
//! The system lets a process go on writing to a file that has been deleted, and all of that is lost.

use std::io;
use std::path::{Path, PathBuf};

use crate::base::private_file;

pub(crate) struct DatabaseFile {
    path: PathBuf,
    journal: PathBuf,
    identity: (u64, u64),
}

impl DatabaseFile {
    /// Makes an empty file if there is none.
    pub(super) fn at(path: &Path) -> io::Result<Self> {
        // SQLite gives its journal files the permissions of this one.
        private_file::touch(path)?;
        // It keeps them beside a link's target.
        let mut journal = path.canonicalize()?.into_os_string();
        journal.push("-wal");
        Ok(Self {
            path: std::path::absolute(path)?,
            journal: journal.into(),
            identity: identity(path)?,
        })
    }

    /// Call it after a commit, which is in the journal.
    pub(super) fn check_in_place(&self) -> io::Result<()> {
        if identity(&self.path).is_ok_and(|found| found == self.identity) && self.journal.exists() {
            return Ok(());
        }
        Err(io::Error::other(
            "the database's file has been deleted, moved or replaced: put it back, or restart",
        ))
    }
}

#[cfg(unix)]
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    path.metadata().map(|file| (file.dev(), file.ino()))
}

/// Windows does not let an open file be deleted or replaced.
#[cfg(not(unix))]
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    path.metadata().map(|_| (0, 0))
}
