//! The `bot-defense` command.

/// A flow makes many small allocations, and frees a good part of them on another thread.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    bot_defense::cli::run()
}
