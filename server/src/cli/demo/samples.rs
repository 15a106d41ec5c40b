//! Made-up visitors, to fill the dashboard. They go through the real routes, on a site of their own
//! and from addresses that are kept for documentation.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{ConnectInfo, Request};
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, Flag, Signals, Submission};
use bot_defense_protocol::signing::{Binding, SessionKey};
use bot_defense_protocol::wire::{EvidenceStep, SessionOpened, Signed, Step, Work, WorkStep};
use rand::{random_bool, random_range};
use serde::Serialize;
use serde_json::{Value, json};
use tower::ServiceExt;

/// The site that they visit. Its work is tiny, so that they cost little.
pub(super) fn settings(secret: &str) -> String {
    format!(
        r#"
        [[sites]]
        key = "{SITE}"
        secret = "{secret}"
        origins = ["self"]
        keep_summaries = true
        work.difficulty = 4
        wait.site_limit = {{ count = 10000, per = "10m" }}    # the samples do SHA-256 work
        variants = [{{ name = "control", weight = 3 }}, {{ name = "stricter", threshold = 0.9 }}]
        "#
    )
}

/// Sends a steady trickle for an hour, with a wave of scripts in every fourth minute.
pub(super) async fn send(routes: Router, secret: String) {
    for tick in 0..3600 * TICKS_A_SECOND {
        let in_wave = tick / TICKS_A_SECOND % 240 < 60;
        let scripted = random_bool(if in_wave { 0.5 } else { 0.05 });
        if scripted || random_bool(0.4) {
            let address = match scripted {
                true => IpAddr::from([198, 51, 100, random_range(1..8)]),
                false => Ipv6Addr::new(0x2001, 0xdb8, random_range(1..400), 0, 0, 0, 0, 1).into(),
            };
            let (routes, secret) = (routes.clone(), secret.clone());
            tokio::spawn(
                Visitor {
                    routes,
                    secret,
                    address,
                    scripted,
                }
                .visit(),
            );
        }
        tokio::time::sleep(Duration::from_secs(1) / TICKS_A_SECOND).await;
    }
}

struct Visitor {
    routes: Router,
    secret: String,
    address: IpAddr,
    scripted: bool,
}

impl Visitor {
    async fn visit(self) -> Option<Value> {
        if random_bool(if self.scripted { 0.5 } else { 0.1 }) {
            let agent = if self.scripted {
                "sample-script/1.0"
            } else {
                BROWSER
            };
            let headers = json!({ "user-agent": agent, "accept-language": "en" });
            let login = json!({ "ip": self.address, "action": "login", "headers": headers });
            return self.post("check", true, login).await;
        }
        let key = SessionKey::from_seed(&rand::random());
        let public_key = base64url::encode(&key.public_bytes());
        let opening = json!({ "siteKey": SITE, "action": ACTION, "publicKey": public_key });
        let opened = self.post("sessions", false, opening).await?;
        let session: SessionOpened = serde_json::from_value(opened).ok()?;

        let evidence = self.evidence();
        tokio::time::sleep(Duration::from_millis(evidence.span_ms())).await;
        // Most scripts give their driver away, and a few pages still have an older SDK.
        let mut signals = Signals::default();
        if self.scripted && random_bool(0.9) {
            signals = signals.with(Flag::Debugger).with(Flag::KeylessText);
        }
        let signals = random_bool(0.95).then_some(signals);
        let step = EvidenceStep {
            evidence: base64url::encode(&Submission { evidence, signals }.encode()),
            work: solve(&session.attempt.work)?,
            ..EvidenceStep::default()
        };
        let reply = self.take_step(&session, &key, step).await?;
        // Most scripts stop at the confirmation's button.
        if reply["challenge"]["kind"] != "confirm" || !self.scripted || random_bool(0.1) {
            self.step_up(&session, &key, &reply["challenge"]).await;
        }
        let label = if self.scripted { "bot" } else { "person" };
        let report = random_bool(0.2).then(|| format!("sessions/{}/report", session.session_id))?;
        self.post(&report, true, json!({ "label": label })).await
    }

    /// Does the work, and sits out the wait that follows a confirmation.
    async fn step_up(
        &self,
        session: &SessionOpened,
        key: &SessionKey,
        challenge: &Value,
    ) -> Option<Value> {
        let work = solve(&serde_json::from_value(challenge["work"].clone()).ok()?)?;
        let reply = self.take_step(session, key, WorkStep { work }).await?;
        let wait_ms = reply["challenge"]["waitMs"].as_u64()?;
        tokio::time::sleep(Duration::from_millis(wait_ms + 100)).await;
        let work = String::new();
        self.take_step(session, key, WorkStep { work }).await
    }

    /// Typing: even for a script, with a person's spread for the rest, and little on a phone.
    fn evidence(&self) -> Evidence {
        let mut evidence = Evidence::default();
        let (presses, spread) = match (self.scripted, random_bool(0.15)) {
            (true, false) => (random_range(20..40), random_range(0.0..0.3)),
            (false, true) => (random_range(0..8), 1.0),
            _ => (random_range(16..40), random_range(0.8..1.2)),
        };
        let times = |median_ms: f64, tail: f64| {
            let draw =
                |_| median_ms * (1.0 / random_range(0.02..0.98_f64) - 1.0).powf(tail * spread);
            let mut times: Vec<_> = (0..presses).map(draw).map(|ms| ms as u16).collect();
            times.sort_unstable();
            times
        };
        // As varied as people are, or the server would take them for a campaign.
        evidence.keys.holds_ms = times(random_range(65.0..160.0), random_range(0.1..0.24));
        evidence.keys.gaps_ms = times(random_range(150.0..450.0), random_range(0.4..0.65));
        evidence.keys.gaps_ms.pop();
        evidence.duration_ms = 2500;
        evidence
    }

    async fn take_step<S: Step + Serialize>(
        &self,
        session: &SessionOpened,
        key: &SessionKey,
        step: S,
    ) -> Option<Value> {
        let binding = Binding {
            site: SITE,
            action: ACTION,
            session_id: &session.session_id,
            nonce: &session.nonce,
            attempt: session.attempt.attempt,
        };
        let signed = Signed {
            nonce: session.nonce.clone(),
            signature: base64url::encode(&key.sign(&step.message(&binding))),
            step,
        };
        let path = format!("sessions/{}/{}", session.session_id, S::NAME);
        self.post(&path, false, json!(signed)).await
    }

    async fn post(&self, path: &str, as_backend: bool, body: Value) -> Option<Value> {
        let mut request = Request::post(format!("/bot-defense/{path}"))
            .header("user-agent", BROWSER)
            .header("accept-language", "en")
            .extension(ConnectInfo(SocketAddr::new(self.address, 0)));
        if as_backend {
            request = request.header("authorization", format!("Bearer {}", self.secret));
        }
        let request = request.body(Body::from(body.to_string())).ok()?;
        let Ok(response) = self.routes.clone().oneshot(request).await;
        serde_json::from_slice(&to_bytes(response.into_body(), usize::MAX).await.ok()?).ok()
    }
}

fn solve(work: &Work) -> Option<String> {
    Some(base64url::encode(&work.puzzles()?.solve()))
}

const SITE: &str = "sample-traffic";
const ACTION: &str = "register";
const BROWSER: &str = "Mozilla/5.0 (sample visitor)";
const TICKS_A_SECOND: u32 = 5;
