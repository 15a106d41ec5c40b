//! The `bot-defense` command.

/// The system's allocator costs a flow a sixth more CPU.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    bot_defense::cli::run()
}
