//! Writes a snapshot's rows, all in one transaction.

use super::pools::{Transaction, UNHURRIED};
use super::snapshot::TableHead;
use super::stored_config::RESTORED_AT;
use super::tables::{self, Cells, Column, Table};
use super::{Connection, Database, Origin, Part, Value, migrate, outage, values};

/// Nothing has changed if it is dropped.
pub(crate) struct Restoration {
    transaction: Transaction,
    /// Those that take the snapshot's rows.
    tables: Vec<Table>,
    filling: Option<Filling>,
    /// With the statement of `filling`.
    waiting: Vec<Vec<Value>>,
    now: i64,
}

/// The table whose rows are coming.
struct Filling {
    table: usize,
    /// For each of its columns that the snapshot has: its place here, and its place there.
    places: Vec<(usize, usize)>,
    insert: String,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum RestoreError {
    #[error("the database already has bot-defense's data")]
    HasData,
    #[error("the database belongs to another deployment than the backup")]
    OtherDeployment,
    #[error("the database has schema version {found}, and the backup has {wanted}")]
    OtherSchema { found: i64, wanted: i64 },
    #[error("a row of the backup does not fit the table {0:?}")]
    Misfit(String),
    #[error("cannot write to the database: {0}")]
    Database(#[from] sqlx::Error),
}

impl Restoration {
    /// An empty database gets the snapshot's schema and no later one, so that its release can run.
    pub(crate) async fn begin(
        db: &Database,
        origin: &Origin,
        may_replace: bool,
        now: i64,
    ) -> Result<Self, RestoreError> {
        // Running servers compete for the locks.
        for _ in 0..20 {
            match Self::try_to_begin(db, origin, may_replace, now).await {
                Err(RestoreError::Database(error))
                    if outage::is_stall(&error) || outage::is_contention(&error) => {}
                outcome => return outcome,
            }
        }
        Self::try_to_begin(db, origin, may_replace, now).await
    }

    async fn try_to_begin(
        database: &Database,
        origin: &Origin,
        may_replace: bool,
        now: i64,
    ) -> Result<Self, RestoreError> {
        let mut transaction = database.begin().await?;
        let mut db = transaction.connection();
        if database.is_postgres() {
            db.script(UNHURRIED).await?;
        }
        db.script(migrate::VERSIONS).await?;
        let (found, wanted) = (migrate::version(&mut db).await?, origin.schema);
        if found == 0 {
            migrate::apply(&mut db, 1..=wanted, now).await?;
        } else if !may_replace {
            return Err(RestoreError::HasData);
        } else if Origin::of(&mut db).await?.deployment != origin.deployment {
            // A running server would go on with the hashing key that it read at its start.
            return Err(RestoreError::OtherDeployment);
        } else if found != wanted {
            return Err(RestoreError::OtherSchema { found, wanted });
        }
        let mut tables = tables::list(&mut db, wanted).await?;
        tables.retain(|table| table.name != LOGINS && (found == 0 || !KEPT.contains(&table.name)));
        if database.is_postgres() {
            let names: Vec<_> = tables.iter().map(|table| table.name).collect();
            let lock = format!("LOCK TABLE {} IN EXCLUSIVE MODE", names.join(", "));
            db.execute(&lock, values![]).await?;
        }
        for table in tables.iter().rev() {
            let delete = format!("DELETE FROM {}", table.name);
            db.execute(&delete, values![]).await?;
        }
        Ok(Self {
            transaction,
            tables,
            filling: None,
            waiting: Vec::new(),
            now,
        })
    }

    pub(crate) async fn add(&mut self, part: Part) -> Result<(), RestoreError> {
        match part {
            Part::Head(head) => self.turn_to(&head).await,
            Part::Row(cells) => self.add_row(&cells).await,
        }
    }

    pub(crate) async fn commit(mut self) -> Result<(), RestoreError> {
        self.flush().await?;
        let mut db = self.transaction.connection();
        let is_restored = |name| self.tables.iter().any(|table| table.name == name);
        // Any of these may have given or spent a token since the snapshot.
        if is_restored(SESSIONS) {
            let end =
                format!("UPDATE {SESSIONS} SET expires_at = created_at WHERE state <> 'spent'");
            db.execute(&end, values![]).await?;
        }
        if is_restored("bot_defense_settings") {
            let mark = "INSERT INTO bot_defense_settings (name, value, version) VALUES (?, ?, 1) \
                        ON CONFLICT (name) DO UPDATE SET value = excluded.value";
            let terms = values![RESTORED_AT, &self.now.to_string()];
            db.execute(mark, terms).await?;
        }
        Ok(self.transaction.commit().await?)
    }

    /// Every name in its statement is the database's own, and none the snapshot's.
    async fn turn_to(&mut self, head: &TableHead) -> Result<(), RestoreError> {
        self.flush().await?;
        self.filling = None;
        let mut db = self.transaction.connection();
        // SQLite has no such table, and adds to the day's totals at once.
        let (name, on_conflict) = match (&db, head.table.as_str()) {
            (Connection::Sqlite(_), "bot_defense_recent_totals") => {
                ("bot_defense_daily_totals", ADD_TO_TOTALS)
            }
            (_, name) => (name, ""),
        };
        let mut tables = self.tables.iter().enumerate();
        let Some((place, table)) = tables.find(|(_, table)| table.name == name) else {
            let is_left_out = name == LOGINS || KEPT.contains(&name);
            return (is_left_out.then_some(()))
                .ok_or_else(|| RestoreError::Misfit(name.to_owned()));
        };
        if let Some(id) = head.last_id {
            table.skip_ids_to(&mut db, id).await?;
        }
        let there = |column: &Column| head.columns.iter().position(|name| *name == column.name);
        let places = table.columns.iter().enumerate();
        let places: Vec<_> = (places.filter_map(|(here, it)| Some((here, there(it)?)))).collect();
        let columns = || places.iter().map(|&(here, _)| &table.columns[here]);
        let rows = match db {
            Connection::Sqlite(_) => "VALUES {rows}".to_owned(),
            Connection::Postgres(_) => {
                let cast = |(n, it): (u32, &Column)| format!("CAST(column{n} AS {})", it.sql_type);
                let casts = Vec::from_iter((1..).zip(columns()).map(cast)).join(", ");
                format!("OVERRIDING SYSTEM VALUE SELECT {casts} FROM (VALUES {{rows}}) AS given")
            }
        };
        let names = Vec::from_iter(columns().map(Column::quoted)).join(", ");
        self.filling = Some(Filling {
            table: place,
            insert: format!("INSERT INTO {} ({names}) {rows} {on_conflict}", table.name),
            places,
        });
        Ok(())
    }

    async fn add_row(&mut self, cells: &Cells) -> Result<(), RestoreError> {
        let Some(Filling { table, places, .. }) = &self.filling else {
            return Ok(());
        };
        let table = &self.tables[*table];
        let value = |&(here, there): &(usize, usize)| table.columns[here].value(cells.get(there)?);
        let row: Option<_> = places.iter().map(value).collect();
        self.waiting
            .push(row.ok_or_else(|| RestoreError::Misfit(table.name.to_owned()))?);
        if self.waiting.len() == BATCH {
            self.flush().await?;
        }
        Ok(())
    }

    async fn flush(&mut self) -> sqlx::Result<()> {
        if let Some(Filling { insert, .. }) = &self.filling {
            let (mut db, rows) = (self.transaction.connection(), self.waiting.split_off(0));
            db.with_rows(insert, rows).await?;
        }
        Ok(())
    }
}

const SESSIONS: &str = "bot_defense_sessions";
/// A database that has these keeps its own. They know which tokens are spent, which keys are
/// revoked, which events are delivered, who has lost access, and who did what is being undone.
const KEPT: [&str; 5] = [
    SESSIONS,
    "bot_defense_keys",
    "bot_defense_subscribers",
    "bot_defense_operators",
    "bot_defense_admin_acts",
];
/// Never restored, since any may have been ended since the snapshot.
const LOGINS: &str = "bot_defense_admin_logins";
const ADD_TO_TOTALS: &str = "ON CONFLICT DO UPDATE SET steps = steps + excluded.steps, \
                             confidence_sum = confidence_sum + excluded.confidence_sum";
const BATCH: usize = 256;
