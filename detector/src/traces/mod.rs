//! Scores files of recorded traces, as `bot-defense score` does. `docs/detector.md` has the format.

mod lines;
pub(crate) mod trace;

use std::io::{self, BufRead, Read, Write};

use bot_defense_protocol::evidence::Evidence;
use serde::Serialize;
use serde_json::Value;

pub use lines::MAX_LINE_BYTES;

use crate::replay::{ReplayMemory, Sketcher};
use crate::{Model, Outcome, Reason};
use lines::Line;
use trace::Trace;

/// Sends traces through the SDK's throttle and codec, and then through a model.
#[derive(Debug)]
pub struct Scorer {
    model: Model,
    threshold: f64,
    replays: Option<(Sketcher, ReplayMemory)>,
}

impl Scorer {
    /// With `replays`, all traces count as successive visitors of one replay memory.
    pub fn new(model: Model, threshold: f64, replays: bool) -> Self {
        // No sketch outlives the scorer, so the key hides nothing; a fixed one makes runs repeat.
        let memory = || (Sketcher::new(&[0; 32]), ReplayMemory::new(REMEMBERED));
        Self {
            model,
            threshold,
            replays: replays.then(memory),
        }
    }

    /// Writes one JSON line for each trace in `input`, in order. A bad line, or input that cannot
    /// be read any further, goes to `on_error`. Only a failure to write is returned.
    pub fn score_all(
        &mut self,
        name: &str,
        input: impl Read,
        output: &mut impl Write,
        mut on_error: impl FnMut(TraceError),
    ) -> io::Result<()> {
        let mut report = |line, cause| {
            let file = name.to_owned();
            on_error(TraceError { file, line, cause });
        };
        let mut input = match lines::open(input) {
            Ok(input) => input,
            Err(error) => {
                report(1, Cause::Unreadable(error));
                return Ok(());
            }
        };
        let mut line = Vec::new();
        for number in 1.. {
            let read = match lines::next(&mut input, &mut line) {
                Ok(Line::End) => break,
                Ok(Line::Read) => {
                    match self.score_line(&line) {
                        Ok(Some(score)) => {
                            serde_json::to_writer(&mut *output, &score)?;
                            output.write_all(b"\n")?;
                        }
                        Ok(None) => {}
                        Err(cause) => report(number, cause),
                    }
                    Ok(0)
                }
                Ok(Line::TooLong) => {
                    report(number, Cause::TooLong);
                    input.skip_until(b'\n')
                }
                Err(error) => Err(error),
            };
            if let Err(error) = read {
                report(number, Cause::Unreadable(error));
                break;
            }
        }
        output.flush()
    }

    fn score_line(&mut self, line: &[u8]) -> Result<Option<Score>, Cause> {
        // Files joined with `cat` have marks in the middle.
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let text = str::from_utf8(line).map_err(|_| Cause::NotText)?.trim_end();
        if text.is_empty() {
            return Ok(None);
        }
        if !text.trim_start().starts_with('{') {
            return Err(Cause::NotAnObject);
        }
        let mut trace: Trace = serde_json::from_str(text).map_err(malformed)?;
        let id = trace.id.take();
        let evidence = Evidence::decode(&trace.record().encode()).map_err(Cause::Evidence)?;
        let mut assessment = self.model.assess(&evidence);
        if self.is_replay(&evidence) {
            assessment.confidence = 0.0;
            assessment.reasons = vec![Reason::Replayed];
        }
        Ok(Some(Score {
            id,
            confidence: assessment.confidence,
            outcome: Outcome::of(assessment.confidence, self.threshold).as_str(),
            reasons: assessment.reasons.into_iter().map(Reason::code).collect(),
        }))
    }

    fn is_replay(&mut self, evidence: &Evidence) -> bool {
        let Some((sketcher, memory)) = &mut self.replays else {
            return false;
        };
        let Some(sketch) = sketcher.sketch(evidence) else {
            return false;
        };
        let known = memory.contains(&sketch, 0);
        memory.insert(&sketch, i64::MAX);
        known
    }
}

#[derive(Serialize)]
struct Score {
    id: Value,
    confidence: f64,
    outcome: &'static str,
    reasons: Vec<&'static str>,
}

/// A line that could not be scored. It displays as `file:line: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{file}:{line}: {cause}")]
pub struct TraceError {
    file: String,
    line: u64,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("cannot read any further: {0}")]
    Unreadable(io::Error),
    #[error("the line is longer than {} MiB", MAX_LINE_BYTES >> 20)]
    TooLong,
    #[error("the line is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    NotText,
    #[error("each line must be one JSON object with `id` and `events`")]
    NotAnObject,
    #[error("{0}")]
    Malformed(String),
    #[error("the trace makes no valid evidence: {0}")]
    Evidence(bot_defense_protocol::evidence::DecodeError),
}

/// The parser sees one line at a time, so its own line number would mislead.
fn malformed(error: serde_json::Error) -> Cause {
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(cause, _)| cause);
    let cause: String = cause.chars().take(200).collect();
    Cause::Malformed(format!("{cause}, at column {}", error.column()))
}

const REMEMBERED: usize = 1_000_000;
