//! The operator's routes. A handler that takes an `Operator` needs the admin credentials.

mod access;
mod controls;
mod csv;
mod descriptions;
mod logs;
mod page;
pub(crate) mod shared;
mod sites;
mod views;

use axum::routing::get;

use super::openapi::table::Table;
use super::state::Api;
use crate::storage::store::{LoggedCheck, LoggedStep};
use shared::Admin;

pub(super) fn routes() -> Table<Api<Admin>> {
    Table::new()
        .post("/admin/api/login", access::log_in, descriptions::log_in)
        .post("/admin/api/logout", access::log_out, descriptions::log_out)
        .post("/admin/api/claim", access::claim, descriptions::claim)
        .get("/admin/api/sites", sites::list, descriptions::sites)
        .post("/admin/api/sites", sites::create, descriptions::create_site)
        .put(
            "/admin/api/sites/{key}",
            sites::edit,
            descriptions::edit_site,
        )
        .delete(
            "/admin/api/sites/{key}",
            sites::remove,
            descriptions::remove_site,
        )
        .post(
            "/admin/api/sites/{key}/secret",
            sites::rotate_secret,
            descriptions::rotate_secret,
        )
        .get(
            "/admin/api/sites/{key}/setup",
            sites::setup,
            descriptions::setup,
        )
        .get(
            "/admin/api/access-rules",
            sites::access_rules,
            descriptions::access_rules,
        )
        .put(
            "/admin/api/access-rules",
            sites::replace_access_rules,
            descriptions::replace_access_rules,
        )
        .get("/admin/api/status", views::status, descriptions::status)
        .get("/admin/api/stats", views::stats, descriptions::stats)
        .get("/admin/api/tuning", views::tuning, descriptions::tuning)
        .get("/admin/api/what-if", views::what_if, descriptions::what_if)
        .get("/admin/api/daily", views::daily, descriptions::daily)
        .get(
            "/admin/api/daily.csv",
            views::daily_csv,
            descriptions::daily_csv,
        )
        .get(
            "/admin/api/attempts",
            logs::attempts,
            descriptions::log::<LoggedStep>,
        )
        .get(
            "/admin/api/attempts.csv",
            logs::attempts_csv,
            descriptions::log_csv,
        )
        .get(
            "/admin/api/checks",
            logs::checks,
            descriptions::log::<LoggedCheck>,
        )
        .get(
            "/admin/api/checks.csv",
            logs::checks_csv,
            descriptions::log_csv,
        )
        .get(
            "/admin/api/sessions/{id}",
            views::story,
            descriptions::story,
        )
        .post(
            "/admin/api/sessions/{id}/report",
            controls::report,
            descriptions::report,
        )
        .get("/admin/api/rules", controls::rules, descriptions::rules)
        .post(
            "/admin/api/rules",
            controls::set_rule,
            descriptions::set_rule,
        )
        .delete(
            "/admin/api/rules",
            controls::lift_rule,
            descriptions::lift_rule,
        )
        .get(
            "/admin/api/devices",
            controls::flagged_devices,
            descriptions::flagged_devices,
        )
        .put(
            "/admin/api/devices/{id}",
            controls::flag_device,
            descriptions::flag_device,
        )
        .get("/admin/api/acts", controls::audit_log, descriptions::acts)
        .get(
            "/admin/api/acts.csv",
            controls::audit_log_csv,
            descriptions::acts_csv,
        )
        .get("/metrics", views::metrics, descriptions::metrics)
        // The page is no part of the API.
        .map(|router| {
            router
                .route("/admin", get(page::page))
                .route("/admin/", get(page::without_slash))
                .route("/admin/assets/{file}", get(page::part))
        })
}
