//! A mail server that takes the commands which RFC 5321 requires, with no extension.

use std::io;
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

/// Accepts any mail on loopback, and delivers none.
pub struct MailServer {
    port: u16,
    received: Arc<Mutex<Vec<Mail>>>,
    task: JoinHandle<()>,
}

#[derive(Clone, Debug, Default)]
pub struct Mail {
    /// The envelope's recipients, each in angle brackets.
    pub to: Vec<String>,
    /// The headers and the body.
    pub data: String,
}

impl MailServer {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let received = Arc::default();
        let inbox = Arc::clone(&received);
        let task = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(converse(stream, Arc::clone(&inbox)));
            }
        });
        Self {
            port,
            received,
            task,
        }
    }

    pub fn url(&self) -> String {
        format!("smtp://127.0.0.1:{}", self.port)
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

async fn converse(mut stream: TcpStream, inbox: Arc<Mutex<Vec<Mail>>>) -> io::Result<()> {
    let (reader, mut writer) = stream.split();
    let (mut lines, mut mail) = (BufReader::new(reader).lines(), None::<Mail>);
    writer.write_all(b"220 mail.test\r\n").await?;
    while let Some(line) = lines.next_line().await? {
        let verb = line.get(..4).unwrap_or_default().to_ascii_uppercase();
        let reply = match (verb.as_str(), &mut mail) {
            ("EHLO" | "HELO" | "RSET", _) => {
                mail = None;
                "250 mail.test"
            }
            ("MAIL", None) => {
                mail = Some(Mail::default());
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
