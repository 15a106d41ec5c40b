//! A real Redis server for one test.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::Certificate;
use crate::daemon::{Daemon, free_port, run_aside};

/// A `redis-server` on a free loopback port, killed on drop.
pub struct Redis {
    daemon: Option<Daemon>,
    pub(crate) port: u16,
    folder: TempDir,
    in_cluster: bool,
}

impl Redis {
    /// Starts an empty server and waits until it is ready.
    pub async fn start() -> Self {
        Self::launch(false).await
    }

    pub(crate) async fn launch(in_cluster: bool) -> Self {
        let folder = TempDir::new().expect("a temporary folder");
        let launch = |port| server(folder.path(), port, in_cluster);
        let (daemon, port) = Daemon::on_free_port(launch, folder.path(), PROGRAM).await;
        Self {
            daemon: Some(daemon),
            port,
            folder,
            in_cluster,
        }
    }

    /// Starts a server that takes only TLS, and gives its `rediss://` URL. It ends only on drop.
    pub async fn start_with_tls(certificate: &Certificate) -> (impl Sized + use<>, String) {
        let folder = TempDir::new().expect("a temporary folder");
        let launch = |port: u16| {
            let mut command = server(folder.path(), 0, false);
            command.args(["--tls-auth-clients", "no", "--tls-port", &port.to_string()]);
            command.arg("--tls-cert-file").arg(certificate.path());
            command.arg("--tls-key-file").arg(certificate.key());
            command
        };
        let (daemon, port) = Daemon::on_free_port(launch, folder.path(), PROGRAM).await;
        ((daemon, folder), format!("rediss://127.0.0.1:{port}"))
    }

    /// The server's `redis://` URL.
    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Runs a command through `redis-cli`, and gives what that printed.
    pub async fn ask(&self, words: &str) -> String {
        let mut command = Command::new("redis-cli");
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string()]);
        command.args(words.split(' '));
        run_aside(command, PROGRAM).await.trim().to_owned()
    }

    /// Saves the data and stops the server, if it is running.
    pub async fn stop(&mut self) {
        let Some(daemon) = self.daemon.take() else {
            return;
        };
        let stream = TcpStream::connect(("127.0.0.1", self.port)).await;
        let mut stream = stream.expect("a connection to Redis");
        let sent = stream.write_all(b"SHUTDOWN SAVE\r\n").await;
        sent.expect("Redis to take a command");
        daemon.ended().await;
    }

    /// Stops the server if it is running, and starts it on the same port with the same data.
    pub async fn restart(&mut self) {
        self.stop().await;
        let launch = || server(self.folder.path(), self.port, self.in_cluster);
        self.daemon = Some(Daemon::again(launch, self.folder.path(), PROGRAM).await);
    }
}

fn server(folder: &Path, port: u16, in_cluster: bool) -> Command {
    let mut command = Command::new(PROGRAM);
    command.args([
        "--bind",
        "127.0.0.1",
        "--save",
        "",
        "--port",
        &port.to_string(),
    ]);
    command.arg("--dir").arg(folder);
    if in_cluster {
        // The default, 10,000 above `port`, may be taken or out of range.
        let bus = free_port().to_string();
        command.args(["--cluster-enabled", "yes", "--cluster-port", &bus]);
        command.args(["--repl-diskless-sync-delay", "0"]);
    }
    command
}

const PROGRAM: &str = "redis-server";
