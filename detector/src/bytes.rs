//! Reads the little-endian stored formats: models, summaries and sketches.

pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl Reader<'_> {
    pub(crate) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }

    pub(crate) fn byte(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    /// Refuses NaN and numbers large enough for sums and products of them to overflow.
    pub(crate) fn number(&mut self) -> Option<f32> {
        let number = f32::from_le_bytes(self.array()?);
        (number.abs() <= LARGEST_NUMBER).then_some(number)
    }

    /// `value`, if nothing is left to read.
    pub(crate) fn finish<T>(self, value: T) -> Option<T> {
        self.0.is_empty().then_some(value)
    }
}

pub(crate) const LARGEST_NUMBER: f32 = 1e9;
