//! A real PostgreSQL server for one test.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::{NamedTempFile, TempDir};

use crate::certificate;
use crate::daemon::{Daemon, run, run_aside};

/// A PostgreSQL cluster on a free loopback port, killed on drop.
pub struct Postgres {
    daemon: Option<Daemon>,
    pub(crate) port: u16,
    cluster: Cluster,
}

impl Postgres {
    /// Starts an empty cluster and waits until it is ready.
    pub async fn start() -> Self {
        Self::launch(false).await
    }

    /// Starts a cluster that accepts only TLS, with a self-signed certificate that its URLs name.
    pub async fn start_with_tls() -> Self {
        Self::launch(true).await
    }

    /// The URL of the database `postgres`, as the superuser.
    pub fn url(&self) -> String {
        self.url_of("postgres")
    }

    /// What the server has logged since it last started.
    pub fn log(&self) -> String {
        fs::read_to_string(self.cluster.folder.path().join("server.log")).expect("the log")
    }

    /// Creates an empty database and gives its URL.
    pub async fn create_database(&self, name: &str) -> String {
        let mut command = psql(&self.url());
        let quoted = name.replace('"', "\"\"");
        command.args(["--command", &format!("CREATE DATABASE \"{quoted}\"")]);
        run_aside(command, PACKAGE).await;
        self.url_of(name)
    }

    /// Ends every connection and stops the server, if it is running.
    pub async fn stop(&mut self) {
        if let Some(daemon) = self.daemon.take() {
            run_aside(self.cluster.stopper("fast"), PACKAGE).await;
            daemon.ended().await;
        }
    }

    /// Stops the server if it is running, and starts it on the same port with the same data.
    pub async fn restart(&mut self) {
        self.stop().await;
        let launch = || self.cluster.server(self.port);
        self.daemon = Some(Daemon::again(launch, self.cluster.folder.path(), PACKAGE).await);
    }

    async fn launch(tls: bool) -> Self {
        let cluster = Cluster::create(tls).await;
        let launch = |port| cluster.server(port);
        let (daemon, port) = Daemon::on_free_port(launch, cluster.folder.path(), PACKAGE).await;
        Self {
            daemon: Some(daemon),
            port,
            cluster,
        }
    }

    fn url_of(&self, database: &str) -> String {
        let url = format!(
            "postgres://postgres@127.0.0.1:{}/{}",
            self.port,
            escape(database)
        );
        if !self.cluster.tls {
            return url;
        }
        let certificate = self.cluster.folder.path().join("data/server.crt");
        let certificate = escape(&certificate.to_string_lossy());
        format!("{url}?sslmode=verify-full&sslrootcert={certificate}")
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // Killing the first process alone would leave its children and shared memory behind.
        if self.daemon.is_some() {
            let _ = self.cluster.stopper("immediate").output();
        }
    }
}

/// The database at `url` as SQL, from `pg_dump`.
pub fn dump(url: &str) -> String {
    let mut command = Command::new(PROGRAMS.join("pg_dump"));
    run(
        command.args(["--no-owner", "--no-privileges", "--dbname", url]),
        PACKAGE,
    )
}

/// Runs `sql`, such as a [`dump`], through `psql`, and panics at the first error.
pub fn restore(url: &str, sql: &str) {
    let script = NamedTempFile::new().expect("a temporary file");
    fs::write(script.path(), sql).expect("room for the script");
    run(psql(url).arg("--file").arg(script.path()), PACKAGE);
}

struct Cluster {
    folder: TempDir,
    /// The user and group to run as, since PostgreSQL refuses to run as root.
    owner: Option<(u32, u32)>,
    tls: bool,
}

impl Cluster {
    async fn create(tls: bool) -> Self {
        let folder = TempDir::new().expect("a temporary folder");
        let owner = hand_over(folder.path());
        let cluster = Self { folder, owner, tls };
        let (template, copied) = (template(owner), cluster.folder.path().join("data"));
        if template.exists() {
            run_aside(copy(&template, &copied), "coreutils").await;
        } else {
            cluster.initialise(&template).await;
        }
        if tls {
            cluster.require_tls().await;
        }
        cluster
    }

