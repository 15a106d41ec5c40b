//! The byte form of [`Evidence`] and [`Submission`]: a version, then LEB128 integers.

use std::fmt;

use super::{
    Activity, Environment, Evidence, Keys, MAX_ENCODED_BYTES, MAX_KEY_PRESSES, MAX_POINTER_SAMPLES,
    MAX_SCROLL_SAMPLES, MAX_SIGNAL_COUNTS, PointerDevice, PointerKind, PointerSample,
    SIGNALS_VERSION, ScrollSample, Signals, Submission, VERSION,
};

impl Submission {
    /// Encodes in format 2 if there are signals, and in format 1 if not.
    pub fn encode(&self) -> Vec<u8> {
        let Some(signals) = self.signals else {
            return self.evidence.encode();
        };
        let mut out = self.evidence.write(SIGNALS_VERSION);
        out.unsigned(signals.flags);
        out.unsigned(signals.counts.len() as u32);
        for count in signals.counts {
            out.unsigned(count.into());
        }
        out.0
    }

    /// Decodes untrusted bytes of either format, in time and memory bounded by their length.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode_up_to(SIGNALS_VERSION, bytes)
    }

    fn decode_up_to(newest: u8, bytes: &[u8]) -> Result<Self, DecodeError> {
        if bytes.len() > MAX_ENCODED_BYTES {
            return Err(DecodeError::TooLong);
        }
        let mut input = Reader(bytes);
        let version = input.byte()?;
        if !(VERSION..=newest).contains(&version) {
            return Err(DecodeError::UnknownVersion(version));
        }
        let evidence = Evidence::read(&mut input)?;
        let signals = (version == SIGNALS_VERSION)
            .then(|| input.signals())
            .transpose()?;
        if !input.0.is_empty() {
            return Err(DecodeError::TrailingBytes);
        }
        Ok(Self { evidence, signals })
    }
}

impl Evidence {
    /// Encodes in format 1. Key lists must be ascending, as the recorder makes them.
    pub fn encode(&self) -> Vec<u8> {
        self.write(VERSION).0
    }

    /// Decodes untrusted bytes of format 1. [`Submission::decode`] reads both formats.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Ok(Submission::decode_up_to(VERSION, bytes)?.evidence)
    }

    fn write(&self, version: u8) -> Writer {
        let mut out = Writer(vec![version]);
        let environment = &self.environment;
        out.unsigned(self.duration_ms);
        out.unsigned(u32::from(environment.webdriver) | u32::from(environment.touch_screen) << 1);
        out.unsigned(environment.clock_step_us);
        out.unsigned(self.activity.first_input_ms);
        for count in self.activity.counts {
            out.unsigned(count.into());
        }
        out.unsigned(self.pointer.len() as u32);
        for sample in &self.pointer {
            out.unsigned(sample.kind as u32 | (sample.device as u32) << 2);
            out.step(sample.dt_ms, sample.dx, sample.dy);
        }
        out.unsigned(self.scroll.len() as u32);
        for sample in &self.scroll {
            out.step(sample.dt_ms, sample.dx, sample.dy);
        }
        out.ascending(&self.keys.holds_ms);
        out.ascending(&self.keys.gaps_ms);
        out.unsigned(self.keys.rollovers.into());
        out.unsigned(self.keys.during_pointer.into());
        out
    }

    fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let duration_ms = input.unsigned()?;
        let flags = input.unsigned()?;
        let environment = Environment {
            webdriver: flags & 1 != 0,
            touch_screen: flags & 2 != 0,
            clock_step_us: input.unsigned()?,
        };
        let mut activity = Activity {
            first_input_ms: input.unsigned()?,
            ..Activity::default()
        };
        for count in &mut activity.counts {
            *count = input.short()?;
        }
        Ok(Self {
            duration_ms,
            environment,
            activity,
            pointer: input.list(MAX_POINTER_SAMPLES, Reader::pointer_sample)?,
            scroll: input.list(MAX_SCROLL_SAMPLES, Reader::scroll_sample)?,
            keys: Keys {
                holds_ms: input.ascending()?,
                gaps_ms: input.ascending()?,
                rollovers: input.short()?,
                during_pointer: input.short()?,
            },
        })
    }
}

