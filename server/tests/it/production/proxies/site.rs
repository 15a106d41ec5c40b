//! A site behind a real proxy, whose file from `deploy/` is changed only in its addresses.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use axum::Json;
use axum::response::IntoResponse;
use bot_defense_testkit::stand_ins::Host;
use bot_defense_testkit::{free_port, programs};
use reqwest::{Client, RequestBuilder};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::process::{Child, Command};

use crate::production::rig::ADDRESS;
use crate::support::{Api, Backend, Policy, Process, Reply, Storage, eventually};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Proxy {
    Nginx,
    /// The one on the PATH, which is Debian's.
    Caddy,
    CurrentCaddy,
    Traefik,
}

pub struct Site {
    /// Of the proxy.
    pub api: Api,
    _proxy: (Child, TempDir),
    pub shop: Host,
    pub server: Process,
    pub storage: Storage,
}

impl Site {
    pub async fn start(proxy: Proxy, policy: Policy, secret: &str) -> Self {
        Self::with_file(proxy, proxy.shipped(), policy, secret).await
    }

    pub async fn with_file(proxy: Proxy, file: &str, policy: Policy, secret: &str) -> Self {
        let storage = Storage::new(Backend::Sqlite).await;
        let server = Process::start(&storage, &policy).await;
        let shop = Host::start(|call| Json(call.body.clone()).into_response()).await;
        let folder = TempDir::new().unwrap();
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, free_port()));
        let file = file
            .replace("127.0.0.1:3000", "SHOP")
            .replace("127.0.0.1:3005", server.url.trim_start_matches("http://"))
            .replace("SHOP", shop.url("").trim_start_matches("http://"));
        // Shown if the test fails.
        println!("behind {proxy:?}");
        let mut command = Command::new(proxy.program().unwrap());
        let set_up = match proxy {
            Proxy::Nginx => nginx,
            Proxy::Caddy | Proxy::CurrentCaddy => caddy,
            Proxy::Traefik => traefik,
        };
        set_up(&mut command, folder.path(), &file, address, secret);
        let (log, api) = (
            folder.path().join("log"),
            Api::new(format!("http://{address}")),
        );
        let output = fs::File::create(&log).unwrap();
        let mut child = command
            .stdout(output.try_clone().unwrap())
            .stderr(output)
            .kill_on_drop(true)
            .spawn()
            .expect("a proxy: install both, as with `apt-get install nginx-light caddy`");
        eventually("the proxy listens", async || {
            let log = fs::read_to_string(&log).unwrap();
            assert_eq!(child.try_wait().unwrap(), None, "{log}");
            // Each of these is written once the port is the proxy's own.
            match proxy {
                Proxy::Nginx => folder.path().join("nginx.pid").exists(),
                Proxy::Caddy | Proxy::CurrentCaddy => log.contains("serving initial configuration"),
                // It reads the file only after it has begun to listen, and goes on if that is wrong.
                Proxy::Traefik => {
                    assert!(!log.contains("ERR"), "{log}");
                    log.contains("Starting provider")
                        && Reply::of(api.post("/;")).await.status == 418
                }
            }
        })
        .await;
        Self {
            api,
            _proxy: (child, folder),
            shop,
            server,
            storage,
        }
    }

    /// From a browser at 127.0.0.`host`.
    pub fn post(&self, host: u8, path: &str) -> RequestBuilder {
        let client = Client::builder().tls_certs_only([]).no_proxy();
        let client = client.local_address(Some(Ipv4Addr::new(127, 0, 0, host).into()));
        (client
            .build()
            .unwrap()
            .post(format!("{}{path}", self.api.url)))
        .header("user-agent", self.api.visitor(ADDRESS).user_agent)
        .header("accept-language", "en")
    }

    /// The status for a method and path sent as they are written, which an HTTP client would tidy.
    pub async fn status_of(&self, request: &str) -> u16 {
        let host = self.api.url.trim_start_matches("http://");
        let mut stream = BufReader::new(TcpStream::connect(host).await.unwrap());
        let head = format!("{request} HTTP/1.1\r\nHost: {host}\r\nContent-Length: 0\r\n\r\n");
        stream.write_all(head.as_bytes()).await.unwrap();
        let mut line = String::new();
        stream.read_line(&mut line).await.unwrap();
        line.split(' ').nth(1).unwrap().parse().unwrap()
    }
}

