//! One way to run a statement on either database. Statements mark their values with `?`.

use std::sync::Arc;

use sqlx::postgres::{PgArguments, PgConnection, PgRow, Postgres};
use sqlx::query::Query;
use sqlx::sqlite::{Sqlite, SqliteConnection, SqliteRow};
use sqlx::{AssertSqlSafe, Decode, Row as _, Type};

/// A connection to the database that holds bot-defense's tables, usually within a transaction.
///
/// Make one with `From`: `&mut *transaction` converts.
#[derive(Debug)]
#[non_exhaustive]
pub enum Connection<'c> {
    /// To SQLite.
    Sqlite(&'c mut SqliteConnection),
    /// To PostgreSQL.
    Postgres(&'c mut PgConnection),
}

impl<'c> From<&'c mut SqliteConnection> for Connection<'c> {
    fn from(connection: &'c mut SqliteConnection) -> Self {
        Self::Sqlite(connection)
    }
}

impl<'c> From<&'c mut PgConnection> for Connection<'c> {
    fn from(connection: &'c mut PgConnection) -> Self {
        Self::Postgres(connection)
    }
}

macro_rules! bound {
    ($sql:expr, $values:expr, $with_array:expr) => {
        $values.into_iter().fold(
            sqlx::query(AssertSqlSafe($sql)),
            |query, value| match value {
                Value::Int(number) => query.bind(number),
                Value::Real(number) => query.bind(number),
                Value::Text(text) => query.bind(text),
                Value::Bytes(bytes) => query.bind(bytes),
                Value::Json(json) => query.bind(json),
                Value::Array(array) => $with_array(query, *array),
            },
        )
    };
}

fn bind_array(
    query: Query<'_, Postgres, PgArguments>,
    array: Array,
) -> Query<'_, Postgres, PgArguments> {
    match array {
        Array::Int(numbers) => query.bind(numbers),
        Array::Real(numbers) => query.bind(numbers),
        Array::Text(texts) => query.bind(texts.iter().map(Option::as_deref).collect::<Vec<_>>()),
        Array::Bytes(bytes) => query.bind(bytes),
    }
}

/// No statement for SQLite has one.
fn no_array<Q>(query: Q, _: Array) -> Q {
    query
}

impl Connection<'_> {
    /// `sql` must be made of this crate's own text alone.
    pub(crate) async fn query(&mut self, sql: &str, values: Vec<Value>) -> sqlx::Result<Vec<Row>> {
        Ok(match self {
            Self::Sqlite(db) => {
                let rows = bound!(sql, values, no_array).fetch_all(&mut **db).await?;
                rows.into_iter().map(Row::Sqlite).collect()
            }
            Self::Postgres(db) => {
                let rows = bound!(numbered(sql), values, bind_array)
                    .fetch_all(&mut **db)
                    .await?;
                rows.into_iter().map(Row::Postgres).collect()
            }
        })
    }

    /// As [`Self::query`], giving the number of rows changed.
    pub(crate) async fn execute(&mut self, sql: &str, values: Vec<Value>) -> sqlx::Result<u64> {
        Ok(match self {
            Self::Sqlite(db) => bound!(sql, values, no_array)
                .execute(&mut **db)
                .await?
                .rows_affected(),
            Self::Postgres(db) => {
                let query = bound!(numbered(sql), values, bind_array);
                query.execute(&mut **db).await?.rows_affected()
            }
        })
    }

    /// Runs `sql` with `rows` in the place of its `{rows}`, and gives the rows that it returns.
    pub(crate) async fn query_rows(
        &mut self,
        sql: &str,
        rows: Vec<Vec<Value>>,
    ) -> sqlx::Result<Vec<Row>> {
        let mut returned = Vec::new();
        for (sql, values) in statements(sql, rows) {
            returned.extend(self.query(&sql, values).await?);
        }
        Ok(returned)
    }

    /// As [`Self::query_rows`], giving the number of rows changed.
    pub(crate) async fn with_rows(
        &mut self,
        sql: &str,
        rows: Vec<Vec<Value>>,
    ) -> sqlx::Result<u64> {
        let mut changed = 0;
        for (sql, values) in statements(sql, rows) {
            changed += self.execute(&sql, values).await?;
        }
        Ok(changed)
    }

    /// Runs several statements that take no values.
    pub(crate) async fn script(&mut self, sql: &'static str) -> sqlx::Result<()> {
        match self {
            Self::Sqlite(db) => sqlx::raw_sql(sql).execute(&mut **db).await.map(drop),
            Self::Postgres(db) => sqlx::raw_sql(sql).execute(&mut **db).await.map(drop),
        }
    }
}

pub(crate) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    pub(crate) fn get<T>(&self, column: &str) -> sqlx::Result<T>
    where
        T: for<'r> Decode<'r, Sqlite>
            + for<'r> Decode<'r, Postgres>
            + Type<Sqlite>
            + Type<Postgres>,
    {
        match self {
            Self::Sqlite(row) => row.try_get(column),
            Self::Postgres(row) => row.try_get(column),
        }
    }

    /// A text column that holds JSON.
    pub(crate) fn json<T: serde::de::DeserializeOwned>(&self, column: &str) -> sqlx::Result<T> {
        serde_json::from_str(&self.get::<String>(column)?).map_err(sqlx::Error::decode)
    }
}

/// A null keeps its type, because PostgreSQL prepares a statement for its values' types.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    Int(Option<i64>),
    Real(Option<f64>),
    /// In the form that SQLite's driver takes without a copy.
    Text(Option<Arc<str>>),
    Bytes(Option<Vec<u8>>),
    Json(serde_json::Value),
    /// For PostgreSQL alone.
    Array(Box<Array>),
}

#[derive(Clone, Debug)]
pub(crate) enum Array {
    Int(Vec<Option<i64>>),
    Real(Vec<Option<f64>>),
    Text(Vec<Option<Arc<str>>>),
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
        Self::Text(serde_json::to_string(value).ok().map(Arc::from))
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

/// Many rows to a statement. Powers of two keep the number of prepared statements small.
fn statements(sql: &str, rows: Vec<Vec<Value>>) -> impl Iterator<Item = (String, Vec<Value>)> {
    let width = rows.first().map_or(0, Vec::len);
    let mut rows = rows.into_iter();
    std::iter::from_fn(move || {
        let count = 1 << rows.len().min(MOST_ROWS).checked_ilog2()?;
        let tuple = format!("({})", vec!["?"; width].join(","));
        let sql = sql.replace("{rows}", &vec![tuple.as_str(); count].join(","));
        let mut values = Vec::with_capacity(count * width);
        rows.by_ref().take(count).for_each(|row| values.extend(row));
        Some((sql, values))
    })
}

fn numbered(sql: &str) -> String {
    let mut parts = sql.split('?');
    let mut numbered = parts.next().unwrap_or_default().to_owned();
    for (index, part) in parts.enumerate() {
        numbered.extend(["$", &(index + 1).to_string(), part]);
    }
    numbered
}

const MOST_ROWS: usize = 64;
