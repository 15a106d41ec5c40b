//! The trained model and its file.

mod channel;
mod forest;
mod format;
mod fusion;
mod refit;

use std::fmt;
use std::sync::Arc;

use bot_defense_protocol::evidence::Evidence;
use sha2::{Digest, Sha256};

pub use channel::{Calibration, Channel};
pub use forest::{Forest, Node};
pub(crate) use format::Format;
pub use refit::{Label, RefitError};

use crate::bytes::Reader;
use crate::features::Observations;
use crate::features::contacts::Contacts;
use crate::{Assessment, Reason, Summary, scale};

/// Judges evidence. Clones share one copy.
#[derive(Clone)]
pub struct Model(Arc<Parts>);

struct Parts {
    format: Format,
    /// Pointer, typing and touch, here and in `learnt`.
    channels: [Channel; 3],
    /// Fitted to a site's own reports.
    learnt: [Forest; 3],
    base: [u8; 6],
    id: String,
    bytes: Vec<u8>,
}

impl Model {
    /// The model that ships with this release.
    pub fn embedded() -> Result<Self, ModelError> {
        Self::read(include_bytes!("../../model.bin"), || Ok(Channel::default()))
    }

    /// Reads a model file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ModelError> {
        Self::read(bytes, || Ok(Self::embedded()?.channels()[2].clone()))
    }

    /// `spare_touch` supplies the channel that an older file lacks.
    fn read(
        bytes: &[u8],
        spare_touch: fn() -> Result<Channel, ModelError>,
    ) -> Result<Self, ModelError> {
        if bytes.len() > MAX_BYTES {
            return Err(ModelError::TooLarge);
        }
        let mut input = Reader(bytes.strip_prefix(MAGIC).ok_or(ModelError::NotAModel)?);
        let version = input.byte().ok_or(ModelError::Damaged)?;
        let format = Format::of(version).ok_or(ModelError::UnknownVersion(version))?;
        let (mut channels, mut learnt) = <([Channel; 3], [Forest; 3])>::default();
        for channel in &mut channels[..format.channels()] {
            *channel = Channel::read(&mut input).ok_or(ModelError::Damaged)?;
        }
        for forest in &mut learnt[..format.channels()] {
            *forest = Forest::read(&mut input).ok_or(ModelError::Damaged)?;
        }
        if format == Format::WithoutTouch {
            channels[2] = spare_touch()?;
        }
        let model = Self::assemble(format, channels, learnt);
        // Writing it out again checks the closing digest, and that nothing follows.
        let intact = (model.0.bytes == bytes).then_some(model);
        intact.ok_or(ModelError::Damaged)
    }

    /// The model's file.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.bytes.clone()
    }

    /// Twelve hex digits that change with the contents.
    pub fn id(&self) -> &str {
        &self.0.id
    }

    /// Scores `evidence`. The webdriver flag is left to the caller.
    pub fn assess(&self, evidence: &Evidence) -> Assessment {
        let contacts = Contacts::of(&evidence.pointer);
        let seen = Observations::with_contacts(evidence, &contacts);
        let (log_odds, reasons) =
            fusion::judge(&self.0.channels, self.0.format, evidence, &contacts, &seen);
        let mut assessment = Assessment {
            confidence: scale::confidence(log_odds),
            reasons,
            base: self.0.base,
            log_odds,
            seen,
        };
        // A summary is dear, and says nothing to a model that has learnt from no report.
        if !self.0.learnt.iter().all(Forest::is_empty) {
            let corrected = self.corrected(&assessment.summary());
            assessment.confidence = scale::confidence(corrected);
            if corrected < log_odds.min(scale::PASSING) {
                assessment.reasons.push(Reason::ReportedPattern);
            }
        }
        assessment
    }

    /// The confidence that [`assess`](Self::assess) would give the visit behind `summary`. `None`
    /// if the visit was scored by an unrelated model: one that is neither this one nor linked to it
    /// by [`refit`](Self::refit). A visit that the first release's model scored keeps that score,
    /// less what this model has learnt from reports.
    pub fn confidence(&self, summary: &Summary) -> Option<f64> {
        self.understands(summary)
            .then(|| scale::confidence(self.corrected(summary)))
    }

    #[doc(hidden)]
    pub fn from_channels(pointer: Channel, typing: Channel) -> Self {
        Self::from_all_channels([pointer, typing, Channel::default()])
    }

    #[doc(hidden)]
    pub fn from_all_channels(channels: [Channel; 3]) -> Self {
        Self::assemble(Format::Current, channels, Default::default())
    }

    #[doc(hidden)]
    pub fn channels(&self) -> &[Channel; 3] {
        &self.0.channels
    }

    /// The features have not changed since the first release, so the shipped model can learn from
    /// the reports that a site gathered under it.
    fn understands(&self, summary: &Summary) -> bool {
        summary.base == self.0.base
            || summary.base == FIRST_RELEASE && self.0.format == Format::Current
    }

    fn assemble(format: Format, channels: [Channel; 3], learnt: [Forest; 3]) -> Self {
        let mut bytes = [MAGIC, &[format as u8]].concat();
        for channel in &channels[..format.channels()] {
            channel.write(&mut bytes);
        }
        let base = digest(&bytes);
        for forest in &learnt[..format.channels()] {
            forest.write(&mut bytes);
        }
        let whole = digest(&bytes);
        bytes.extend(whole);
        Self(Arc::new(Parts {
            format,
            channels,
            learnt,
            base,
            id: whole.iter().map(|byte| format!("{byte:02x}")).collect(),
            bytes,
        }))
    }

    /// Reports can be wrong or planted, so what they teach can only turn a pass into a challenge.
    fn corrected(&self, summary: &Summary) -> f32 {
        let judged = self.0.learnt.iter().zip(&summary.channels);
        let doubts = judged.filter_map(|(forest, row)| {
            let log_odds = forest.log_odds(row.as_ref()?);
            (!forest.is_empty() && log_odds < 0.0).then_some(log_odds.max(scale::DOUBTFUL))
        });
        doubts.fold(summary.log_odds, f32::min)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Model").field(&self.id()).finish()
    }
}

/// Why bytes are not a usable model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// The file is of some other kind.
    #[error("it is not a bot-defense model file")]
    NotAModel,
    /// Another release made it.
    #[error("the model's format is version {0}, and this release reads versions 2 and 3")]
    UnknownVersion(u8),
    /// It was cut short or altered.
    #[error("the model file is cut short or damaged")]
    Damaged,
    /// No model is this large.
    #[error("a model file is at most {MAX_BYTES} bytes")]
    TooLarge,
}

fn digest(bytes: &[u8]) -> [u8; 6] {
    let hash = Sha256::digest(bytes);
    std::array::from_fn(|index| hash[index])
}

const MAGIC: &[u8] = b"bot-defense model\0";
/// The `base` of the model that the first release shipped.
const FIRST_RELEASE: [u8; 6] = [0x1c, 0xa7, 0x5f, 0xae, 0x95, 0x5a];
const MAX_BYTES: usize = 4 << 20;
