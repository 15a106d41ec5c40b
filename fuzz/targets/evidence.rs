//! Whatever decodes also survives a round trip, the detector and the replay sketch.

#![no_main]

use std::sync::LazyLock;

use bot_defense_detector::Model;
use bot_defense_detector::replay::{Sketch, Sketcher};
use bot_defense_protocol::evidence::Evidence;

static MODEL: LazyLock<Model> = LazyLock::new(|| Model::embedded().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(evidence) = Evidence::decode(bytes) else {
        return;
    };
    assert_eq!(Evidence::decode(&evidence.encode()).unwrap(), evidence);
    assert!(evidence.span_ms() >= evidence.duration_ms.into());
    // The store refuses a confidence that is no number, and with it every write in its batch.
    assert!((0.0..=1.0).contains(&MODEL.assess(&evidence).confidence));
    if let Some(sketch) = Sketcher::new(&[0; 32]).sketch(&evidence) {
        assert!(Sketch::from_bytes(&sketch.to_bytes()).is_some());
    }
});
