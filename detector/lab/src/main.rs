//! `cargo retrain`, `cargo evaluate` and `cargo campaigns`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bot_defense_detector::Model;
use bot_defense_lab::evaluate::{self, Evaluation, TouchEvaluation};
use bot_defense_lab::input::Input;
use bot_defense_lab::{campaign, corpus, dataset, train};
use bot_defense_protocol::base64url;
use bot_defense_protocol::evidence::{Signals, Submission};
use clap::{Parser, Subcommand};

/// Trains and measures the detector.
#[derive(Parser)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The folder that holds train/, phones/ and check/ [default: $BOT_DEFENSE_CORPUS, or ../shared/corpus]
    #[arg(long, global = true)]
    corpus: Option<PathBuf>,
    /// The model file to write or to measure [default: the shipped one]
    #[arg(long, global = true)]
    model: Option<PathBuf>,
    /// The same seed and corpus give the same model
    #[arg(long, global = true, default_value_t = 1)]
    seed: u64,
    /// The share of the examples to train on; less is quicker and weaker
    #[arg(long, global = true, default_value_t = 1.0, value_parser = share)]
    effort: f64,
}

#[derive(Subcommand)]
enum Command {
    /// Trains a model on train/ and phones/, without their held-out subjects
    Retrain,
    /// Prints how well campaigns are found
    Campaigns {
        /// Write detector/people.bin instead, from train/ and phones/
        #[arg(long)]
        retrain: bool,
    },
    /// Prints the evidence of a wave for the browser's benchmark: format 2, in base64url, one a line
    Wave {
        /// A generator in the table of `campaigns`, or `nothing` or `taps`
        name: String,
        count: usize,
        /// The longest that a visit lasts
        most_ms: u64,
    },
    /// Prints the tables of the model card
    Evaluate {
        /// Leave check/ unread, as when choosing between models
        #[arg(long)]
        no_check: bool,
        /// Also train once without each family, which takes minutes
        #[arg(long)]
        leave_out: bool,
        /// Write the error trade-off to this SVG file
        #[arg(long, conflicts_with = "no_check")]
        plot: Option<PathBuf>,
    },
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let folder = arguments.corpus.unwrap_or_else(corpus::default_folder);
    let shipped = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("model.bin");
    let (path, seed) = (arguments.model.unwrap_or(shipped), arguments.seed);
    let recordings = corpus::read_trainable(&folder)?;
    if let Command::Wave {
        name,
        count,
        most_ms,
    } = &arguments.command
    {
        let visits = campaign::traffic::wave(&recordings, name, *count, *most_ms);
        for evidence in visits.with_context(|| format!("no generator is named {name:?}"))? {
            let signals = Some(Signals::default());
            println!(
                "{}",
                base64url::encode(&Submission { evidence, signals }.encode())
            );
        }
        return Ok(());
    }
    if let Command::Campaigns { retrain } = arguments.command {
        if retrain {
            let reference = campaign::reference::train(&recordings, arguments.effort, seed)?;
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("people.bin");
            return write(&path, &reference.to_bytes());
        }
        let all = [recordings, corpus::read(&folder.join("check"))?].concat();
        print!("{}", campaign::report::tables(&all, seed)?);
        return Ok(());
    }
    let examples = || dataset::build(&recordings, arguments.effort, seed);
    let Command::Evaluate {
        no_check,
        leave_out,
        plot,
    } = arguments.command
    else {
        let model = train::model(&examples(), seed)?;
        write(&path, &model.to_bytes())?;
        println!("Wrote model {} to {}", model.id(), path.display());
        return Ok(());
    };

    let reading = || format!("reading {}", path.display());
    let model = Model::from_bytes(&fs::read(&path).with_context(reading)?).with_context(reading)?;
    let check = if no_check {
        Vec::new()
    } else {
        corpus::read(&folder.join("check"))?
    };
    let evaluation = Evaluation::of(&model, &recordings, &check)?;
    let mut figures = evaluation.figures();
    println!("Model {}\n\n{}", model.id(), evaluate::groups(&evaluation));
    println!("{}", evaluate::calibration(&evaluation));
    let titles = ["With a person's typing", "With a person's pointer"];
    for (title, table) in titles.into_iter().zip(&evaluation.mixed) {
        println!("{}", evaluate::families(title, table));
    }
    let alone = evaluate::envelope_alone(&model, &recordings, &check)?;
    println!("{}", evaluate::families("Without the contrast", &alone));
    let touch = TouchEvaluation::of(&model, &recordings, &check)?;
    figures.extend(touch.figures());
    println!("{}", evaluate::phone_groups(&touch));
    println!("{}", evaluate::families("Touch", &touch.bots));
    if leave_out {
        let examples = examples();
        let swipes = &examples[Input::Touch as usize];
        let (table, figure) = evaluate::touch_left_out(&recordings, swipes, |_| true, seed)?;
        println!(
            "{}",
            evaluate::families("Touch left out of training", &table)
        );
        figures.push(figure);
        let (table, figure) = evaluate::left_out(&recordings, &examples, seed)?;
        println!("{}", evaluate::families("Left out of training", &table));
        figures.push(figure);
    }
    print!("{}", evaluate::figures(&figures));
    if let Some(path) = plot {
        write(&path, evaluate::trade_off(&evaluation)?.as_bytes())?;
    }
    Ok(())
}

fn share(text: &str) -> Result<f64, &'static str> {
    let number = text
        .parse()
        .ok()
        .filter(|share| (0.01..=1.0).contains(share));
    number.ok_or("it must be a number from 0.01 to 1")
}

fn write(path: &Path, contents: &[u8]) -> Result<()> {
    fs::write(path, contents).with_context(|| format!("writing {}", path.display()))
}
