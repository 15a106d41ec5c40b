//! One way to run a statement on either database. Statements mark their values with `?`.

use std::sync::Arc;

use futures_util::stream::{BoxStream, StreamExt, TryStreamExt};
use sqlx::postgres::{PgArguments, PgConnection, PgRow, Postgres};
use sqlx::query::Query;
use sqlx::sqlite::{Sqlite, SqliteArguments, SqliteConnection, SqliteRow};
use sqlx::{Arguments, AssertSqlSafe, Decode, Row as _, Type};

use super::value::{Array, Value};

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

fn for_sqlite(sql: &str, values: Vec<Value>) -> Query<'static, Sqlite, SqliteArguments> {
    let mut arguments = SqliteArguments::default();
    arguments.reserve(values.len(), 0);
    // sqlx copies a `&str` into two allocations, and takes this as it is.
    let shared = |text: &str| Arc::<str>::from(text);
    let query = sqlx::query_with(AssertSqlSafe(sql), arguments);
    values.into_iter().fold(query, |query, value| match value {
        Value::Int(number) => query.bind(number),
        Value::Real(number) => query.bind(number),
        Value::Text(text) => query.bind(text.as_deref().map(shared)),
        Value::Bytes(bytes) => query.bind(bytes),
        Value::Json(json) => query.bind(json),
        // No statement for SQLite has one.
        Value::Array(_) => query,
    })
}

fn for_postgres(sql: &str, values: Vec<Value>) -> Query<'static, Postgres, PgArguments> {
    let query = sqlx::query(AssertSqlSafe(numbered(sql)));
    values.into_iter().fold(query, |query, value| match value {
        Value::Int(number) => query.bind(number),
        Value::Real(number) => query.bind(number),
        Value::Text(text) => query.bind(text.as_deref()),
        Value::Bytes(bytes) => query.bind(bytes),
        Value::Json(json) => query.bind(json),
        Value::Array(array) => match *array {
            Array::Int(numbers) => query.bind(numbers),
            Array::Real(numbers) => query.bind(numbers),
            Array::Text(texts) => query.bind(Vec::from_iter(texts.iter().map(Option::as_deref))),
            Array::Bytes(bytes) => query.bind(bytes),
        },
    })
}

impl Connection<'_> {
    /// `sql` must be made of this crate's own text alone.
    pub(crate) async fn query(&mut self, sql: &str, values: Vec<Value>) -> sqlx::Result<Vec<Row>> {
        Ok(match self {
            Self::Sqlite(db) => {
                let rows = for_sqlite(sql, values).fetch_all(&mut **db).await?;
                rows.into_iter().map(Row::Sqlite).collect()
            }
            Self::Postgres(db) => {
                let rows = for_postgres(sql, values).fetch_all(&mut **db).await?;
                rows.into_iter().map(Row::Postgres).collect()
            }
        })
    }

    /// As [`Self::query`], giving the number of rows changed.
    pub(crate) async fn execute(&mut self, sql: &str, values: Vec<Value>) -> sqlx::Result<u64> {
        Ok(match self {
            Self::Sqlite(db) => for_sqlite(sql, values)
                .execute(&mut **db)
                .await?
                .rows_affected(),
            Self::Postgres(db) => {
                let query = for_postgres(sql, values);
                query.execute(&mut **db).await?.rows_affected()
            }
        })
    }

    /// As [`Self::query`], for more rows than fit in memory.
    pub(super) fn stream(&mut self, sql: String) -> BoxStream<'_, sqlx::Result<Row>> {
        let sql = AssertSqlSafe(sql);
        match self {
            Self::Sqlite(db) => (sqlx::query(sql).fetch(&mut **db).map_ok(Row::Sqlite)).boxed(),
            Self::Postgres(db) => (sqlx::query(sql).fetch(&mut **db).map_ok(Row::Postgres)).boxed(),
        }
    }

    /// Runs `sql` with `rows` in the place of its `{rows}`, and gives the number of rows changed.
    pub(crate) async fn with_rows(
        &mut self,
        sql: &str,
        rows: Vec<Vec<Value>>,
    ) -> sqlx::Result<u64> {
        if rows.is_empty() {
            return Ok(0);
        }
        let sql = match self {
            Self::Sqlite(_) => or_fail(sql),
            Self::Postgres(_) => sql.to_owned(),
        };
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

    /// A text column, without a copy.
    pub(super) fn text(&self, column: &str) -> sqlx::Result<&str> {
        match self {
            Self::Sqlite(row) => row.try_get(column),
            Self::Postgres(row) => row.try_get(column),
        }
    }

    /// A text column that holds JSON.
    pub(crate) fn json<T: serde::de::DeserializeOwned>(&self, column: &str) -> sqlx::Result<T> {
        serde_json::from_str(self.text(column)?).map_err(sqlx::Error::decode)
    }
}

/// Makes a struct of a row. A field has the column of its own name, unless it is given a value.
macro_rules! from_row {
    ($row:ident => $type:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {
        Ok($type { $($field: from_row!($row, $field $(, $value)?)),* })
    };
    ($row:ident, $field:ident) => { $row.get(stringify!($field))? };
    ($row:ident, $field:ident, $value:expr) => { $value };
}
pub(super) use from_row;

/// With `OR FAIL`, SQLite does not copy each page so that it could undo this statement alone. A
/// fault leaves the statement's earlier rows, so the caller must roll the transaction back.
fn or_fail(sql: &str) -> String {
    let changed =
        (sql.replace("INSERT INTO", "INSERT OR FAIL INTO")).replace(") UPDATE", ") UPDATE OR FAIL");
    debug_assert_ne!(changed, sql, "`OR FAIL` has found no place");
    changed
}

/// Many rows to a statement. Powers of two keep the number of prepared statements small.
fn statements(sql: String, rows: Vec<Vec<Value>>) -> impl Iterator<Item = (String, Vec<Value>)> {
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
