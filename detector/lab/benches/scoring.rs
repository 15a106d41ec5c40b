//! Times scoring beside the signature check of the same request, on each source of people.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use bot_defense_detector::Model;
use bot_defense_detector::replay::{ReplayMemory, Sketcher};
use bot_defense_lab::corpus;
use bot_defense_protocol::evidence::Evidence;
use bot_defense_protocol::signing::{PublicKey, SessionKey};

fn main() -> Result<()> {
    let (model, sketcher) = (Model::embedded()?, Sketcher::new(&[1; 32]));
    let key = SessionKey::from_seed(&[2; 32]);
    let mut memory = ReplayMemory::new(100_000);
    let mut sources = BTreeMap::<String, Vec<[f64; 3]>>::new();
    for part in ["train", "phones", "check"] {
        let recordings = corpus::read(&corpus::default_folder().join(part))?;
        for recording in recordings.iter().filter(|recording| recording.is_person()) {
            let evidence = recording.evidence();
            let bytes = evidence.encode();
            let (public, signature) = (key.public_bytes(), key.sign(&bytes));
            let times = [
                microseconds(|| Evidence::decode(&bytes).map(|evidence| model.assess(&evidence))),
                microseconds(|| {
                    let sketch = sketcher.sketch(&evidence)?;
                    let known = memory.contains(&sketch, 0);
                    memory.insert(&sketch, 1);
                    Some(known)
                }),
                microseconds(|| {
                    PublicKey::from_bytes(&public).map(|key| key.has_signed(&bytes, &signature))
                }),
            ];
            sources
                .entry(recording.group().to_owned())
                .or_default()
                .push(times);
        }
    }

    println!("Median µs over traces, each run once. Target: scoring in 150 µs.\n");
    println!(
        "| Source | Decoding and scoring | Replay memory | Signature check |\n|---|---|---|---|"
    );
    for (source, mut times) in sources {
        let [scoring, replay, signature] = [0, 1, 2].map(|column| {
            times.sort_by(|a, b| a[column].total_cmp(&b[column]));
            times[times.len() / 2][column]
        });
        println!("| `{source}` | {scoring:.0} | {replay:.0} | {signature:.0} |");
    }
    Ok(())
}

/// A call is far shorter than a time slice, so other processes hardly move a median of them.
fn microseconds<T>(call: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    black_box(call());
    started.elapsed().as_secs_f64() * 1e6
}
