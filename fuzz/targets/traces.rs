//! Any file is scored or refused line by line, and the SDK's recorder makes no bad evidence of it.

#![no_main]

use std::sync::{LazyLock, Mutex};

use bot_defense_detector::traces::Scorer;
use bot_defense_detector::{DEFAULT_THRESHOLD, Model};

static SCORER: LazyLock<Mutex<Scorer>> = LazyLock::new(|| {
    Mutex::new(Scorer::new(
        Model::embedded().unwrap(),
        DEFAULT_THRESHOLD,
        false,
    ))
});

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let refused = |error: bot_defense_detector::traces::TraceError| {
        assert!(
            !error.to_string().contains("makes no valid evidence"),
            "{error}"
        );
    };
    let mut scores = Vec::new();
    SCORER
        .lock()
        .unwrap()
        .score_all("file", file, &mut scores, refused)
        .unwrap();
    assert!(
        !String::from_utf8(scores)
            .unwrap()
            .contains("\"confidence\":null,\"outcome\"")
    );
});
