//! Sends alerts. They wait in memory, since the trouble may be the store itself.

use std::sync::{Arc, Weak};
use std::time::Duration;

use serde_json::json;
use tokio::sync::mpsc;

use super::config::{AlertsConfig, Receiver, SlackConfig};
use crate::clock;
use crate::outbound::{self, CallError};
use crate::service::Service;
use crate::settings::Span;
use crate::store::Incident;
use crate::webhook::{Delivery, back_off_ms};

/// Each receiver has a queue and a task of its own: it hears in order, and delays no other.
#[derive(Default)]
pub(super) struct Outbox(Vec<(Receiver, mpsc::Sender<Incident>)>);

impl Outbox {
    pub(super) fn post(&mut self, service: &Arc<Service>, config: &AlertsConfig, news: &Incident) {
        tracing::warn!(kind = news.kind, id = news.id, "{}", headline(news));
        let mut earlier = std::mem::take(&mut self.0);
        for receiver in config.receivers() {
            let known = earlier.iter().position(|(other, _)| *other == receiver);
            let queue = match known {
                Some(index) => earlier.swap_remove(index).1,
                None => open_queue(service, receiver.clone()),
            };
            if queue.try_send(news.clone()).is_err() {
                tracing::error!(id = news.id, "an alert was dropped: too many are waiting");
            }
            self.0.push((receiver, queue));
        }
    }
}

fn open_queue(service: &Arc<Service>, receiver: Receiver) -> mpsc::Sender<Incident> {
    let (queue, mut waiting) = mpsc::channel(MOST_WAITING);
    let weak = Arc::downgrade(service);
    let drain = async move {
        while let Some(news) = waiting.recv().await {
            if deliver(&weak, &receiver, &news).await.is_none() {
                tracing::error!(id = news.id, "an alert was given up on");
            }
        }
    };
    let drain = service.stop.clone().run_until_cancelled_owned(drain);
    service.tasks.spawn(drain);
    queue
}

async fn deliver(service: &Weak<Service>, receiver: &Receiver, news: &Incident) -> Option<()> {
    let change = if news.ended { "ended" } else { "opened" };
    let id = format!("{}_{change}", news.id);
    for failures in 1..=MOST_TRIES {
        let service = service.upgrade()?;
        let (client, now) = (service.client.clone(), service.clock.now());
        drop(service);
        let delivery = match receiver {
            Receiver::Webhook(endpoint) => {
                let name = format!("bot-defense:incident-{change}");
                let body = json!({ "type": name, "timestamp": clock::iso(now), "data": news });
                endpoint.deliver(&client, &id, &body.to_string(), now).await
            }
            Receiver::Slack(slack) => settle(to_slack(&client, slack, news).await, news),
            Receiver::Smtp(smtp) => {
                let body = format!("{}\n{}\n", news.summary, times(news));
                settle(smtp.send(&id, headline(news), body, TIMEOUT).await, news)
            }
        };
        let wait_ms = match delivery {
            Delivery::Accepted => return Some(()),
            Delivery::Gone => return None,
            Delivery::Retry { after_ms } => after_ms.unwrap_or(0),
        };
        let wait_ms = wait_ms.max(back_off_ms(failures, rand::random()));
        tokio::time::sleep(Duration::from_millis(wait_ms.unsigned_abs())).await;
    }
    None
}

async fn to_slack(
    client: &reqwest::Client,
    slack: &SlackConfig,
    news: &Incident,
) -> Result<(), CallError> {
    let text = format!("{}\n{}", headline(news), times(news));
    let request = client.post(slack.url.expose());
    let reply = outbound::call(request.json(&json!({ "text": text })), TIMEOUT, 1024).await?;
    match reply.status.is_success() {
        true => Ok(()),
        false => Err(CallError::Status(reply.status)),
    }
}

fn settle(sent: Result<(), impl std::fmt::Display>, news: &Incident) -> Delivery {
    let Err(cause) = sent else {
        return Delivery::Accepted;
    };
    tracing::warn!(id = news.id, %cause, "an alert was not delivered");
    Delivery::Retry { after_ms: None }
}

fn headline(news: &Incident) -> String {
    let state = if news.ended { "Ended" } else { "Alert" };
    let site = news.site.as_ref().map(|site| format!(" on {site}"));
    let (site, summary) = (site.unwrap_or_default(), &news.summary);
    format!("[bot-defense] {state}{site}: {summary}")
}

fn times(news: &Incident) -> String {
    let (from, to) = (clock::iso(news.started_at), clock::iso(news.seen_at));
    match news.ended {
        true => format!("It lasted from {from} to {to}."),
        false => format!("It began at {from}."),
    }
}

const TIMEOUT: Span = Span::from_secs(15);
const MOST_WAITING: usize = 256;
/// With the growing waits between them, about an hour.
const MOST_TRIES: u32 = 13;
