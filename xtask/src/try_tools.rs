//! Runs the tests' automation tools against a user's own page.

use anyhow::{Context, Result};

use crate::process::command;
use crate::test::programs;
use crate::web;

pub(crate) fn run(options: &[&str]) -> Result<()> {
    // Without options there is only the usage to print.
    if !options.is_empty() {
        programs::provide_browsers()?;
    }
    web::install_packages()?;
    let mut tools = command("npm", "node tests/automation/cli.js");
    if std::env::var_os("PATIENCE_MS").is_none() {
        // The tests' own limit would make a wrong selector take minutes to show.
        tools.env("PATIENCE_MS", "30000");
    }
    let status = tools
        .args(options)
        .status()
        .context("cannot start `node`; is it installed?")?;
    // A script tells a token from a tool that did not run by this code.
    std::process::exit(status.code().unwrap_or(2))
}
