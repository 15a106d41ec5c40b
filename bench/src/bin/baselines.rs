//! The Rust baselines, each behind a minimal axum server: `floor` or `altcha`. They have the routes
//! of `peers/serve.js`.

use std::collections::{HashMap, HashSet};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use altcha::{
    Challenge, CreateChallengeOptions, Solution, SolveChallengeOptions, VerifySolutionOptions,
};
use axum::routing::post;
use axum::serve::ListenerExt;
use axum::{Json, Router};
use bot_defense_protocol::hashwx::HashWxPuzzles;
use bot_defense_protocol::signing::{PublicKey, SessionKey};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let app = match std::env::args().nth(1).as_deref() {
        Some("floor") => floor(),
        Some("altcha") => Router::new()
            .route("/challenge", post(challenge))
            .route("/solve", post(solve))
            .route("/verify", post(verify)),
        _ => anyhow::bail!("usage: baselines floor|altcha"),
    };
    let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("listening on http://{}", socket.local_addr()?);
    Ok(axum::serve(socket.tap_io(|stream| drop(stream.set_nodelay(true))), app).await?)
}

/// Three empty requests, one strict Ed25519 verify, the check of a HashWX answer, and one sign.
fn floor() -> Router {
    let key = SessionKey::from_seed(&rand::random());
    let message = [0; 256];
    let (public, signature) = (
        PublicKey::from_bytes(&key.public_bytes()),
        key.sign(&message),
    );
    let empty = post(async || r#"{"success":true}"#);
    let verify = async move || {
        std::hint::black_box(key.sign(&message));
        let puzzles = HashWxPuzzles {
            seed: rand::random(),
            count: 64,
            difficulty: 1,
        };
        let success = public.is_some_and(|public| public.has_signed(&message, &signature))
            && puzzles.passes_check(&[0; 4 * 64], rand::random());
        format!(r#"{{"success":{success}}}"#)
    };
    let routes = ["/challenge", "/solve", "/spend"].into_iter();
    routes.fold(Router::new().route("/verify", post(verify)), |app, path| {
        app.route(path, empty.clone())
    })
}

#[derive(Serialize, Deserialize)]
struct Answer {
    challenge: Challenge,
    solution: Option<Solution>,
}

#[derive(Default)]
struct Memory {
    counters: HashMap<Option<String>, u32>,
    used: HashSet<Option<String>>,
}

fn memory() -> MutexGuard<'static, Memory> {
    static MEMORY: LazyLock<Mutex<Memory>> = LazyLock::new(Mutex::default);
    MEMORY.lock().unwrap_or_else(PoisonError::into_inner)
}

async fn challenge() -> Json<Option<Challenge>> {
    let counter = rand::random_range(5_000..=10_000);
    let challenge = altcha::create_challenge(CreateChallengeOptions {
        algorithm: "PBKDF2/SHA-256".to_owned(),
        cost: 5_000,
        counter: Some(counter),
        hmac_signature_secret: Some("one".to_owned()),
        hmac_key_signature_secret: Some("two".to_owned()),
        ..Default::default()
    });
    memory()
        .counters
        .extend(challenge.iter().map(|own| (own.signature.clone(), counter)));
    Json(challenge.ok())
}

async fn solve(Json(challenge): Json<Challenge>) -> Json<Answer> {
    let counter_start = memory()
        .counters
        .remove(&challenge.signature)
        .unwrap_or_default();
    let options = SolveChallengeOptions {
        counter_start,
        ..SolveChallengeOptions::new(&challenge)
    };
    let solution = altcha::solve_challenge(options).ok().flatten();
    Json(Answer {
        challenge,
        solution,
    })
}

async fn verify(
    Json(Answer {
        challenge,
        solution,
    }): Json<Answer>,
) -> Json<Value> {
    let solved = solution.is_some_and(|solution| {
        let options = VerifySolutionOptions {
            hmac_key_signature_secret: Some("two".to_owned()),
            ..VerifySolutionOptions::new(&challenge, &solution, "one")
        };
        altcha::verify_solution(options).is_ok_and(|result| result.verified)
    });
    Json(json!({ "success": solved && memory().used.insert(challenge.signature) }))
}
