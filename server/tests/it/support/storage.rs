use std::path::PathBuf;

use bot_defense_testkit::{Postgres, postgres};
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Backend {
    Sqlite,
    Postgres,
}

/// A data folder, and a database in it or beside it. Several servers can share one.
pub struct Storage {
    folder: TempDir,
    pub postgres: Option<Postgres>,
}

impl Storage {
    pub async fn new(backend: Backend) -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            postgres: match backend {
                Backend::Sqlite => None,
                Backend::Postgres => Some(Postgres::start().await),
            },
        }
    }

    /// A place for a test's own files.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn data_dir(&self) -> PathBuf {
        self.path("data")
    }

    /// The top-level settings that select this storage.
    pub fn toml(&self) -> String {
        let database = self
            .postgres
            .as_ref()
            .map(|postgres| format!("database_url = {:?}\n", postgres.url()));
        format!(
            "data_dir = {:?}\n{}",
            self.data_dir(),
            database.unwrap_or_default()
        )
    }

    /// The first column of each row, which must be text.
    pub async fn texts(&self, sql: &str) -> Vec<String> {
        let sql = AssertSqlSafe(sql);
        match &self.postgres {
            Some(postgres) => {
                let mut db = PgConnection::connect(&postgres.url()).await.unwrap();
                sqlx::query_scalar(sql).fetch_all(&mut db).await.unwrap()
            }
            None => {
                let url = format!(
                    "sqlite:{}",
                    self.data_dir().join("bot-defense.db").display()
                );
                let mut db = SqliteConnection::connect(&url).await.unwrap();
                sqlx::query_scalar(sql).fetch_all(&mut db).await.unwrap()
            }
        }
    }

    /// `from` is a table, perhaps with a `WHERE`.
    pub async fn count(&self, from: &str) -> usize {
        let counts = self
            .texts(&format!("SELECT CAST(COUNT(*) AS TEXT) FROM {from}"))
            .await;
        counts[0].parse().unwrap()
    }

    /// Every stored byte. On SQLite, call it only for a server in another process: closing the
    /// files here would drop this process's locks on them.
    pub fn contents(&self) -> Vec<u8> {
        if let Some(postgres) = &self.postgres {
            return postgres::dump(&postgres.url()).into_bytes();
        }
        let files = std::fs::read_dir(self.data_dir()).unwrap();
        files
            .flat_map(|file| std::fs::read(file.unwrap().path()).unwrap_or_default())
            .collect()
    }
}
