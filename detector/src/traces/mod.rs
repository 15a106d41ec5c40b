//! Scores files of recorded traces, as `bot-defense score` does. `docs/detector.md` has the format.

mod records;
mod text;
pub(crate) mod trace;

use std::io::{self, Read, Write};

use bot_defense_protocol::evidence::Evidence;
use serde::Serialize;
use serde_json::Value;

pub use records::MAX_LINE_BYTES;

use crate::replay::{ReplayMemory, Sketcher};
use crate::{Model, Outcome, Reason};
use records::{Place, Record, Records};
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

    /// Writes one JSON line for each trace in `input`, in order. A bad trace, input that cannot be
    /// read any further, or input with no trace goes to `on_error`. Only a failure to write is returned.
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
        let mut records = match text::open(input).and_then(Records::new) {
            Ok(records) => records,
            Err(error) => {
                report(1, Cause::Unreadable(error));
                return Ok(());
            }
        };
        let (mut text, mut is_empty) = (Vec::new(), true);
        loop {
            let (start, record) = match records.next(&mut text) {
                Ok(Some(next)) => next,
                Ok(None) => break,
                Err(error) => {
                    report(records.place.line, Cause::Unreadable(error));
                    return output.flush();
                }
            };
            let scored = match record {
                Record::Read => self.score_one(&text, start),
                Record::LongLine => Err(Cause::TooLong("line")),
                Record::LongItem => Err(Cause::TooLong("trace")),
                Record::UnclosedArray => Err(Cause::UnclosedArray),
            };
            match scored {
                Ok(None) => continue,
                Ok(Some(score)) => {
                    serde_json::to_writer(&mut *output, &score)?;
                    output.write_all(b"\n")?;
                }
                Err(cause @ Cause::Malformed { line, .. }) => report(line, cause),
                Err(cause) => report(start.line, cause),
            }
            is_empty = false;
        }
        if is_empty {
            report(1, Cause::Empty);
        }
        output.flush()
    }

    fn score_one(&mut self, line: &[u8], start: Place) -> Result<Option<Score>, Cause> {
        // Files joined with `cat` have marks in the middle.
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let text = str::from_utf8(line).map_err(|_| Cause::NotText)?.trim_end();
        if text.is_empty() {
            return Ok(None);
        }
        if !text.trim_start().starts_with('{') {
            return Err(Cause::NotAnObject);
        }
        let mut trace: Trace =
            serde_json::from_str(text).map_err(|error| malformed(&error, start))?;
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
    #[error("the file holds no traces")]
    Empty,
    #[error("the file ends inside its array")]
    UnclosedArray,
    #[error("the {0} is longer than {limit} MiB", limit = MAX_LINE_BYTES >> 20)]
    TooLong(&'static str),
    #[error("the line is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    NotText,
    #[error("each trace must be one JSON object with `id` and `events`")]
    NotAnObject,
    #[error("{cause}, at column {column}")]
    Malformed {
        cause: String,
        line: u64,
        column: u64,
    },
    #[error("the trace makes no valid evidence: {0}")]
    Evidence(bot_defense_protocol::evidence::DecodeError),
}

/// The parser sees one trace at a time, so its own place counts from `start`.
fn malformed(error: &serde_json::Error, start: Place) -> Cause {
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(cause, _)| cause);
    let lines_down = error.line().saturating_sub(1) as u64;
    Cause::Malformed {
        cause: cause.chars().take(200).collect(),
        line: start.line + lines_down,
        column: error.column() as u64 + if lines_down == 0 { start.offset } else { 0 },
    }
}

const REMEMBERED: usize = 1_000_000;
