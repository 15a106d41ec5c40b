//! The command line.

mod args;
mod backup;
mod demo;
mod init;
mod log;
mod maintain;
mod output;
mod proxy;
mod restore;
mod score;
mod serve;
mod train;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use args::{Deployment, Listen};
use output::{Outcome, complain};

/// Self-hosted bot defence with no puzzle, cookie or third party
#[derive(Parser)]
#[command(name = "bot-defense", version, after_help = FIRST_STEPS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve a sign-up and a login page to try it on, with no set-up
    Demo(demo::Options),
    /// Write a commented settings file with fresh secrets
    Init(init::Options),
    /// Check the settings file or the environment, and report each error with its line or variable
    CheckConfig {
        #[command(flatten)]
        deployment: Deployment,
        /// The settings file, in place of --config
        file: Option<PathBuf>,
    },
    /// Run the server
    #[command(after_help = WHILE_SERVING)]
    Serve {
        #[command(flatten)]
        deployment: Deployment,
        /// The address to listen on, with or without a port [default: 127.0.0.1:3005]
        #[arg(long, value_name = "ADDR", env = "BOT_DEFENSE_LISTEN")]
        #[arg(value_parser = args::listen)]
        listen: Option<Listen>,
    },
    /// Stand in front of a site: guard its forms, and make scrapers pay for its pages
    #[command(after_help = WHILE_PROXYING)]
    Proxy(Box<proxy::Options>),
    /// Score recorded traces as the server would, one JSON line each
    Score(score::Options),
    /// Fit a model to the sessions that were reported as bots or people
    Train(train::Options),
    /// Manage the lists of datacenter, VPN, Tor and Private Relay addresses, and of throw-away mail domains
    #[command(subcommand)]
    Ranges(RangesCommand),
    /// Manage the keys that sign tokens
    #[command(subcommand)]
    Keys(KeysCommand),
    /// Delete all that is held on a user or an e-mail address
    EraseUser(maintain::Erase),
    /// Take the past seven days as a site's ordinary mix of visitors
    Relearn(maintain::Relearn),
    /// Save the database, the key secret, the settings and their files in one file; servers can go on
    Backup(backup::Options),
    /// Put a backup back, on SQLite or PostgreSQL
    #[command(after_help = WHILE_RESTORING)]
    Restore(restore::Options),
}

#[derive(Subcommand)]
enum RangesCommand {
    /// Download the lists; one that fails keeps its old contents
    Update(Deployment),
}

#[derive(Subcommand)]
enum KeysCommand {
    /// Add a signing key; tokens in flight stay valid
    Rotate(maintain::Rotate),
}

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo(options) => block_on(demo::demo(options)),
        Command::Init(options) => init::init(&options),
        Command::CheckConfig { deployment, file } => init::check(&deployment, file.as_deref()),
        Command::Serve { deployment, listen } => block_on(serve::serve(&deployment, listen)),
        Command::Proxy(options) => block_on(proxy::proxy(*options)),
        Command::Score(options) => score::score(&options),
        Command::Train(options) => block_on(train::train(&options)),
        Command::Ranges(RangesCommand::Update(deployment)) => {
            block_on(maintain::update_ranges(&deployment))
        }
        Command::Keys(KeysCommand::Rotate(options)) => block_on(maintain::rotate(&options)),
        Command::EraseUser(options) => block_on(maintain::erase(&options)),
        Command::Relearn(options) => block_on(maintain::relearn(&options)),
        Command::Backup(options) => block_on(backup::backup(&options)),
        Command::Restore(options) => block_on(restore::restore(&options)),
    };
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    error
        .to_string()
        .lines()
        .for_each(|line| complain("error", line));
    ExitCode::FAILURE
}

fn block_on(command: impl Future<Output = Outcome>) -> Outcome {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.enable_all().on_thread_park(log::flush).build()?;
    let outcome = runtime.block_on(command);
    log::flush();
    outcome
}

const FIRST_STEPS: &str = "To try it, run `bot-defense demo`. For your own site, run `bot-defense serve` and open the link that it prints.";
const WHILE_PROXYING: &str = "Example: bot-defense proxy --upstream http://127.0.0.1:3000 --form /user/sign_up --pages /\n\n\
    It speaks plain HTTP. Leave TLS to your own proxy, and name that with --trusted-proxy.";
const WHILE_RESTORING: &str = "Run it as the server's user, where the server runs. If there is no settings file, the \
    backup's is written. No file is ever overwritten.";
const WHILE_SERVING: &str = "The settings file is read again whenever it is saved. Without one, each setting is a \
    variable such as BOT_DEFENSE_TRUSTED_PROXIES, and PORT and DATABASE_URL are heeded. \
    BOT_DEFENSE_LOG sets the log's level, such as warn.";
