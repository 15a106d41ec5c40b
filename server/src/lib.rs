//! The bot-defense server, as a library.
