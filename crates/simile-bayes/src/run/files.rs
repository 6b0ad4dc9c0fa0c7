//! Files that are whole or absent, and that show when they are damaged.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::FORMAT;
use crate::{Error, Result};

/// Ends the name of a file that is still being written.
pub(super) const PARTIAL: &str = ".partial";
const MAGIC: &[u8; 8] = b"SimILE\r\n";

/// After a crash, a full disk or a power cut, `path` holds either what it held before or all of `bytes`.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, bytes, true)
}

/// As [`write_atomically`] without waiting for the disk, for files that can be made again.
pub(super) fn write_quickly(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, bytes, false)
}

fn write(path: &Path, bytes: &[u8], waits: bool) -> Result<()> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(PARTIAL);
    let written = File::create(&partial).and_then(|mut file| {
        file.write_all(bytes)?;
        if waits {
            file.sync_data()?;
        }
        // Not every file system can rename an open file.
        drop(file);
        fs::rename(&partial, path)
    });
    written.map_err(|error| {
        let _ = fs::remove_file(&partial);
        Error::caused(&format!("cannot write {}", path.display()), error)
    })
}

/// `None` if there is no such file.
pub(crate) fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        Err(error) => Err(Error::Input(format!("cannot read {}: {error}", path.display()))),
    }
}

pub(crate) fn damaged(path: &Path, cause: impl std::fmt::Display, remedy: &str) -> Error {
    Error::Input(format!("{} is damaged: {cause}. {remedy}", path.display()))
}

fn check_format(path: &Path, format: u64, newest: u32) -> Result<()> {
    if format <= newest.into() {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{} has format {format}, which is newer than this SimILE ({}) can read: upgrade SimILE to open it",
        path.display(),
        env!("CARGO_PKG_VERSION")
    )))
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<String> {
    let json =
        serde_json::to_string_pretty(value).map_err(|error| Error::caused("cannot write JSON", error))?;
    Ok(json + "\n")
}

/// Reads a JSON object with a `format` key, which is looked at first.
pub(crate) fn from_json<T: DeserializeOwned>(path: &Path, bytes: &[u8], remedy: &str) -> Result<T> {
    let value: serde_json::Value =
        serde_json::from_slice(bytes).map_err(|error| damaged(path, error, remedy))?;
    check_format(
        path,
        value["format"].as_u64().ok_or_else(|| damaged(path, "it has no format number", remedy))?,
        FORMAT,
    )?;
    serde_json::from_value(value).map_err(|error| damaged(path, error, remedy))
}

/// A magic word, the format, a CRC-32 of the rest, and `value` as CBOR, which keeps every bit of a float.
pub(crate) fn seal(value: &impl Serialize) -> Result<Vec<u8>> {
    seal_as(FORMAT, value)
}

pub(super) fn seal_as(format: u32, value: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = [&MAGIC[..], &format.to_le_bytes(), &[0; 4]].concat();
    ciborium::into_writer(value, &mut bytes)
        .map_err(|error| Error::caused("cannot encode the run", error))?;
    let checksum = crc32fast::hash(&bytes[16..]);
    bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
    Ok(bytes)
}

pub(super) fn unseal<T: DeserializeOwned>(path: &Path, bytes: &[u8], remedy: &str) -> Result<T> {
    decode(path, unsealed(path, bytes, FORMAT, remedy)?.1, remedy)
}

/// The format and the CBOR of a sealed file.
pub(super) fn unsealed<'b>(
    path: &Path,
    bytes: &'b [u8],
    newest: u32,
    remedy: &str,
) -> Result<(u32, &'b [u8])> {
    let Some(([format, checksum], body)) = bytes.strip_prefix(MAGIC).and_then(|rest| {
        let (format, rest) = rest.split_first_chunk()?;
        let (checksum, body) = rest.split_first_chunk()?;
        Some(([*format, *checksum].map(u32::from_le_bytes), body))
    }) else {
        return Err(damaged(path, "it does not begin as it should", remedy));
    };
    check_format(path, format.into(), newest)?;
    if checksum != crc32fast::hash(body) {
        return Err(damaged(path, "its checksum is wrong", remedy));
    }
    Ok((format, body))
}

pub(super) fn decode<T: DeserializeOwned>(path: &Path, body: &[u8], remedy: &str) -> Result<T> {
    ciborium::from_reader(body).map_err(|error| damaged(path, error, remedy))
}