    /// Keeps a copy as `template`, since copying takes a quarter of the time of `initdb`.
    async fn initialise(&self, template: &Path) {
        let mut initdb = self.command(&PROGRAMS.join("initdb"));
        initdb.args(["--no-sync", "--auth=trust", "--username=postgres"]);
        initdb.args(["--encoding=UTF8", "--locale=C"]);
        run_aside(initdb, PACKAGE).await;
        let kept = template.parent().expect("a folder");
        fs::create_dir_all(kept).expect("a folder for templates");
        let draft = TempDir::new_in(kept).expect("a folder for the template");
        let data = draft.path().join("data");
        run_aside(copy(&self.folder.path().join("data"), &data), "coreutils").await;
        // Another test may have been quicker.
        let _ = fs::rename(data, template);
    }

    async fn require_tls(&self) {
        let mut openssl = self.command(Path::new("openssl"));
        openssl.args(certificate::REQUEST.split_whitespace());
        openssl.args(["-keyout", "data/server.key", "-out", "data/server.crt"]);
        run_aside(openssl, "openssl").await;
        let rules = self.folder.path().join("data/pg_hba.conf");
        fs::write(rules, "hostssl all all 127.0.0.1/32 trust\n").expect("room for the rules");
    }

    fn server(&self, port: u16) -> Command {
        let mut command = self.command(&PROGRAMS.join("postgres"));
        command.args(["-h", "127.0.0.1", "-k", "", "-p", &port.to_string()]);
        command.args(self.tls.then_some("--ssl=on"));
        command
    }

    fn stopper(&self, mode: &str) -> Command {
        let mut command = self.command(&PROGRAMS.join("pg_ctl"));
        command.args(["stop", "--wait", "--mode", mode]);
        command
    }

    fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env("LC_ALL", "C");
        command.env("PGDATA", self.folder.path().join("data"));
        if let Some((user, group)) = self.owner {
            command.uid(user).gid(group);
        }
        command
    }
}

/// Where an empty cluster of this version and owner is kept.
fn template(owner: Option<(u32, u32)>) -> PathBuf {
    let version = run(Command::new("pg_config").arg("--version"), PACKAGE);
    let mut name = format!("{version}{owner:?}");
    name.retain(char::is_alphanumeric);
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../target/initdb/{name}"))
}

fn copy(from: &Path, to: &Path) -> Command {
    let mut command = Command::new("cp");
    command.arg("-Rp").arg(from).arg(to);
    command
}

fn psql(url: &str) -> Command {
    let mut command = Command::new(PROGRAMS.join("psql"));
    command.args(["--no-psqlrc", "--set=ON_ERROR_STOP=1", "--dbname", url]);
    command
}

/// Under root, gives `folder` to `nobody`, and returns that user and group to run as.
pub(crate) fn hand_over(folder: &Path) -> Option<(u32, u32)> {
    let is_root = folder.metadata().is_ok_and(|it| it.uid() == 0);
    let (user, group) = is_root.then(|| (id_of_nobody("-u"), id_of_nobody("-g")))?;
    chown(folder, Some(user), Some(group)).expect("to hand over the folder");
    Some((user, group))
}

fn id_of_nobody(flag: &str) -> u32 {
    let id = run(Command::new("id").args([flag, "nobody"]), "coreutils");
    id.trim().parse().expect("a numeric id")
}

fn escape(text: &str) -> String {
    let escaped: String = form_urlencoded::byte_serialize(text.as_bytes()).collect();
    escaped.replace('+', "%20")
}

static PROGRAMS: LazyLock<PathBuf> = LazyLock::new(|| {
    run(Command::new("pg_config").arg("--bindir"), PACKAGE)
        .trim()
        .into()
});

const PACKAGE: &str = "postgresql";
