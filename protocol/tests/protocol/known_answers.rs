//! `vectors.json`, which other clients are written against.

use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Evidence, PointerDevice, PointerKind, Signals, Submission};
use bot_defense_protocol::recorder::Recorder;
use bot_defense_protocol::signing::{Binding, PublicKey, SessionKey};
use bot_defense_protocol::wire::{EvidenceStep, Step, Work, WorkStep};
use serde_json::Value;

#[test]
fn events_give_the_known_evidence() {
    for vector in list(&vectors()["evidence"]) {
        let mut recorder = Recorder::new(number(&vector["startMs"]));
        for event in vector["events"].as_array().unwrap() {
            play(&mut recorder, event);
        }
        let evidence = recorder.evidence(number(&vector["endMs"]));
        assert_eq!(base64url::encode(&evidence.encode()), vector["encoded"]);
        assert_eq!(Evidence::decode(&bytes(&vector["encoded"])), Ok(evidence));
    }
}

#[test]
fn signals_give_the_known_evidence() {
    let vectors = vectors();
    for vector in list(&vectors["signals"]) {
        let base = &vectors["evidence"][number(&vector["evidence"]) as usize];
        let counts: Vec<_> = list(&vector["counts"])
            .iter()
            .map(|count| number(count) as u8)
            .collect();
        let submission = Submission {
            evidence: Evidence::decode(&bytes(&base["encoded"])).unwrap(),
            signals: Some(Signals::new(number(&vector["flags"]) as u32, &counts)),
        };
        assert_eq!(base64url::encode(&submission.encode()), vector["encoded"]);
        assert_eq!(
            Submission::decode(&bytes(&vector["encoded"])),
            Ok(submission)
        );
    }
}

#[test]
fn puzzles_give_the_known_answer() {
    let vector = &vectors()["work"];
    let work: Work = serde_json::from_value(vector.clone()).unwrap();
    let puzzles = work.puzzles().unwrap();
    assert_eq!(puzzles.solve(), bytes(&vector["answer"]));
    assert!(puzzles.is_solved_by(&bytes(&vector["answer"])));
    assert_eq!(Work::from(puzzles), work);
}

#[test]
fn hashwx_puzzles_give_the_known_answer() {
    let vector = &vectors()["hashwxWork"];
    let work: Work = serde_json::from_value(vector.clone()).unwrap();
    let puzzles = work.hashwx_puzzles().unwrap();
    assert_eq!(base64url::encode(&puzzles.solve()), vector["answer"]);
    assert_eq!(Work::from(puzzles), work);
    assert_eq!(work.puzzles(), None);
}

/// Browsers must get the same from compiled code, over enough functions to reach every table entry.
#[test]
fn hashwx_functions_give_the_known_chain() {
    let vector = &vectors()["hashwxChain"];
    let mut words = [0u64; 4];
    for _ in 0..vector["functions"].as_u64().unwrap() {
        let seed = words.map(u64::to_le_bytes).concat().try_into().unwrap();
        let hash = bot_defense_hashwx::HashWx::new(&seed).hash(words[3]);
        words = [hash, words[0], words[1], words[2]];
    }
    assert_eq!(format!("{:016x}", words[0]), vector["lastHash"]);
}

#[test]
fn steps_give_the_known_messages_and_signatures() {
    let vectors = vectors();
    let key = SessionKey::from_seed(&bytes(&vectors["key"]["seed"]).try_into().unwrap());
    assert_eq!(*bytes(&vectors["key"]["publicKey"]), key.public_bytes());
    let public = PublicKey::from_bytes(&key.public_bytes()).unwrap();
    for vector in list(&vectors["signatures"]) {
        let binding = Binding {
            site: text(&vector["site"]),
            action: text(&vector["action"]),
            session_id: text(&vector["sessionId"]),
            nonce: text(&vector["nonce"]),
            attempt: number(&vector["attempt"]) as u32,
        };
        let fields: Vec<_> = list(&vector["fields"]).iter().map(text).collect();
        let message = match (text(&vector["step"]), &fields[..]) {
            ("verify", &[evidence, work, wait, device]) => EvidenceStep {
                evidence: evidence.into(),
                work: work.into(),
                wait: wait == "1",
                device: device.into(),
            }
            .message(&binding),
            ("verify-work", &[work]) => WorkStep { work: work.into() }.message(&binding),
            other => panic!("no such step: {other:?}"),
        };
        assert_eq!(message, bytes(&vector["message"]));
        let signature = key.sign(&message);
        assert_eq!(*bytes(&vector["signature"]), signature);
        assert!(public.has_signed(&message, &signature));
    }
}

#[test]
fn bytes_have_one_text_form() {
    assert_eq!(base64url::decode_array("-_8"), Some([0xfb, 0xff]));
    for other in ["-_8=", "+/8", "-_9", " -_8", "-_8\n", "-"] {
        assert_eq!(base64url::decode(other), None, "{other:?}");
    }
    assert_eq!(base64url::decode_array::<3>("-_8"), None);
}

fn play(recorder: &mut Recorder, event: &Value) {
    let (at_ms, last) = (number(&event[0]), number(&event[3]));
    let kind = match text(&event[1]) {
        "keydown" => return recorder.key_down(at_ms, last as u32),
        "keyup" => return recorder.key_up(at_ms, last as u32),
        "wheel" => return recorder.scroll(at_ms, number(&event[2]), last),
        "move" => PointerKind::Move,
        "down" => PointerKind::Down,
        "up" => PointerKind::Up,
        other => panic!("no such event: {other}"),
    };
    recorder.pointer(at_ms, kind, PointerDevice::Mouse, number(&event[2]), last);
}

fn vectors() -> Value {
    serde_json::from_str(include_str!("../../vectors.json")).unwrap()
}

/// Never empty, so that no loop over it passes by doing nothing.
fn list(value: &Value) -> &[Value] {
    value.as_array().filter(|list| !list.is_empty()).unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    base64url::decode(text(value)).unwrap()
}
