//! Programs as each release allowed them to be written. They match its enums with no wildcard and
//! name every field of its structs, so a new variant or field stops them from compiling.
//! Never change one to make it compile. A type is in the file of the release that last changed it.

#![expect(dead_code, reason = "compiling them is the test")]

/// Builds each struct from the fields that it had.
macro_rules! structs {
    ($($name:ident $(<$argument:tt>)? { $($field:ident),* })*) => {$(
        const _: fn($name $(<$argument>)?) = |old| {
            let _ = $name { $($field: old.$field),* };
        };
    )*};
}

mod first;
mod second;
