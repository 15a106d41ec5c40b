//! The built browser files, embedded so that installing the server needs no Node or Wasm toolchain.

/// One file, in each encoding.
#[derive(Debug)]
#[non_exhaustive]
pub struct Asset {
    /// The `Content-Type` header.
    pub content_type: &'static str,
    /// The `ETag` header, with its quotes. It is weak, as all three encodings share it.
    pub etag: &'static str,
    /// The name changes whenever the contents do, so the file may be cached for ever.
    pub immutable: bool,
    /// The file itself.
    pub identity: &'static [u8],
    /// For `Content-Encoding: gzip`.
    pub gzip: &'static [u8],
    /// For `Content-Encoding: br`.
    pub brotli: &'static [u8],
}

/// The file at `path`, such as `widget/widget.js`: the bundle's name, then the path within it.
pub fn find(path: &str) -> Option<&'static Asset> {
    let index = ASSETS.binary_search_by_key(&path, |(path, _)| path).ok()?;
    Some(&ASSETS[index].1)
}

/// The path of every file.
pub fn paths() -> impl Iterator<Item = &'static str> {
    ASSETS.iter().map(|(path, _)| *path)
}

macro_rules! embed {
    ($path:literal, $content_type:literal, $etag:literal, $immutable:literal) => {{
        let asset = Asset {
            content_type: $content_type,
            etag: $etag,
            immutable: $immutable,
            identity: embed!($path, ""),
            gzip: embed!($path, ".gz"),
            brotli: embed!($path, ".br"),
        };
        ($path, asset)
    }};
    ($path:literal, $ending:literal) => {
        include_bytes!(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/generated/",
            $path,
            $ending
        ))
    };
}

/// Sorted by path.
static ASSETS: &[(&str, Asset)] = include!(concat!(env!("OUT_DIR"), "/table.rs"));

#[cfg(test)]
mod tests {
    use std::io::{self, Read};

    use super::{ASSETS, find};

    #[test]
    fn the_widget_is_revalidated_and_its_parts_are_not() {
        assert!(find("widget/widget.js").is_some_and(|widget| !widget.immutable));
        let wasm = ASSETS.iter().find(|(path, _)| path.ends_with(".wasm"));
        assert!(wasm.is_some_and(|(_, wasm)| wasm.immutable && wasm.identity[..4] == *b"\0asm"));
    }

    #[test]
    fn only_published_files_are_found() {
        for path in ["", "widget", "widget/widget.js.br", "widget/sources.sha256"] {
            assert!(find(path).is_none(), "{path}");
        }
    }

    #[test]
    fn every_file_is_found_and_matches_its_gzip_form() -> io::Result<()> {
        for (path, asset) in ASSETS {
            let mut unpacked = Vec::new();
            flate2::read::GzDecoder::new(asset.gzip).read_to_end(&mut unpacked)?;
            assert_eq!(find(path).map(|found| found.identity), Some(&*unpacked));
        }
        Ok(())
    }
}
