//! A real Redis server for one test.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::Certificate;
use crate::daemon::Daemon;

/// A `redis-server` on a free loopback port, killed on drop.
pub struct Redis {
    daemon: Option<Daemon>,
    port: u16,
    folder: TempDir,
}

impl Redis {
    /// Starts an empty server and waits until it is ready.
    pub async fn start() -> Self {
        let folder = TempDir::new().expect("a temporary folder");
        let launch = |port| server(folder.path(), port);
        let (daemon, port) = Daemon::on_free_port(launch, folder.path(), PROGRAM).await;
        Self {
            daemon: Some(daemon),
            port,
            folder,
        }
    }

    /// Starts a server that takes only TLS, and gives its `rediss://` URL. It ends only on drop.
    pub async fn start_with_tls(certificate: &Certificate) -> (impl Sized + use<>, String) {
        let folder = TempDir::new().expect("a temporary folder");
        let launch = |port: u16| {
            let mut command = server(folder.path(), 0);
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
        let launch = || server(self.folder.path(), self.port);
        self.daemon = Some(Daemon::again(launch, self.folder.path(), PROGRAM).await);
    }
}

fn server(folder: &Path, port: u16) -> Command {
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
    command
}

const PROGRAM: &str = "redis-server";
