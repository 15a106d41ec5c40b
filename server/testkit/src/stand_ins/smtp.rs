//! A mail server that takes the commands which RFC 5321 requires. With a certificate it also
//! has TLS, at once or by STARTTLS (RFC 3207), and within that AUTH PLAIN (RFC 4954).

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;

use crate::Certificate;

/// Accepts any mail on loopback, and delivers none.
pub struct MailServer {
    port: u16,
    connections: Arc<AtomicUsize>,
    received: Inbox,
    task: JoinHandle<()>,
}

#[derive(Clone, Debug, Default)]
pub struct Mail {
    /// The name that the sender gave in EHLO or HELO.
    pub hello: String,
    /// The envelope's recipients, each in angle brackets.
    pub to: Vec<String>,
    /// The headers and the body.
    pub data: String,
    /// It came over TLS.
    pub secure: bool,
    /// The sender's `user:password`.
    pub login: Option<String>,
}

#[derive(Clone)]
enum Tls {
    Never,
    AtOnce(TlsAcceptor),
    OnRequest(TlsAcceptor),
}

type Inbox = Arc<Mutex<Vec<Mail>>>;

impl MailServer {
    pub async fn start() -> Self {
        Self::listen(Tls::Never).await
    }

    /// As on port 465.
    pub async fn start_with_tls(certificate: &Certificate) -> Self {
        Self::listen(Tls::AtOnce(certificate.acceptor())).await
    }

    /// As on port 587.
    pub async fn start_with_starttls(certificate: &Certificate) -> Self {
        Self::listen(Tls::OnRequest(certificate.acceptor())).await
    }

    async fn listen(tls: Tls) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let (received, connections) = (Inbox::default(), Arc::<AtomicUsize>::default());
        let (inbox, ended) = (Arc::clone(&received), Arc::clone(&connections));
        let task = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let serving = serve(stream, tls.clone(), Arc::clone(&inbox));
                let ended = Arc::clone(&ended);
                tokio::spawn(async move {
                    let _ = serving.await;
                    ended.fetch_add(1, Ordering::SeqCst);
                });
            }
        });
        Self {
            port,
            connections,
            received,
            task,
        }
    }

    pub fn url(&self) -> String {
        format!("smtp://127.0.0.1:{}", self.port)
    }

    /// How many connections have ended, well or badly.
    pub fn connections(&self) -> usize {
        self.connections.load(Ordering::SeqCst)
    }

    /// Oldest first.
    pub fn received(&self) -> Vec<Mail> {
        self.received.lock().unwrap().clone()
    }
}

impl Drop for MailServer {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn serve(mut stream: TcpStream, tls: Tls, inbox: Inbox) -> io::Result<()> {
    match tls {
        Tls::Never => {
            stream.write_all(GREETING).await?;
            converse(
                stream,
                "250-mail.test\r\n250-8BITMIME\r\n250 SMTPUTF8",
                &inbox,
            )
            .await
        }
        Tls::AtOnce(acceptor) => {
            let mut stream = acceptor.accept(stream).await?;
            stream.write_all(GREETING).await?;
            converse(stream, WITHIN_TLS, &inbox).await
        }
        Tls::OnRequest(acceptor) => {
            stream.write_all(GREETING).await?;
            converse(&mut stream, BEFORE_TLS, &inbox).await?;
            converse(acceptor.accept(stream).await?, WITHIN_TLS, &inbox).await
        }
    }
}

/// Until QUIT or STARTTLS. `offer` is the answer to EHLO.
async fn converse(
    stream: impl AsyncRead + AsyncWrite,
    offer: &str,
    inbox: &Inbox,
) -> io::Result<()> {
    let (reader, mut writer) = tokio::io::split(stream);
    let (mut lines, mut mail) = (BufReader::new(reader).lines(), None::<Mail>);
    let (secure, mut login) = (offer == WITHIN_TLS, None);
    let mut hello = String::new();
    while let Some(line) = lines.next_line().await? {
        let verb = line.get(..4).unwrap_or_default().to_ascii_uppercase();
        let reply = match (verb.as_str(), &mut mail) {
            ("EHLO" | "HELO" | "RSET", _) => {
                if verb != "RSET" {
                    line[4..].trim().clone_into(&mut hello);
                }
                mail = None;
                offer
            }
            ("STAR", None) if offer == BEFORE_TLS => {
                return writer.write_all(b"220 Go on\r\n").await;
            }
            ("AUTH", None) if secure => {
                let plain = STANDARD.decode(line.trim_start_matches("AUTH PLAIN "));
                let plain = String::from_utf8(plain.unwrap_or_default()).unwrap_or_default();
                login = plain.strip_prefix('\0').map(|pair| pair.replace('\0', ":"));
                "235 OK"
            }
            ("MAIL", None) => {
                mail = Some(Mail {
                    hello: hello.clone(),
                    secure,
                    login: login.clone(),
                    ..Mail::default()
                });
                "250 OK"
            }
            ("RCPT", Some(mail)) => {
                mail.to
                    .extend(line.split_once(':').map(|(_, to)| to.to_owned()));
                "250 OK"
            }
            ("DATA", Some(begun)) if !begun.to.is_empty() => {
                writer.write_all(b"354 Go on\r\n").await?;
                while let Some(line) = lines.next_line().await?.filter(|line| line != ".") {
                    begun
                        .data
                        .extend([line.strip_prefix('.').unwrap_or(&line), "\n"]);
                }
                inbox.lock().unwrap().extend(mail.take());
                "250 OK"
            }
            ("NOOP", _) => "250 OK",
            ("QUIT", _) => return writer.write_all(b"221 Bye\r\n").await,
            _ => "503 Bad sequence of commands",
        };
        writer.write_all(format!("{reply}\r\n").as_bytes()).await?;
    }
    Ok(())
}

const GREETING: &[u8] = b"220 mail.test\r\n";
const BEFORE_TLS: &str = "250-mail.test\r\n250 STARTTLS";
const WITHIN_TLS: &str = "250-mail.test\r\n250 AUTH PLAIN";
