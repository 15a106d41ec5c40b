//! Sessions whose id follows from a request, so that two requests can both try to open one.

use bot_defense_rules::session::Session;

use super::{Change, Store, StoreError, sessions};

impl Store {
    /// False if the session exists. In a shared commit, that would fail the other changes too.
    pub(crate) async fn open_once(&self, session: Session) -> Result<bool, StoreError> {
        let at = session.created_at;
        let (insert, rows) = sessions::inserts(&[&Change::of(session, at)], self.db.is_postgres());
        let values: Vec<_> = rows.into_iter().flatten().collect();
        let row = vec!["?"; values.len()].join(",");
        let sql = insert.replace("{rows}", &format!("({row}) ON CONFLICT (id) DO NOTHING"));
        Ok(self.db.write_parallel(&sql, values).await? == 1)
    }
}
