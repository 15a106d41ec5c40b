//! Trains and measures the detector. Nothing here is built into the server.
//!
//! ```sh
//! cargo retrain                    # writes detector/model.bin
//! cargo evaluate --no-check        # for choosing between models
//! cargo evaluate --plot docs/detector-trade-off.svg
//! cargo campaigns --retrain        # writes detector/people.bin
//! cargo test -p bot-defense-lab    # holds the figures
//! ```
//!
//! Then put the new id and figures in `docs/detector.md`.
//!
//! The corpus is not in this repository; `--corpus` names its folder. That holds `train/`, `phones/`
//! and `check/`, which is never trained or calibrated on. Each has `.jsonl.gz` traces that also have
//! `subject`, `source`, `label` (`human` or `bot`) and, for bots, `family`. A fifth of the subjects
//! in the first two is held out. `npm/tests/support/record-touch.js` makes `recordings/`, with
//! emulated touch.
//!
//! Each channel has two forests. One tells people from recorded bots and our own generators. The
//! other models people alone, and can only withhold a pass. A channel's score is the mean over its
//! strokes, so many barely plausible ones do not add up to a pass.

pub mod augment;
mod boosting;
mod calibrate;
pub mod campaign;
pub mod corpus;
pub mod dataset;
pub mod dice;
mod envelope;
pub mod evaluate;
pub mod generate;
pub mod input;
mod practised;
pub mod swipes;
pub mod train;
