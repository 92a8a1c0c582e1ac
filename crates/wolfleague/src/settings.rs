//! The services' settings: a flag wins over the environment, and that over the file.

use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, bail};
use config::{Config, Environment, File, FileFormat};
use serde::Serialize;
use serde::de::DeserializeOwned;
use source::read_text;

/// `flags` has every setting, as `None` where no flag gave it.
pub fn layered<T: Serialize + DeserializeOwned>(flags: &T, file: Option<&Path>) -> anyhow::Result<T> {
    let serde_json::Value::Object(mut flags) = serde_json::to_value(flags)? else {
        bail!("settings are a table")
    };
    let mut builder = Config::builder();
    if let Some(path) = file {
        let text = read_text(path)?;
        let table: toml::Table = text.parse().with_context(|| path.display().to_string())?;
        if let Some(key) = table.keys().find(|key| !flags.contains_key(*key)) {
            let known: Vec<&str> = flags.keys().map(String::as_str).collect();
            bail!("{}: unknown setting {key:?}; the settings are {}", path.display(), known.join(", "));
        }
        builder = builder.add_source(File::from_str(&text, FileFormat::Toml));
    }
    flags.retain(|_, value| !value.is_null());
    let builder = builder
        .add_source(Environment::with_prefix("WOLFLEAGUE").ignore_empty(true))
        .add_source(Config::try_from(&flags)?);
    builder.build()?.try_deserialize().context("a setting is wrong")
}

/// A secret that is given itself, or as a file.
pub fn secret(value: Option<String>, file: Option<&Path>) -> anyhow::Result<Option<String>> {
    match file {
        Some(file) => Ok(Some(read_text(file)?.trim().to_owned())),
        None => Ok(value),
    }
}

/// A token that is given itself, or as a file. A file may list several, and a client uses the first.
pub fn token(value: Option<String>, file: Option<&Path>) -> anyhow::Result<Option<String>> {
    Ok(secret(value, file)?.map(|text| text.trim().lines().next().unwrap_or_default().to_owned()))
}

pub fn read_pem(file: Option<&Path>) -> anyhow::Result<Option<Vec<u8>>> {
    file.map(|file| read_text(file).map(String::into_bytes)).transpose()
}

/// Creates a file that only this user can read.
pub fn secret_file(path: &Path) -> std::io::Result<std::fs::File> {
    path.parent().map(std::fs::create_dir_all).transpose()?;
    std::fs::File::options().write(true).create(true).truncate(true).mode(0o600).open(path)
}
