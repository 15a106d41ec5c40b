//! Follows the Dockerfile in a folder that stands for a container's root.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use bot_defense_testkit::free_port;
use tempfile::TempDir;
use tokio::process::Command;

use super::running::{BINARY, checkout, output};

#[derive(Clone, Copy, PartialEq)]
pub enum Build {
    /// Runs the Dockerfile's own `cargo` command, which takes minutes.
    Release,
    /// Puts the tests' binary in its place.
    Skipped,
}

pub struct Image {
    root: TempDir,
    /// In place of 3005.
    pub port: u16,
    variables: Vec<(String, String)>,
    entrypoint: Vec<String>,
    arguments: Vec<String>,
    health_check: String,
}

impl Image {
    pub async fn build(build: Build) -> Self {
        let mut image = Self {
            root: TempDir::new().unwrap(),
            port: free_port(),
            variables: Vec::new(),
            entrypoint: Vec::new(),
            arguments: Vec::new(),
            health_check: String::new(),
        };
        let text = fs::read_to_string(checkout().join("deploy/docker/Dockerfile")).unwrap();
        let text = image.localise(&text).replace("\\\n", " ");
        let mut folder = image.path("/");
        let instructions = text.lines().filter(|line| !line.starts_with('#'));
        for (name, rest) in instructions.filter_map(|line| line.split_once(' ')) {
            match (name, &rest.split_whitespace().collect::<Vec<_>>()[..]) {
                // These need a container engine, or would change this machine.
                ("FROM" | "USER" | "EXPOSE", _) | ("RUN", ["apt-get", ..]) => {}
                ("WORKDIR", [path]) => folder = image.make_folder(path),
                ("VOLUME", [path]) => drop(image.make_folder(path)),
                ("COPY", [".", "."]) if build == Build::Release => copy_context(&folder).await,
                ("COPY", [".", "."]) => {}
                ("RUN", ["cargo", ..]) => compile(rest, &folder, build).await,
                ("COPY", ["--from=build", from, to]) => {
                    symlink(fs::canonicalize(from).unwrap(), image.destination(to)).unwrap();
                }
                ("COPY", ["--chmod=755", from, to]) => {
                    let script = fs::read_to_string(checkout().join(from)).unwrap();
                    fs::write(image.destination(to), image.localise(&script)).unwrap();
                    fs::set_permissions(to, fs::Permissions::from_mode(0o755)).unwrap();
                }
                ("ENV", pairs) => {
                    let pairs = pairs.iter().map(|pair| pair.split_once('=').unwrap());
                    (image.variables)
                        .extend(pairs.map(|(name, value)| (name.into(), value.into())));
                }
                ("HEALTHCHECK", ["CMD", line @ ..]) => image.health_check = line.join(" "),
                ("ENTRYPOINT", _) => image.entrypoint = serde_json::from_str(rest).unwrap(),
                ("CMD", _) => image.arguments = serde_json::from_str(rest).unwrap(),
                _ => panic!("this test cannot follow `{name} {rest}`"),
            }
        }
        image
    }

    /// As `docker run`, with these variables.
    pub fn run(&self, variables: &[(&str, &str)]) -> Command {
        self.exec(&[&self.entrypoint[..], &self.arguments].concat(), variables)
    }

    /// As `docker exec`.
    pub fn exec(&self, words: &[impl AsRef<str>], variables: &[(&str, &str)]) -> Command {
        let (own, system) = (self.path("/usr/local/bin"), std::env::var("PATH").unwrap());
        let mut command = Command::new(words[0].as_ref());
        command
            .args(words[1..].iter().map(AsRef::as_ref))
            .current_dir(self.root.path())
            .env_clear()
            .env("PATH", format!("{}:{system}", own.display()))
            .envs(self.variables.clone())
            .envs(variables.iter().copied());
        command
    }

    pub async fn is_healthy(&self, variables: &[(&str, &str)]) -> bool {
        let mut check = self.exec(&["sh", "-c", &self.health_check], variables);
        check.output().await.unwrap().status.success()
    }

    pub fn path(&self, inside: &str) -> PathBuf {
        self.root.path().join(inside.trim_start_matches('/'))
    }

    /// Moves the image's own paths into the root, and its listener to loopback.
    pub fn localise(&self, text: &str) -> String {
        let text = text.replace("3005", &self.port.to_string());
        let folders = ["/source", "/usr/local", "/etc/bot-defense", "/data"];
        let text =
            (folders.iter()).fold(text, |text, path| text.replace(path, &format!("\0{path}")));
        (text.replace("0.0.0.0", "127.0.0.1")).replace('\0', self.root.path().to_str().unwrap())
    }

    fn make_folder(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        assert!(path.starts_with(&self.root), "add {path:?} to `localise`");
        fs::create_dir_all(path).unwrap();
        path.into()
    }

    fn destination<'a>(&self, file: &'a str) -> &'a str {
        self.make_folder(Path::new(file).parent().unwrap());
        file
    }
}

/// The files that git tracks, less those that the image's ignore file names.
async fn copy_context(folder: &Path) {
    let list = async |options: &[&str]| {
        let mut git = Command::new("git");
        output(
            git.args(["ls-files", "-c"])
                .args(options)
                .current_dir(checkout()),
        )
        .await
    };
    let ignored = list(&["-i", "-X", "deploy/docker/Dockerfile.dockerignore"]).await;
    let files = list(&[]).await;
    for file in (files.lines()).filter(|file| ignored.lines().all(|other| other != *file)) {
        fs::create_dir_all(folder.join(file).parent().unwrap()).unwrap();
        fs::copy(checkout().join(file), folder.join(file)).unwrap();
    }
}

async fn compile(line: &str, folder: &Path, build: Build) {
    let target = folder.join("target");
    if build == Build::Skipped {
        fs::create_dir_all(target.join("release")).unwrap();
        return symlink(BINARY, target.join("release/bot-defense")).unwrap();
    }
    // Dependencies are kept for the next run.
    let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join("image");
    fs::create_dir_all(&kept).unwrap();
    symlink(kept, target).unwrap();
    let mut shell = Command::new("sh");
    shell
        .args(["-c", line])
        .current_dir(folder)
        .env_remove("CARGO_TARGET_DIR");
    assert!(shell.status().await.unwrap().success(), "`{line}` failed");
}
