use std::io::{BufRead, BufReader};
use std::sync::LazyLock;

use bot_defense_detector::Model;
use bot_defense_detector::training::Trace;
use bot_defense_protocol::evidence::{Evidence, PointerDevice, PointerKind};
use bot_defense_protocol::recorder::Recorder;
use bot_defense_testkit::shared;
use flate2::read::GzDecoder;

/// Recordings of people that the detector passes, each under a minute long. `None` where the
/// corpus is absent.
pub fn people() -> Option<&'static [Evidence]> {
    static PEOPLE: LazyLock<Vec<Evidence>> = LazyLock::new(|| {
        let file = std::fs::File::open(shared::path(TRACES).unwrap()).unwrap();
        let lines = BufReader::new(GzDecoder::new(file)).lines().take(400);
        let recorded = lines.map(|line| {
            serde_json::from_str::<Trace>(&line.unwrap())
                .unwrap()
                .record()
        });
        let model = Model::embedded().unwrap();
        let passes = |evidence: &Evidence| {
            evidence.span_ms() < 60_000 && model.assess(evidence).confidence >= 0.7
        };
        recorded.filter(passes).collect()
    });
    shared::path(TRACES).map(|_| PEOPLE.as_slice())
}

/// Five seconds of straight, even strokes and metronomic typing. Each `variation` is another recording.
pub fn scripted(variation: u32) -> Evidence {
    let mut recorder = Recorder::new(0.0);
    let (mut time, mut x, mut y) = (0.0, 100.0, 100.0);
    for stroke in 1..=4 {
        let angle = f64::from(stroke * (variation + 2)) * 0.7;
        for _ in 0..20 {
            (time, x, y) = (time + 32.0, x + 14.0 * angle.cos(), y + 14.0 * angle.sin());
            recorder.pointer(time, PointerKind::Move, PointerDevice::Mouse, x, y);
        }
        recorder.pointer(time + 1.0, PointerKind::Down, PointerDevice::Mouse, x, y);
        recorder.pointer(time + 2.0, PointerKind::Up, PointerDevice::Mouse, x, y);
        for key in 0..10 {
            time += 50.0;
            recorder.key_down(time, key);
            recorder.key_up(time + 20.0, key);
        }
    }
    recorder.evidence(time + 50.0)
}

const TRACES: &str = "corpus/train/human-kmt.jsonl.gz";
