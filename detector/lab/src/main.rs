//! `cargo retrain`.

use std::path::Path;

use anyhow::Result;
use bot_defense_detector::Model;
use bot_defense_lab::{corpus, dataset, train};

fn main() -> Result<()> {
    let recordings = corpus::read(&corpus::default_folder().join("train"))?;
    let [pointer, typing] = dataset::build(&recordings, 1);
    let pointer = train::channel(&pointer.iter().collect::<Vec<_>>(), false, 1)?;
    let typing = train::channel(&typing.iter().collect::<Vec<_>>(), true, 1)?;
    println!("{:?}\n{:?}", pointer.calibration, typing.calibration);
    let model = Model::from_channels(pointer, typing);
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../model.bin");
    Ok(std::fs::write(path, model.to_bytes())?)
}
