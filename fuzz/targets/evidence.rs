//! Whatever decodes also survives a round trip, the detector, its automation rules and the replay sketch.

#![no_main]

use std::sync::LazyLock;

use bot_defense_detector::Model;
use bot_defense_detector::automation::{self, Headers};
use bot_defense_detector::replay::{Sketch, Sketcher};
use bot_defense_protocol::evidence::{Evidence, Submission};

static MODEL: LazyLock<Model> = LazyLock::new(|| Model::embedded().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(submission) = Submission::decode(bytes) else {
        return;
    };
    assert_eq!(Submission::decode(&submission.encode()).unwrap(), submission);
    let evidence = &submission.evidence;
    assert_eq!(&Evidence::decode(&evidence.encode()).unwrap(), evidence);
    assert!(evidence.span_ms() >= evidence.duration_ms.into());
    let assessment = MODEL.assess(evidence);
    // The store refuses a confidence that is no number, and with it every write in its batch.
    assert!((0.0..=1.0).contains(&assessment.confidence));
    let text = String::from_utf8_lossy(bytes);
    let headers = Headers {
        user_agent: Some(&text),
        accept_language: Some(&text),
        sec_ch_ua: Some(&text),
        sec_ch_ua_platform: Some(&text),
    };
    let findings = automation::examine(&submission, &assessment, &headers);
    assert!(!(findings.looks_automated && findings.consistent_phone));
    if let Some(sketch) = Sketcher::new(&[0; 32]).sketch(evidence) {
        assert!(Sketch::from_bytes(&sketch.to_bytes()).is_some());
    }
});
