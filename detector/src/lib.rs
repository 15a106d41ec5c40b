//! Evidence in; a confidence and its reasons out. `docs/detector.md` is the model card.
//!
//! ```
//! use bot_defense_detector::{DEFAULT_THRESHOLD, Model, Outcome};
//! use bot_defense_protocol::evidence::Evidence;
//!
//! let assessment = Model::embedded()?.assess(&Evidence::default());
//! assert_eq!(assessment.confidence, 0.5);
//! assert_eq!(Outcome::of(assessment.confidence, DEFAULT_THRESHOLD), Outcome::Challenge);
//! # Ok::<(), bot_defense_detector::ModelError>(())
//! ```

mod assessment;
pub mod automation;
mod bytes;
pub mod campaign;
mod features;
mod model;
mod reason;
pub mod replay;
mod rules;
mod scale;
mod summary;
pub mod traces;

pub use assessment::{Assessment, DEFAULT_THRESHOLD, FAIL_BELOW, Outcome};
pub use model::{Label, Model, ModelError, RefitError};
pub use reason::Reason;
pub use summary::Summary;

/// What the trainer in `detector/lab` needs. It may change in any release.
#[doc(hidden)]
pub mod training {
    pub use crate::features::{Observation, Observations, Row, WIDTH, column};
    pub use crate::model::{Calibration, Channel, Forest, Node};
    pub use crate::traces::trace::{Action, Event, Trace};
}
