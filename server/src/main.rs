//! The `bot-defense` command.

fn main() {}
