//! Runs the programs that the database fixtures are made of.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// A server's process, killed on drop.
pub(crate) struct Daemon(Child);

impl Daemon {
    /// Starts a server on a free port. Outside Linux another process may take it first, hence the retries.
    pub(crate) async fn on_free_port(
        launch: impl Fn(u16) -> Command,
        folder: &Path,
        package: &str,
    ) -> (Self, u16) {
        let mut log = String::new();
        for _ in 0..5 {
            let port = free_port();
            match Self::try_start(launch(port), folder, package).await {
                Ok(daemon) => return (daemon, port),
                Err(output) => log = output,
            }
        }
        panic!("{package} did not start:\n{log}");
    }

    /// Starts a server on its old port, which another socket may have borrowed for a moment.
    pub(crate) async fn again(launch: impl Fn() -> Command, folder: &Path, package: &str) -> Self {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match Self::try_start(launch(), folder, package).await {
                Ok(daemon) => return daemon,
                Err(log) => assert!(Instant::now() < deadline, "{package} stayed down:\n{log}"),
            }
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
    }

    /// Waits for a server that was told to stop.
    pub(crate) async fn ended(mut self) {
        let deadline = Instant::now() + PATIENCE;
        while self.is_running() {
            assert!(Instant::now() < deadline, "a server did not stop");
            tokio::time::sleep(POLL).await;
        }
    }

    /// Readiness is read from the log, as an open port might belong to someone else.
    async fn try_start(mut command: Command, folder: &Path, package: &str) -> Result<Self, String> {
        let path = folder.join("server.log");
        let log = File::create(&path).expect("a log file");
        command.stdin(Stdio::null());
        command
            .stdout(log.try_clone().expect("a log file"))
            .stderr(log);
        let child = command.spawn();
        let mut daemon = Self(child.unwrap_or_else(|error| missing(&command, package, &error)));
        let deadline = Instant::now() + PATIENCE;
        loop {
            let running = daemon.is_running();
            let log = fs::read_to_string(&path).unwrap_or_default();
            if !running || Instant::now() > deadline {
                return Err(log);
            }
            if READY.iter().any(|line| log.to_lowercase().contains(line)) {
                return Ok(daemon);
            }
            tokio::time::sleep(POLL).await;
        }
    }

    fn is_running(&mut self) -> bool {
        matches!(self.0.try_wait(), Ok(None))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A loopback port for a program that is about to start. Closing a connection from that port leaves
/// it in TIME_WAIT, so for a minute Linux gives it only to a server that asks for it by number.
pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a free loopback port");
    let address = listener.local_addr().expect("a listener's address");
    let _client = TcpStream::connect(address).expect("a loopback connection");
    drop(listener.accept().expect("a loopback connection"));
    address.port()
}

/// Runs a program to its end and gives what it printed. `package` is what installs it.
pub(crate) fn run(command: &mut Command, package: &str) -> String {
    let output = command.output();
    let output = output.unwrap_or_else(|error| missing(command, package, &error));
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed:\n{complaint}");
    String::from_utf8(output.stdout).expect("UTF-8 output")
}

/// As [`run`], without holding up the test's other tasks.
pub(crate) async fn run_aside(mut command: Command, package: &'static str) -> String {
    let task = tokio::task::spawn_blocking(move || run(&mut command, package));
    (task.await).unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

fn missing(command: &Command, package: &str, error: &std::io::Error) -> ! {
    let program = command.get_program().display();
    panic!("cannot run {program} ({error}): install it, as with `apt-get install {package}`");
}

/// What PostgreSQL and Redis log once they listen, and what PgBouncer does.
const READY: [&str; 2] = ["ready to accept connections", "process up"];
const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(10);

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_free_port_goes_only_to_a_server_that_names_it() {
        let ports: Vec<_> = (0..50).map(|_| free_port()).collect();
        for _ in 0..3000 {
            let other = TcpListener::bind("127.0.0.1:0").unwrap();
            assert!(!ports.contains(&other.local_addr().unwrap().port()));
        }
        for port in ports {
            TcpListener::bind(("127.0.0.1", port)).unwrap();
        }
    }
}
