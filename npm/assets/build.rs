//! Lists the published files of `generated`: those that have a Brotli form beside them.

use std::error::Error;
use std::fmt::Write;
use std::hash::{DefaultHasher, Hasher};
use std::path::Path;
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=generated");
    let mut paths = Vec::new();
    list("generated", &mut paths)?;
    paths.sort();
    let mut table = String::from("&[\n");
    for file in &paths {
        let path = file.trim_start_matches("generated/");
        let content_type = content_type(path).ok_or(format!("{file} has no known content type"))?;
        let mut hasher = DefaultHasher::new();
        hasher.write(&fs::read(file)?);
        let etag = format!("W/\"{:016x}\"", hasher.finish());
        let immutable = path.contains("/assets/");
        writeln!(
            table,
            "embed!({path:?}, {content_type:?}, {etag:?}, {immutable}),"
        )?;
    }
    fs::write(
        Path::new(&env::var("OUT_DIR")?).join("table.rs"),
        table + "]",
    )?;
    Ok(())
}

fn list(folder: &str, paths: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = format!("{folder}/{}", entry.file_name().display());
        if entry.file_type()?.is_dir() {
            list(&path, paths)?;
        } else if let Some(published) = path.strip_suffix(".br") {
            paths.push(published.to_owned());
        }
    }
    Ok(())
}

fn content_type(path: &str) -> Option<&'static str> {
    Some(match path.rsplit_once('.')?.1 {
        "css" => "text/css; charset=utf-8",
        "html" => "text/html; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "json" => "application/json",
        "svg" => "image/svg+xml",
        "wasm" => "application/wasm",
        _ => return None,
    })
}
