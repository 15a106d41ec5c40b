//! The values that a statement is given.

use compact_str::CompactString;

/// A null keeps its type, because PostgreSQL prepares a statement for its values' types.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    Int(Option<i64>),
    Real(Option<f64>),
    /// Most texts are short enough to need no allocation.
    Text(Option<CompactString>),
    Bytes(Option<Vec<u8>>),
    Json(serde_json::Value),
    /// For PostgreSQL alone.
    Array(Box<Array>),
}

#[derive(Clone, Debug)]
pub(crate) enum Array {
    Int(Vec<Option<i64>>),
    Real(Vec<Option<f64>>),
    Text(Vec<Option<CompactString>>),
    Bytes(Vec<Option<Vec<u8>>>),
}

impl Array {
    /// `None` if there is no row, or the rows' types differ.
    pub(super) fn columns(rows: Vec<Vec<Value>>) -> Option<Vec<Self>> {
        let empty = |value: &Value| match value {
            Value::Int(_) => Self::Int(Vec::new()),
            Value::Real(_) => Self::Real(Vec::new()),
            Value::Bytes(_) => Self::Bytes(Vec::new()),
            _ => Self::Text(Vec::new()),
        };
        let mut columns: Vec<_> = rows.first()?.iter().map(empty).collect();
        for row in rows {
            for cell in columns.iter_mut().zip(row) {
                match cell {
                    (Self::Int(column), Value::Int(number)) => column.push(number),
                    (Self::Real(column), Value::Real(number)) => column.push(number),
                    (Self::Text(column), Value::Text(text)) => column.push(text),
                    (Self::Bytes(column), Value::Bytes(bytes)) => column.push(bytes),
                    _ => return None,
                }
            }
        }
        Some(columns)
    }
}

/// A statement, and the rows for its `VALUES {rows}`.
pub(super) type Rows = (&'static str, Vec<Vec<Value>>);

impl Value {
    /// JSON for a text column.
    pub(crate) fn json_text(value: &impl serde::Serialize) -> Self {
        Self::Text(serde_json::to_string(value).ok().map(Into::into))
    }
}

macro_rules! conversions {
    ($($type:ty => |$name:ident| $value:expr,)*) => {
        $(impl From<$type> for Value {
            fn from($name: $type) -> Self {
                $value
            }
        })*
    };
}

conversions! {
    i64 => |number| Self::Int(Some(number)),
    Option<i64> => |number| Self::Int(number),
    u32 => |number| Self::Int(Some(number.into())),
    u8 => |number| Self::Int(Some(number.into())),
    bool => |flag| Self::Int(Some(flag.into())),
    Array => |array| Self::Array(Box::new(array)),
    f64 => |number| Self::Real(Some(number)),
    &[u8] => |bytes| Self::Bytes(Some(bytes.to_vec())),
    &str => |text| Some(text).into(),
    &CompactString => |text| text.as_str().into(),
    &String => |text| text.as_str().into(),
    &Option<String> => |text| text.as_deref().into(),
    // PostgreSQL refuses NUL, and one refused row would fail every write in its batch.
    Option<&str> => |text| Self::Text(text.map(|text| match text.contains('\0') {
        true => text.replace('\0', "\u{fffd}").into(),
        false => text.into(),
    })),
}

macro_rules! values {
    ($($value:expr),* $(,)?) => {
        vec![$($crate::storage::store::Value::from($value)),*]
    };
}
pub(crate) use values;
