//! A server for Schemathesis, with a stand-in for every outside service. `fuzz/api` runs this.
//!
//! A generator cannot sign or solve. So `fuzz/api_hooks.py` asks the routes below, which play a
//! visitor, for a session in the right state and for a signature over the generated fields.

use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::routing::post;
use axum::{Json, Router};
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_testkit::stand_ins::{
    Host, IpQualityScore, Issuer, Liveness, Turnstile, WebhookReceiver,
};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::process::Command;

use crate::support::{Backend, Flow, Policy, Process, Reply, Storage, Visitor, secret_of};

const ADMIN: &str = "admin-token-0123456789abcdef0123456789";

struct Rig {
    server: Process,
    issuer: Issuer,
    captcha: Turnstile,
    liveness: Liveness,
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Schemathesis and takes minutes: run fuzz/api"]
async fn sqlite() {
    fuzz(Backend::Sqlite).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Schemathesis and takes minutes: run fuzz/api"]
async fn postgres() {
    fuzz(Backend::Postgres).await;
}

async fn fuzz(backend: Backend) {
    let (issuer, captcha, liveness, reputation, receiver) = tokio::join!(
        Issuer::start(),
        Turnstile::start(),
        Liveness::start(),
        IpQualityScore::start(),
        WebhookReceiver::start(),
    );
    let policy = Policy::default()
        .top(format!("admin.token = {ADMIN:?}\nrange_sources = []"))
        .top(format!("[reputation]\n{}", reputation.toml()))
        .top(format!("[[webhooks]]\n{}", receiver.toml()))
        .shop(SHOP)
        .shop(format!("[sites.jwt]\n{}", issuer.toml()))
        .shop(format!("[sites.captcha]\n{}", captcha.toml()))
        .shop(format!("[sites.liveness]\n{}", liveness.toml()));
    // A call to any other host would end at this proxy, and fail the run.
    let elsewhere = Host::start(|_| StatusCode::FORBIDDEN.into_response()).await;
    let proxy = elsewhere.url("");
    let env = [
        ("HTTP_PROXY", &*proxy),
        ("HTTPS_PROXY", &proxy),
        ("NO_PROXY", "127.0.0.1"),
        ("BOT_DEFENSE_LOG", "warn"),
    ];
    let storage = Storage::new(backend).await;
    let rig = Arc::new(Rig {
        server: Process::with_env(&env, &storage, &policy).await,
        issuer,
        captcha,
        liveness,
    });
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let visitor_url = format!("http://{}", socket.local_addr().unwrap());
    let routes = Router::new()
        .route("/jwt", post(jwt))
        .route("/passed", post(passed))
        .route("/step", post(step))
        .with_state(Arc::clone(&rig));
    tokio::spawn(async { axum::serve(socket, routes).await });

    let fuzz = concat!(env!("CARGO_MANIFEST_DIR"), "/../fuzz");
    let status = Command::new("schemathesis")
        .args(["--config-file", &format!("{fuzz}/schemathesis.toml"), "run"])
        .arg(format!("{}/openapi.json", rig.server.url))
        .args(
            std::env::var("SCHEMATHESIS_FLAGS")
                .unwrap_or_default()
                .split_whitespace(),
        )
        .current_dir(storage.path(""))
        .env("SCHEMATHESIS_HOOKS", format!("{fuzz}/api_hooks.py"))
        .envs([("VISITOR_URL", &*visitor_url), ("ADMIN_TOKEN", ADMIN)])
        .envs([("SITE_SECRET", &*secret_of("shop")), ("no_proxy", "*")])
        .status();
    let status = status.await.expect("schemathesis on PATH");
    let log = rig.server.log();
    // A bad forward-auth query is logged as an error on purpose, for the proxy's operator.
    let is_error = |line: &str| line.contains("ERROR") && !line.contains("forward-auth query");
    let is_fault = |line: &&str| is_error(line) || line.contains("panicked");
    assert_eq!(log.lines().find(is_fault), None);
    assert!(elsewhere.calls().is_empty(), "{:?}", elsewhere.calls());
    assert!(status.success());
}

impl Rig {
    async fn open(&self, strategy: &'static str) -> Flow {
        let [site, subnet] = rand::random::<[u16; 2]>();
        let visitor = Visitor {
            strategy: Some(strategy),
            ..self
                .server
                .visitor(&format!("2001:db8:{site:x}:{subnet:x}::1"))
        };
        visitor.open().await
    }
}

async fn jwt(State(rig): State<Arc<Rig>>, Json(user): Json<String>) -> Json<String> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
    Json(rig.issuer.mint(&user, now.as_millis() as i64))
}

/// A session with an unspent token.
async fn passed(State(rig): State<Arc<Rig>>) -> Json<Value> {
    let mut flow = rig.open("auto").await;
    let mut fields = flow.fields(&Evidence::default());
    fields["device"] = flow.id.as_str().into();
    let challenged = flow.step("verify", fields).await;
    let token = flow.do_work(&challenged).await.token();
    let story = rig.server.get(&format!("/admin/api/sessions/{}", flow.id));
    let story = Reply::of(story.bearer_auth(ADMIN)).await;
    let key = base64url::encode(&flow.key.public_bytes());
    Json(json!({ "id": flow.id, "token": token, "device": story["device"], "publicKey": key }))
}

#[derive(Deserialize)]
struct Step {
    name: String,
    /// They are signed as they are, in place of the good ones.
    generated: serde_json::Map<String, Value>,
}

/// A session that waits for this step, and a signed body for it.
async fn step(State(rig): State<Arc<Rig>>, Json(step): Json<Step>) -> Json<Value> {
    let strategy = match &*step.name {
        "verify-captcha" => "captcha",
        "verify-liveness" => "liveness",
        _ => "auto",
    };
    let (mut flow, nothing) = (rig.open(strategy).await, Evidence::default());
    let mut fields = flow.fields(&nothing);
    if step.name != "verify" {
        let challenged = flow.verify(&nothing).await;
        fields = match strategy {
            "captcha" => json!({ "captchaToken": rig.captcha.solve(&flow.id, "shop.example") }),
            "liveness" => json!({ "vibeCheckSessionId": rig.liveness.pass(&flow.nonce) }),
            _ => json!({ "work": Flow::solve(&challenged["challenge"]["work"]) }),
        };
    }
    fields.as_object_mut().unwrap().extend(step.generated);
    Json(json!({ "id": flow.id, "body": flow.sign(&step.name, fields) }))
}

/// Every feature on, and no price that rises. Each request comes from an address of its own.
const SHOP: &str = "strategies = ['auto', 'behavioral', 'captcha', 'liveness', 'combined']
    device_fingerprints = true
    keep_summaries = true
    allow_noscript = true
    work = { difficulty = 2, max_factor = 1 }
    wait.site_limit = { count = 1000000, per = '1m' }
    adaptation.site = { count = 1000000, per = '1m' }";
