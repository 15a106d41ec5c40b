//! The `bot-defense` command.

fn main() -> std::process::ExitCode {
    bot_defense::cli::run()
}