impl Proxy {
    /// All of them in CI. Elsewhere, one that is missing is skipped, with a message.
    pub fn installed() -> impl Iterator<Item = Self> {
        let all = [Self::Nginx, Self::Caddy, Self::CurrentCaddy, Self::Traefik];
        all.into_iter().filter(|proxy| proxy.program().is_some())
    }

    fn program(self) -> Option<PathBuf> {
        match self {
            Self::Nginx => Some("nginx".into()),
            Self::Caddy => Some("caddy".into()),
            Self::CurrentCaddy => programs::path("caddy"),
            Self::Traefik => programs::path("traefik"),
        }
    }

    pub fn shipped(self) -> &'static str {
        match self {
            Self::Nginx => include_str!("../../../../../deploy/nginx/shop.conf"),
            Self::Caddy | Self::CurrentCaddy => {
                include_str!("../../../../../deploy/caddy/Caddyfile")
            }
            Self::Traefik => include_str!("../../../../../deploy/traefik/dynamic.yaml"),
        }
    }
}

fn nginx(command: &mut Command, folder: &Path, file: &str, address: SocketAddr, secret: &str) {
    let write = |name, text: &str| fs::write(folder.join(name), text).unwrap();
    write("nginx.conf", NGINX_MAIN);
    write(
        "bot-defense-secret.conf",
        &format!("proxy_set_header Bot-Defense-Secret {secret:?};"),
    );
    write(
        "shop.conf",
        &file.replace("listen 8080", &format!("listen {address}")),
    );
    command
        .env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin")
        .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
        .arg(folder);
}

fn caddy(command: &mut Command, folder: &Path, file: &str, address: SocketAddr, secret: &str) {
    // Without `http://`, Caddy would ask a certificate authority about the domain.
    assert!(file.contains("\nshop.example {"));
    let hosts = format!(
        "\nhttp://{address}, http://shop.example:{} {{",
        address.port()
    );
    let file = file.replace("\nshop.example {", &hosts);
    fs::write(folder.join("Caddyfile"), CADDY_OPTIONS.to_owned() + &file).unwrap();
    command
        .arg("run")
        .current_dir(folder)
        .env("BOT_DEFENSE_SECRET", secret)
        .envs([("XDG_CONFIG_HOME", folder), ("XDG_DATA_HOME", folder)]);
}

fn traefik(command: &mut Command, folder: &Path, file: &str, address: SocketAddr, secret: &str) {
    let hosts = "(Host(`shop.example`) || Host(`127.0.0.1`))";
    fs::write(
        folder.join("dynamic.yaml"),
        file.replace("Host(`shop.example`)", hosts),
    )
    .unwrap();
    command
        .arg(format!("--entrypoints.web.address={address}"))
        .args(TRAEFIK_OPTIONS.split_whitespace())
        .current_dir(folder)
        .env("BOT_DEFENSE_SECRET", secret);
}

const NGINX_MAIN: &str = "daemon off; master_process off; pid nginx.pid; events {}
    http {
        access_log off; client_body_temp_path body; proxy_temp_path proxy;
        fastcgi_temp_path fastcgi; scgi_temp_path scgi; uwsgi_temp_path uwsgi;
        include shop.conf;
    }";
const CADDY_OPTIONS: &str = "{\n\tadmin off\n\tauto_https off\n\tdefault_bind 127.0.0.1\n}\n";
const TRAEFIK_OPTIONS: &str = "--providers.file.filename=dynamic.yaml --log.level=INFO \
    --providers.providersThrottleDuration=0s --global.checkNewVersion=false \
    --global.sendAnonymousUsage=false";
