//! Finds an address's country and AS number in the operator's MaxMind-format files.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bot_defense_rules::access::Country;
use maxminddb::{PathElement, Reader};
use serde::Deserialize;

#[derive(Default)]
pub(crate) struct GeoIp {
    readers: Vec<Reader<Vec<u8>>>,
    pub(crate) stamp: Stamp,
}

/// Changes when a file is written or replaced.
pub(crate) type Stamp = Vec<(PathBuf, Option<(u64, SystemTime)>)>;

impl GeoIp {
    /// Reads each file into memory, so that replacing one does no harm.
    pub(crate) fn open(paths: &[PathBuf]) -> Result<Self, String> {
        let stamp = Self::stamp(paths);
        let readers = paths
            .iter()
            .map(|path| read(path))
            .collect::<Result<_, _>>()?;
        Ok(Self { readers, stamp })
    }

    pub(crate) fn stamp(paths: &[PathBuf]) -> Stamp {
        let facts = |path: &Path| {
            let metadata = path.metadata().ok()?;
            Some((metadata.len(), metadata.modified().ok()?))
        };
        paths
            .iter()
            .map(|path| (path.clone(), facts(path)))
            .collect()
    }

    pub(crate) fn country(&self, address: IpAddr) -> Option<Country> {
        // MaxMind and DB-IP write the first, and IPinfo the others.
        let paths: [&[_]; 3] = [&["country", "iso_code"], &["country_code"], &["country"]];
        (paths.iter()).find_map(|path| Country::parse(self.find(address, path)?))
    }

    pub(crate) fn asn(&self, address: IpAddr) -> Option<u32> {
        let as_text = || {
            let text: &str = self.find(address, &["asn"])?;
            text.trim_start_matches("AS").parse().ok()
        };
        (self.find(address, &["autonomous_system_number"]))
            .or_else(|| self.find(address, &["traits", "autonomous_system_number"]))
            .or_else(as_text)
    }

    fn find<'a, T: Deserialize<'a>>(&'a self, address: IpAddr, keys: &[&str]) -> Option<T> {
        let path: Vec<_> = keys.iter().map(|&key| PathElement::Key(key)).collect();
        self.readers.iter().find_map(|reader| {
            let record = reader.lookup(address.to_canonical()).ok()?;
            record.decode_path(&path).ok()?
        })
    }
}

fn read(path: &Path) -> Result<Reader<Vec<u8>>, String> {
    let fault = |cause: String| format!("geoip_databases: {}: {cause}", path.display());
    let metadata = path.metadata().map_err(|error| fault(error.to_string()))?;
    if !metadata.is_file() || metadata.len() > LARGEST_FILE {
        return Err(fault("expected a file of 1 GiB at most".to_owned()));
    }
    let bytes = std::fs::read(path).map_err(|error| fault(error.to_string()))?;
    Reader::from_source(bytes).map_err(|error| {
        fault(format!(
            "this is not a MaxMind-format file ({error}); if it is an archive, unpack the .mmdb"
        ))
    })
}

const LARGEST_FILE: u64 = 1 << 30;
