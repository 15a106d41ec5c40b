//! Sends an alert by SMTP.

use bot_defense_rules::span::Span;
use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use url::{Host, Url};

use crate::config::alerts::SmtpConfig;

type Transport = AsyncSmtpTransport<Tokio1Executor>;

/// `id` is the same on every try, so that a mailbox can drop a repeat.
pub(crate) async fn send(
    config: &SmtpConfig,
    id: &str,
    subject: String,
    body: String,
    timeout: Span,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let from: Mailbox = config.from.trim().parse()?;
    let transport = transport(config, from.email.domain())?;
    let mut message = Message::builder()
        .message_id(Some(format!("<{id}@{}>", from.email.domain())))
        .from(from)
        .subject(subject)
        .header(ContentType::TEXT_PLAIN);
    for to in &config.to {
        message = message.to(to.trim().parse()?);
    }
    tokio::time::timeout(timeout.duration(), transport.send(message.body(body)?)).await??;
    Ok(())
}

/// It greets with the name in the URL's path, or else with `domain`. The library's own default
/// is `[127.0.0.1]`, which some relays refuse.
fn transport(
    config: &SmtpConfig,
    domain: &str,
) -> Result<Transport, lettre::transport::smtp::Error> {
    let mut builder = Transport::from_url(config.url.expose())?;
    if Url::parse(config.url.expose()).is_ok_and(|url| url.path().len() <= 1) {
        let ascii = Host::parse(domain).map_or(domain.to_owned(), |host| host.to_string());
        builder = builder.hello_name(ClientId::Domain(ascii));
    }
    Ok(builder.build())
}

#[cfg(test)]
mod tests {
    use bot_defense_testkit::stand_ins::MailServer;

    use super::*;
    use crate::testing::table;

    #[tokio::test]
    async fn the_greeting_names_the_senders_domain_unless_the_url_has_a_name() {
        let server = MailServer::start().await;
        for (path, from, hello) in [
            ("", "Gate <gate@shop.example>", "shop.example"),
            ("/", "gate@bücher.example", "xn--bcher-kva.example"),
            (
                "/gate.shop.example",
                "gate@shop.example",
                "gate.shop.example",
            ),
        ] {
            let url = server.url();
            let toml = format!("url = '{url}{path}'\nfrom = '{from}'\nto = ['a@shop.example']");
            let config: SmtpConfig = table(&toml, "");
            assert_eq!(config.problems(), []);
            let sending = send(
                &config,
                "id",
                "Alert".into(),
                "Text".into(),
                Span::from_secs(60),
            );
            sending.await.unwrap();
            assert_eq!(server.received().pop().unwrap().hello, hello);
        }
    }
}
