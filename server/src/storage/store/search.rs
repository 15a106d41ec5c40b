//! Finds and counts rows of the two logs, a bounded stretch of ids at a time.

use std::net::IpAddr;
use std::ops::Range;

use bot_defense_rules::address::Network;

use super::{Figure, Logged, Row, Store, StoreError, Value, values};

#[derive(Clone, Default)]
pub(crate) struct Search {
    pub(crate) site: Option<String>,
    pub(crate) result: Option<String>,
    pub(crate) figure: Option<Figure>,
    pub(crate) needle: Option<Needle>,
    /// Only rows from this time on.
    pub(crate) from: Option<i64>,
    /// Only rows with a higher id.
    pub(crate) after: Option<i64>,
    /// Only rows with a lower id.
    pub(crate) before: Option<i64>,
    pub(crate) limit: u32,
}

#[derive(Clone)]
pub(crate) enum Needle {
    Session(String),
    User(String),
    /// Of a session or a user.
    Id(String),
    Network(String),
    /// Wider than the networks that are logged.
    Range(Network),
    Text(String),
}

/// Rows, newest first. A page can be short, or empty, and still have a `next`.
pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    pub(crate) next: Option<i64>,
}

/// The matching rows among the ids below `before`, down to `next`.
pub(crate) struct Matches {
    pub(crate) count: i64,
    pub(crate) before: i64,
    pub(crate) next: Option<i64>,
}

/// What one request looks through.
struct Stretch {
    ids: Range<i64>,
    /// No row with a lower id can match.
    first: i64,
    /// The table and its `WHERE`, which ends by taking the end of `ids`.
    rows: String,
    values: Vec<Value>,
}

impl Store {
    pub(crate) async fn search<T: Logged>(&self, search: &Search) -> Result<Page<T>, StoreError> {
        let (stretch, limit) = (self.stretch::<T>(search).await?, search.limit as usize);
        // Sorting by an expression keeps the planner on the index of the id that is sought.
        let order = if search.is_indexed() { "id + 0" } else { "id" };
        let (columns, rows) = (T::COLUMNS, &stretch.rows);
        let sql = format!("SELECT {columns} FROM {rows} ORDER BY {order} DESC LIMIT ?");
        let batch = search.range().map_or(search.limit, |_| SIFTED_AT_A_TIME);
        let (mut items, mut before) = (Vec::new(), stretch.ids.end);
        while items.len() < limit {
            let values = [stretch.values.clone(), values![before, batch]].concat();
            let rows = self.db.read(&sql, values).await?;
            for row in &rows {
                before = row.get("id")?;
                if items.len() < limit && search.admits(row)? {
                    items.push(T::read(row)?);
                }
            }
            if rows.len() < batch as usize {
                break;
            }
        }
        if search.figure.is_some() {
            T::complete(self, &mut items).await?;
        }
        let full = items.last().filter(|_| items.len() == limit);
        let next = Some(full.map_or(stretch.ids.start, T::id)).filter(|&id| id > stretch.first);
        Ok(Page { items, next })
    }

    pub(crate) async fn count<T: Logged>(&self, search: &Search) -> Result<Matches, StoreError> {
        let stretch = self.stretch::<T>(search).await?;
        let (rows, ids) = (stretch.rows, stretch.ids);
        let sql = match search.range() {
            Some(_) => format!("SELECT network, COUNT(*) AS amount FROM {rows} GROUP BY network"),
            None => format!("SELECT COUNT(*) AS amount FROM {rows}"),
        };
        let values = [stretch.values, values![ids.end]].concat();
        let mut count = 0;
        for row in self.db.read(&sql, values).await? {
            if search.admits(&row)? {
                count += row.get::<i64>("amount")?;
            }
        }
        Ok(Matches {
            count,
            before: ids.end,
            next: Some(ids.start).filter(|&id| id > stretch.first),
        })
    }