/// Why bytes are not evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecodeError {
    /// More than [`MAX_ENCODED_BYTES`].
    TooLong,
    /// Made by a newer SDK, or not evidence at all.
    UnknownVersion(u8),
    /// The bytes end in the middle of a field.
    Truncated,
    /// A number or a list's length is past its limit.
    OutOfRange,
    /// Bytes follow the last field.
    TrailingBytes,
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLong => write!(f, "it is longer than {MAX_ENCODED_BYTES} bytes"),
            Self::UnknownVersion(found) => {
                write!(f, "its version is {found}, which is not known here")
            }
            Self::Truncated => f.write_str("it ends in the middle of a field"),
            Self::OutOfRange => f.write_str("a number or a list in it is past its limit"),
            Self::TrailingBytes => f.write_str("bytes follow its last field"),
        }
    }
}

impl std::error::Error for DecodeError {}

struct Writer(Vec<u8>);

impl Writer {
    fn unsigned(&mut self, mut value: u32) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    fn step(&mut self, dt_ms: u32, dx: i16, dy: i16) {
        self.unsigned(dt_ms);
        for delta in [dx, dy] {
            self.unsigned(((delta << 1) ^ (delta >> 15)).cast_unsigned().into());
        }
    }

    /// Differences are written, so the format has no way to carry an order.
    fn ascending(&mut self, values: &[u16]) {
        self.unsigned(values.len() as u32);
        let mut previous = 0;
        for &value in values {
            self.unsigned(value.saturating_sub(previous).into());
            previous = previous.max(value);
        }
    }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn byte(&mut self) -> Result<u8, DecodeError> {
        let (&first, rest) = self.0.split_first().ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(first)
    }

    fn unsigned(&mut self) -> Result<u32, DecodeError> {
        let mut value = 0u64;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return value.try_into().map_err(|_| DecodeError::OutOfRange);
            }
        }
        Err(DecodeError::OutOfRange)
    }

    fn short(&mut self) -> Result<u16, DecodeError> {
        u16::try_from(self.unsigned()?).map_err(|_| DecodeError::OutOfRange)
    }

    fn signed(&mut self) -> Result<i16, DecodeError> {
        let zigzag = self.short()?;
        Ok((zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
    }

    fn list<T>(
        &mut self,
        limit: usize,
        mut item: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        let length = usize::from(self.short()?);
        if length > limit {
            return Err(DecodeError::OutOfRange);
        }
        let mut items = Vec::with_capacity(length);
        for _ in 0..length {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn ascending(&mut self) -> Result<Vec<u16>, DecodeError> {
        let mut value = 0u16;
        self.list(MAX_KEY_PRESSES, |input| {
            let step = input.short()?;
            value = value.checked_add(step).ok_or(DecodeError::OutOfRange)?;
            Ok(value)
        })
    }

    fn signals(&mut self) -> Result<Signals, DecodeError> {
        let flags = self.unsigned()?;
        let counts = self.list(MAX_SIGNAL_COUNTS, |input| {
            u8::try_from(input.unsigned()?).map_err(|_| DecodeError::OutOfRange)
        })?;
        Ok(Signals::new(flags, &counts))
    }

    fn pointer_sample(&mut self) -> Result<PointerSample, DecodeError> {
        let tag = self.byte()?;
        Ok(PointerSample {
            kind: match tag & 3 {
                0 => PointerKind::Move,
                1 => PointerKind::Down,
                2 => PointerKind::Up,
                _ => return Err(DecodeError::OutOfRange),
            },
            device: match tag >> 2 {
                0 => PointerDevice::Mouse,
                1 => PointerDevice::Touch,
                2 => PointerDevice::Pen,
                3 => PointerDevice::Other,
                _ => return Err(DecodeError::OutOfRange),
            },
            dt_ms: self.unsigned()?,
            dx: self.signed()?,
            dy: self.signed()?,
        })
    }

    fn scroll_sample(&mut self) -> Result<ScrollSample, DecodeError> {
        Ok(ScrollSample {
            dt_ms: self.unsigned()?,
            dx: self.signed()?,
            dy: self.signed()?,
        })
    }
}
