//! Real databases and stand-ins for outside services, for tests. Everything listens on loopback.