    async fn stretch<T: Logged>(&self, search: &Search) -> Result<Stretch, StoreError> {
        let kept = self.ids_since(T::TABLE, search.from).await?;
        let first = kept.start.max(search.after.unwrap_or(0).saturating_add(1));
        let before = search.before.unwrap_or(i64::MAX).clamp(0, kept.end);
        let floor = match search.is_indexed() {
            true => first,
            false => first.max(before - MOST_SCANNED),
        };
        let mut terms: Vec<(String, Vec<Value>)> = Vec::new();
        terms.extend((search.site.iter()).map(|site| ("site = ?".into(), values![site])));
        let result = |result| (format!("{} = ?", T::RESULT), values![result]);
        terms.extend(search.result.iter().map(result));
        terms.extend((search.figure.clone()).map(|Figure(sql, values)| (sql, values)));
        let text = search.figure.as_ref().map_or(T::TEXT, |_| T::WHOLE_TEXT);
        terms.extend(search.needle.iter().map(|needle| needle.term(text)));
        terms.extend((search.from).map(|from| (SINCE.into(), values![from])));
        terms.push(("id >= ? AND id < ?".into(), values![floor]));
        let (conditions, values): (Vec<_>, Vec<_>) = terms.into_iter().unzip();
        Ok(Stretch {
            ids: floor..before,
            first,
            rows: format!("{} WHERE {}", T::TABLE, conditions.join(" AND ")),
            values: values.concat(),
        })
    }

    /// The ids of all rows, or at least of those from a time on.
    pub(super) async fn ids_since(
        &self,
        table: &str,
        from: Option<i64>,
    ) -> Result<Range<i64>, StoreError> {
        let (first, last) = self.id_range(table).await?;
        let Some(from) = from else {
            return Ok(first..last + 1);
        };
        // Ids follow times only roughly: replicas' clocks differ, and checks are logged late.
        let sql = format!(
            "SELECT COALESCE(MIN(id), ?) AS low FROM (SELECT id FROM {table} WHERE created_at >= ? \
             ORDER BY created_at LIMIT 1000) AS earliest"
        );
        let values = values![last + 1, from.saturating_sub(DISORDER_MS)];
        let rows = self.db.read(&sql, values).await?;
        Ok(rows.first().map_or(Ok(first), |row| row.get("low"))?..last + 1)
    }
}

impl Search {
    fn is_indexed(&self) -> bool {
        use Needle::{Id, Session, User};
        matches!(self.needle, Some(Session(_) | User(_) | Id(_)))
    }

    fn range(&self) -> Option<Network> {
        match self.needle {
            Some(Needle::Range(range)) => Some(range),
            _ => None,
        }
    }

    /// SQLite knows nothing of addresses, so a statement can only narrow a range down.
    fn admits(&self, row: &Row) -> sqlx::Result<bool> {
        let Some(range) = self.range() else {
            return Ok(true);
        };
        let network = row.get::<String>("network")?.parse::<Network>();
        Ok(network.is_ok_and(|network| range.net().contains(&network.net())))
    }
}

impl Needle {
    fn term(&self, searched_text: &str) -> (String, Vec<Value>) {
        match self {
            Self::Session(id) => ("session_id = ?".into(), values![id]),
            Self::User(id) => ("user_id = ?".into(), values![id]),
            Self::Id(id) => (
                "(session_id = ? OR user_id = ?)".into(),
                values![&id.to_ascii_lowercase(), id],
            ),
            Self::Network(network) => ("network = ?".into(), values![network]),
            Self::Range(range) => ("network LIKE ?".into(), values![&pattern_of(*range)]),
            Self::Text(text) => {
                let escape = |text: String, mark| text.replace(mark, &format!("!{mark}"));
                let literal = ['!', '%', '_'].into_iter().fold(text.clone(), escape);
                let sql = format!("LOWER({searched_text}) LIKE LOWER(?) ESCAPE '!'");
                (sql, values![&format!("%{literal}%")])
            }
        }
    }
}

/// How every network within `range` begins.
fn pattern_of(range: Network) -> String {
    let bits = usize::from(range.net().prefix_len());
    let parts: Vec<_> = match range.net().addr() {
        IpAddr::V4(address) => (address.octets().iter().take(bits / 8))
            .map(|octet| format!("{octet}."))
            .collect(),
        // A zero may be left out of the text.
        IpAddr::V6(address) => (address.segments().iter().take(bits / 16))
            .take_while(|&&group| group != 0)
            .map(|group| format!("{group:x}:"))
            .collect(),
    };
    parts.concat() + "%"
}

/// An index for every filter would slow every attempt, so a search without one scans a limited range of ids.
pub(super) const MOST_SCANNED: i64 = 25_000;
/// The expression keeps the planner on the ids, which bound the work.
pub(super) const SINCE: &str = "created_at + 0 >= ?";
const SIFTED_AT_A_TIME: u32 = 250;
const DISORDER_MS: i64 = 10_000;
