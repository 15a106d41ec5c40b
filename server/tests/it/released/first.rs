use std::error::Error;
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::http::HeaderMap;
use axum::routing::post;
use bot_defense::{
    BotDefense, CheckRequest, Config, Decision, Event, Reputation, ReputationSource, Spend, UserId,
    Verdict, Verification,
};
use bot_defense_protocol::evidence::{
    Activity, Environment, Evidence, Keys, Occurrence, PointerDevice, PointerKind, PointerSample,
    ScrollSample,
};
use bot_defense_protocol::signing::Binding;
use bot_defense_protocol::wire::{
    AttemptOffer, CaptchaStep, Challenged, EvidenceStep, Expiry, Failed, LivenessStep, OpenSession,
    Passed, SessionOpened, Signed, Strategy, Work, WorkStep,
};
use bot_defense_protocol::work::Puzzles;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use sqlx::{PgPool, SqlitePool};

struct Ratings;

impl ReputationSource for Ratings {
    fn look_up(&self, _: IpAddr) -> BoxFuture<'_, Option<Reputation>> {
        Box::pin(async {
            Some(Reputation {
                fraud_score: 0,
                proxy: false,
                vpn: false,
                tor: false,
            })
        })
    }
}

async fn embed(pool: PgPool, file: SqlitePool, ip: IpAddr) -> Result<Router, Box<dyn Error>> {
    let builder = BotDefense::builder(Config::from_file("bot-defense.toml")?).data_dir("data");
    let builder = builder.sqlite(file).postgres(pool.clone());
    let builder = builder.clock(SystemTime::now).reputation(Ratings);
    let defense = builder.start().await?;

    let mut request = CheckRequest::new("shop", "login", ip, &HeaderMap::new());
    request.user_id = Some(UserId("ada".to_owned()).0);
    request.require_token = true;
    request.form_duration = Some(Duration::ZERO);
    let decision: Decision = defense.check_request(&request).await?;
    match decision.action {
        Verdict::Allow | Verdict::Captcha | Verdict::Block | Verdict::RateLimit => {}
    }
    let _: (u8, Vec<&'static str>) = (decision.score, decision.reasons);

    let spend = Spend::new("shop", "token").action("register");
    let spend = spend.user_id("ada").idempotency_key("key");
    let mut transaction = pool.begin().await?;
    let _: Verification = defense.spend_in(&mut *transaction, &spend).await?;
    let _: Verification = defense.spend(&spend).await?;
    let _: BoxStream<'static, Event> = defense.events("consumer").await?;
    let _: u64 = defense.erase_user("ada", Some("shop")).await? + defense.clean_up().await?;
    let _: bool = defense.flag_device("device", true).await?;
    defense.reload(Config::from_toml("")?).await?;
    defense.stop().await;

    let layer = defense.layer("shop", "login").require_token();
    let login = post(async || "Welcome").layer(layer.leave_token_unspent());
    let _: Router = defense.standalone_router();
    Ok(Router::new().route("/login", login).merge(defense.router()))
}

fn enums(strategy: Strategy, kind: PointerKind, device: PointerDevice, occurrence: Occurrence) {
    use {Occurrence as O, PointerDevice as D, Strategy as S};
    let (S::Auto | S::Behavioral | S::Captcha | S::Liveness | S::Combined) = strategy;
    let (PointerKind::Move | PointerKind::Down | PointerKind::Up) = kind;
    let (D::Mouse | D::Touch | D::Pen | D::Other) = device;
    let (O::Focus | O::Visibility | O::Paste | O::Autofill | O::Composition | O::Untrusted) =
        occurrence;
}

structs! {
    Evidence { duration_ms, environment, pointer, scroll, keys, activity }
    Environment { webdriver, touch_screen, clock_step_us }
    PointerSample { dt_ms, dx, dy, kind, device }
    ScrollSample { dt_ms, dx, dy }
    Keys { holds_ms, gaps_ms, rollovers, during_pointer }
    Activity { first_input_ms, counts }
    Binding<'_> { site, action, session_id, nonce, attempt }
    OpenSession { site_key, public_key, action, strategy }
    SessionOpened { session_id, nonce, expiry, strategy, attempt, collect_device }
    Expiry { expires_at, expires_in_ms }
    AttemptOffer { attempt, work, step_up_work }
    Work { algorithm, seed, count, difficulty }
    Signed<WorkStep> { nonce, signature, step }
    EvidenceStep { evidence, work, wait, device }
    WorkStep { work }
    CaptchaStep { captcha_token }
    LivenessStep { vibe_check_session_id }
    Passed { verified, confidence, attempts_remaining, method, token }
    Challenged { verified, challenge, expiry }
    Failed { verified, confidence, attempts_remaining, error, message, next }
    Puzzles { seed, count, difficulty }
}
