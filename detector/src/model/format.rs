//! The versions of the model file that this release reads.

/// A version covers the meaning of the features as well as the layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// The first release's. It borrows the shipped model's touch channel, and scores all other
    /// input as that release did: excused input can fall below 0.5.
    WithoutTouch = 2,
    /// What the trainer writes.
    Current = 3,
}

impl Format {
    pub(super) fn of(version: u8) -> Option<Self> {
        let known = [Self::WithoutTouch, Self::Current];
        known.into_iter().find(|&format| format as u8 == version)
    }

    /// How many of the pointer, typing and touch channels the file holds.
    pub(super) fn channels(self) -> usize {
        match self {
            Self::WithoutTouch => 2,
            Self::Current => 3,
        }
    }
}
