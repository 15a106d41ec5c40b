//! SQL migrations.
