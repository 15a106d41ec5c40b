use axum::http::Uri;
use bot_defense::{CheckRequest, Decision, Method, Verification};
use bot_defense_protocol::evidence::Submission;
use bot_defense_protocol::hashwx::HashWxPuzzles;
use bot_defense_protocol::wire::Challenge;

fn embed(request: &mut CheckRequest, uri: &Uri, decision: Decision, good: Verification) {
    request.set_target(&axum::http::Method::POST, uri);
    let _: (Option<String>, String) = (decision.agent, good.cdata);
}

fn enums(method: Method, challenge: Challenge) {
    match method {
        Method::Behavioral | Method::Work | Method::Wait | Method::Captcha => {}
        Method::Liveness | Method::Combined | Method::Confirmation | Method::Noscript => {}
    }
    match challenge {
        Challenge::Work { work } => drop(work),
        Challenge::Wait { wait_ms } => drop(wait_ms.to_string()),
        Challenge::Confirm { work } => drop(work),
        Challenge::Captcha {
            provider,
            site_key,
            script_url,
        } => drop([provider, site_key, script_url]),
        Challenge::Liveness { nonce } => drop(nonce),
    }
}

structs! {
    Submission { evidence, signals }
    HashWxPuzzles { seed, count, difficulty }
}
