//! A real PgBouncer for one test.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::Command;

use tempfile::TempDir;

use crate::daemon::Daemon;
use crate::postgres::{Postgres, hand_over};

/// A `pgbouncer` on a free loopback port, killed on drop.
pub struct PgBouncer {
    _daemon: Daemon,
    port: u16,
    _folder: TempDir,
}

impl PgBouncer {
    /// Starts one in front of `postgres`, with its defaults but for the lines in `settings`.
    pub async fn start(postgres: &Postgres, settings: &str) -> Self {
        let folder = TempDir::new().expect("a temporary folder");
        let owner = hand_over(folder.path());
        let write = |name, text: &str| {
            fs::write(folder.path().join(name), text).expect("room for the settings");
        };
        write("users.txt", "\"postgres\" \"\"\n");
        let path = std::env::var("PATH").unwrap_or_default() + ":/usr/sbin";
        let launch = |port| {
            let file = format!(
                "[databases]\n* = host=127.0.0.1 port={}\n\
                 [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
                 auth_type = trust\nauth_file = users.txt\n{settings}\n",
                postgres.port
            );
            write("pgbouncer.ini", &file);
            let mut command = Command::new(PROGRAM);
            command.arg("pgbouncer.ini").current_dir(folder.path());
            command.env("PATH", &path);
            if let Some((user, group)) = owner {
                command.uid(user).gid(group);
            }
            command
        };
        let (daemon, port) = Daemon::on_free_port(launch, folder.path(), PROGRAM).await;
        Self {
            _daemon: daemon,
            port,
            _folder: folder,
        }
    }

    /// The URL of the database `postgres`, as the superuser.
    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }
}

const PROGRAM: &str = "pgbouncer";
