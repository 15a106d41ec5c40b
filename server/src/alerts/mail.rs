//! Sends an alert by SMTP.

use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use serde::Deserialize;
use url::{Host, Url};

use crate::settings::checks::{self, unless};
use crate::settings::{Secret, Span};

/// A table `[[alerts.smtp]]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SmtpConfig {
    url: Secret,
    from: String,
    to: Vec<String>,
}

type Transport = AsyncSmtpTransport<Tokio1Executor>;

impl SmtpConfig {
    /// What is wrong with the table, by key.
    pub(super) fn problems(&self) -> Vec<(&'static str, String)> {
        let is_mailbox = |text: &String| text.trim().parse::<Mailbox>().is_ok();
        let reachable = !self.to.is_empty() && self.to.iter().all(is_mailbox);
        checks::problems([
            ("url", self.url_problem()),
            (
                "from",
                unless(is_mailbox(&self.from), "must be an email address"),
            ),
            ("to", unless(reachable, "must list email addresses")),
        ])
    }

    /// `id` is the same on every try, so that a mailbox can drop a repeat.
    pub(super) async fn send(
        &self,
        id: &str,
        subject: String,
        body: String,
        timeout: Span,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let from: Mailbox = self.from.trim().parse()?;
        let transport = self.transport(from.email.domain())?;
        let mut message = Message::builder()
            .message_id(Some(format!("<{id}@{}>", from.email.domain())))
            .from(from)
            .subject(subject)
            .header(ContentType::TEXT_PLAIN);
        for to in &self.to {
            message = message.to(to.trim().parse()?);
        }
        tokio::time::timeout(timeout.duration(), transport.send(message.body(body)?)).await??;
        Ok(())
    }

    /// It greets with the name in the URL's path, or else with `domain`. The library's own default
    /// is `[127.0.0.1]`, which some relays refuse.
    fn transport(&self, domain: &str) -> Result<Transport, lettre::transport::smtp::Error> {
        let mut builder = Transport::from_url(self.url.expose())?;
        if Url::parse(self.url.expose()).is_ok_and(|url| url.path().len() <= 1) {
            let ascii = Host::parse(domain).map_or(domain.to_owned(), |host| host.to_string());
            builder = builder.hello_name(ClientId::Domain(ascii));
        }
        Ok(builder.build())
    }

    /// In words that do not repeat it, since it may hold a password.
    fn url_problem(&self) -> Option<String> {
        let form = "must be like smtps://user:password@host, smtp://user:password@host?tls=required \
                    or, with no TLS and no password, smtp://host";
        let fits = Url::parse(self.url.expose()).is_ok_and(|url| {
            let protected = url.scheme() == "smtps" || url.query() == Some("tls=required");
            let plain = url.query().is_none() && url.password().is_none();
            (protected || plain) && Transport::from_url(url.as_str()).is_ok()
        });
        unless(fits, form)
    }
}

#[cfg(test)]
mod tests {
    use bot_defense_testkit::stand_ins::MailServer;

    use super::*;
    use crate::outbound::testing::table;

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
            let sending = config.send("id", "Alert".into(), "Text".into(), Span::from_secs(60));
            sending.await.unwrap();
            assert_eq!(server.received().pop().unwrap().hello, hello);
        }
    }
}
