//! `bot-defense score`.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;

use bot_defense_detector::DEFAULT_THRESHOLD;
use bot_defense_detector::traces::Scorer;
use clap::Args;

use super::output::{Outcome, complain};
use crate::flows::loaded_config::load_model;

#[derive(Args)]
pub(super) struct Options {
    /// Count the traces as successive visitors of one replay memory
    #[arg(long)]
    replays: bool,
    /// A model file, in place of the shipped model
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Traces, one JSON object a line or a JSON array: plain, .gz, or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

/// A bad line or file is reported, and the rest is still scored.
pub(super) fn score(options: &Options) -> Outcome {
    let mut scorer = Scorer::new(
        load_model(options.model.as_deref())?,
        DEFAULT_THRESHOLD,
        options.replays,
    );
    let mut faults = 0;
    let mut report = |fault: String| {
        complain("error", fault);
        faults += 1;
    };
    for path in &options.files {
        let name = path.display().to_string();
        let input: Box<dyn Read> = match (name.as_str(), File::open(path)) {
            ("-", _) => Box::new(io::stdin()),
            (_, Ok(file)) => Box::new(file),
            (_, Err(error)) => {
                report(format!("cannot read {name}: {error}"));
                continue;
            }
        };
        match scorer.score_all(&name, input, &mut io::stdout().lock(), |fault| {
            report(fault.to_string())
        }) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(()),
            written => written?,
        }
    }
    match faults {
        0 => Ok(()),
        _ => Err(format!("{faults} of the lines or files could not be scored").into()),
    }
}
