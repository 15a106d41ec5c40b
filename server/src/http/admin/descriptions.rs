//! The OpenAPI descriptions of the operator's routes.

use utoipa::ToSchema;

use super::access::{Claim, Login};
use super::controls::{Flag, OfNetwork};
use super::logs::Filter;
use super::sites::{NewSite, Rotation};
use super::views::{OfSite, Scope, Supposition};
use crate::config::site_settings::SiteSettings;
use crate::http::descriptions::backend;
use crate::http::openapi::operation::{Credential, Operation};
use crate::operations::access_rules::{NewRules, RuleList};
use crate::operations::controls::NewRule;
use crate::operations::reports::figures::Stats;
use crate::operations::reports::status::Status;
use crate::operations::reports::story::Story;
use crate::operations::reports::tuning::{Tuning, WhatIf};
use crate::operations::setup::Setup;
use crate::operations::sites::{ListedSite, NewSecret};
use crate::storage::store::{AuditEntry, Day, FlaggedDevice, NetworkRule, Page};

pub(super) fn log_in() -> Operation {
    Operation::new(
        TAG,
        "Trade the admin token for a cookie that stands in for it",
    )
    .body::<Login>()
    .empty(204, "The cookie is set.")
    .errors(&[401, 403, 429, 503])
}

pub(super) fn log_out() -> Operation {
    change("End the cookie's login").empty(204, "It has ended.")
}

pub(super) fn claim() -> Operation {
    Operation::new(
        TAG,
        "Trade the code of a first start's link for the admin token",
    )
    .body::<Claim>()
    .json::<Login>(200, "The token, which is shown this once")
    .errors(&[401, 503])
}

pub(super) fn sites() -> Operation {
    guarded("The sites").list::<ListedSite>("The file's, and then the dashboard's")
}

pub(super) fn create_site() -> Operation {
    let operation = change("Create a site").body::<NewSite>().errors(&[409]);
    operation.json::<NewSecret>(201, "It serves.")
}

pub(super) fn edit_site() -> Operation {
    let operation = change("Replace a site's settings").body::<SiteSettings>();
    operation
        .empty(204, "They are in force.")
        .errors(&[404, 409])
}

pub(super) fn remove_site() -> Operation {
    let operation = change("Remove a site").errors(&[404, 409]);
    operation.empty(204, "It is gone.")
}

pub(super) fn rotate_secret() -> Operation {
    let operation = change("Give a site a new secret").body::<Rotation>();
    (operation.json::<NewSecret>(200, "It works.")).errors(&[404, 409])
}

pub(super) fn setup() -> Operation {
    let operation = guarded("How far a site's set-up has come").errors(&[404]);
    operation.json::<Setup>(200, "Its steps and mistakes")
}

pub(super) fn access_rules() -> Operation {
    guarded("The access rules and their hits").json::<RuleList>(200, "In order")
}

pub(super) fn replace_access_rules() -> Operation {
    let operation = change("Replace the dashboard's access rules").body::<NewRules>();
    operation.empty(204, "They are in force.").errors(&[409])
}

pub(super) fn status() -> Operation {
    guarded("How things stand now").json::<Status>(200, "The present state")
}

pub(super) fn stats() -> Operation {
    let operation = by_site("The totals of a period").query::<Scope>();
    operation.json::<Stats>(200, "The figures")
}

pub(super) fn tuning() -> Operation {
    let operation = by_site("Variants, error rates and the shadow model").query::<Scope>();
    operation.json::<Tuning>(200, "The figures")
}

pub(super) fn what_if() -> Operation {
    let operation = by_site("A period under another threshold").query::<Supposition>();
    operation.json::<WhatIf>(200, "The comparison")
}

pub(super) fn daily() -> Operation {
    by_site("Totals by day")
        .query::<OfSite>()
        .list::<Day>(NEWEST)
}

pub(super) fn daily_csv() -> Operation {
    by_site("Export the totals by day")
        .query::<OfSite>()
        .text(CSV, NEWEST)
}

pub(super) fn log<Row>() -> Operation
where
    Page<Row>: ToSchema,
{
    by_site("Search a log")
        .query::<Filter>()
        .json::<Page<Row>>(200, NEWEST)
}

pub(super) fn log_csv() -> Operation {
    by_site("Export a log").query::<Filter>().text(CSV, NEWEST)
}

pub(super) fn story() -> Operation {
    let operation = guarded("A session's history in plain words").errors(&[404]);
    operation.json::<Story>(200, "Its story")
}

pub(super) fn report() -> Operation {
    backend::report()
        .needs(&[Credential::AdminToken])
        .errors(&[403, 429])
}

pub(super) fn rules() -> Operation {
    guarded("The blocked and allowed networks").list::<NetworkRule>(NEWEST)
}

pub(super) fn set_rule() -> Operation {
    let operation = change("Block or allow a network for a while").body::<NewRule>();
    operation.json::<NetworkRule>(200, "It is in force.")
}

pub(super) fn lift_rule() -> Operation {
    let operation = change("Lift a network's rule").query::<OfNetwork>();
    operation.empty(204, "It is lifted.").errors(&[400, 404])
}

pub(super) fn flagged_devices() -> Operation {
    guarded("The flagged devices").list::<FlaggedDevice>("Up to 1,000, the last seen first")
}

pub(super) fn flag_device() -> Operation {
    let operation = change("Flag a device, or clear its flag").body::<Flag>();
    operation.empty(204, "It is done.").errors(&[404])
}

pub(super) fn acts() -> Operation {
    guarded("The latest 100 acts of operators").list::<AuditEntry>(NEWEST)
}

pub(super) fn acts_csv() -> Operation {
    guarded("Export the latest 100,000 acts of operators").text(CSV, NEWEST)
}

pub(super) fn metrics() -> Operation {
    guarded("Metrics for Prometheus").text("application/openmetrics-text", "This replica's")
}

fn guarded(summary: &str) -> Operation {
    let operation = Operation::new(TAG, summary).needs(&[Credential::AdminToken]);
    operation.errors(&[401, 429, 503])
}

fn by_site(summary: &str) -> Operation {
    guarded(summary).errors(&[400, 404])
}

fn change(summary: &str) -> Operation {
    guarded(summary).errors(&[403])
}

const TAG: &str = "admin";
const CSV: &str = "text/csv";
const NEWEST: &str = "Newest first";
