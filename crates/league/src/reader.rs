//! Reads the values of a TOML file, so that every mistake is reported with its line and column.

use std::ops::{Range, RangeInclusive};
use std::str::FromStr;

use chrono::{DateTime, FixedOffset};
use serde::de::DeserializeOwned;
use toml::{Spanned, Value};

const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_NAME_CHARS: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {problem}")]
pub struct FileError {
    pub line: usize,
    pub column: usize,
    pub problem: String,
}

/// A value that can be checked only later, with its place for the error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Located {
    pub value: String,
    pub(crate) line: usize,
    column: usize,
}

impl Located {
    /// One that comes from no file.
    pub fn unplaced(value: &str) -> Self {
        Self { value: value.to_owned(), line: 1, column: 1 }
    }

    pub fn error(&self, problem: impl Into<String>) -> FileError {
        FileError { line: self.line, column: self.column, problem: problem.into() }
    }
}

/// Names go into logs, pages and terminals, so they are one short line of visible text.
pub fn check_name(name: &str) -> Result<(), String> {
    let hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{200b}' | '\u{feff}')
    };
    if name.is_empty() || name.chars().count() > MAX_NAME_CHARS {
        Err(format!("a name has 1 to {MAX_NAME_CHARS} characters"))
    } else if name.trim() != name || name.contains(hidden) {
        Err(format!("the name {name:?} has a control character, or a space at one end"))
    } else if name == "." || name == ".." {
        Err(format!("the name {name:?} cannot be part of a web address"))
    } else {
        Ok(())
    }
}

pub(crate) type Field = Option<Spanned<Value>>;

/// Declares a table of the file. Values are read later, so that errors are in our words.
macro_rules! table {
    ($name:ident { $($field:ident),+ }) => {
        #[derive(Default, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct $name { $($field: Field),+ }
    };
}

pub(crate) use table;

/// The text of a value, whether or not it was quoted.
pub(crate) fn spelling(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// A list of one may be written without its brackets.
pub(crate) fn one_or_many(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

pub(crate) fn whole_number(key: &str, value: &Value, range: RangeInclusive<u32>) -> Result<u32, String> {
    let number =
        spelling(value).trim().trim_end_matches(".0").parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| {
        format!("{key} must be a whole number from {} to {}, not {value}", range.start(), range.end())
    })
}

pub(crate) struct Reader<'a>(pub &'a str);

impl Reader<'_> {
    pub(crate) fn locate(&self, span: Range<usize>, value: String) -> Located {
        let before = self.0.get(..span.start).unwrap_or_default();
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        Located { value, line: before.matches('\n').count() + 1, column }
    }

    pub(crate) fn error(&self, span: Range<usize>, problem: impl Into<String>) -> FileError {
        self.locate(span, String::new()).error(problem)
    }

    pub(crate) fn read<T>(
        &self,
        field: &Field,
        read: impl FnOnce(&Value) -> Result<T, String>,
    ) -> Result<Option<T>, FileError> {
        field
            .as_ref()
            .map(|field| read(field.get_ref()).map_err(|problem| self.error(field.span(), problem)))
            .transpose()
    }

    pub(crate) fn number(
        &self,
        key: &str,
        field: &Field,
        range: RangeInclusive<u32>,
    ) -> Result<Option<u32>, FileError> {
        self.read(field, |value| whole_number(key, value, range))
    }

    pub(crate) fn word<T: FromStr<Err = String>>(
        &self,
        key: &str,
        field: &Field,
    ) -> Result<Option<T>, FileError> {
        self.read(field, |value| {
            let word = spelling(value);
            let parsed = word.trim().to_lowercase().parse().or_else(|_| word.trim().to_uppercase().parse());
            parsed.map_err(|problem| format!("{key}: {problem}"))
        })
    }

    pub(crate) fn switch(&self, key: &str, field: &Field) -> Result<Option<bool>, FileError> {
        self.read(field, |value| match spelling(value).trim().to_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            _ => Err(format!("{key} is true or false, not {value}")),
        })
    }

    pub(crate) fn text(&self, key: &str, field: &Field) -> Result<Option<Located>, FileError> {
        let text = self.read(field, |value| match value {
            Value::Array(_) | Value::Table(_) => Err(format!("{key} must be text in quotes")),
            value => Ok(spelling(value).trim().to_owned()),
        })?;
        Ok(text.zip(field.as_ref()).map(|(text, field)| self.locate(field.span(), text)))
    }

    pub(crate) fn path(&self, key: &str, field: &Field) -> Result<Option<Located>, FileError> {
        Ok(self.text(key, field)?.map(|path| Located { value: path.value.replace('\\', "/"), ..path }))
    }

    pub(crate) fn name(&self, field: &Field, owner: Range<usize>) -> Result<Located, FileError> {
        let name = self.text("name", field)?.ok_or_else(|| self.error(owner, "`name` is missing"))?;
        check_name(&name.value).map_err(|problem| name.error(problem))?;
        Ok(name)
    }

    pub(crate) fn moment(&self, field: &Field) -> Result<Option<DateTime<FixedOffset>>, FileError> {
        self.read(field, |value| {
            let text = value.as_datetime().map_or_else(|| spelling(value), ToString::to_string);
            text.parse().map_err(|_| {
                format!("{text} needs a date, a time and a time zone, as in 2027-08-16T23:59:59+09:00")
            })
        })
    }

    /// Written as "90s", "30 min", "24h" or "1 day".
    pub(crate) fn seconds(
        &self,
        key: &str,
        field: &Field,
        range: RangeInclusive<u32>,
    ) -> Result<Option<u32>, FileError> {
        self.read(field, |value| {
            let text = spelling(value).trim().to_lowercase();
            let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
            let unit = match unit.trim() {
                "s" | "sec" | "second" | "seconds" => Some(1),
                "m" | "min" | "minute" | "minutes" => Some(60),
                "h" | "hour" | "hours" => Some(60 * 60),
                "d" | "day" | "days" => Some(24 * 60 * 60),
                _ => None,
            };
            let seconds = count.parse::<u32>().ok().zip(unit).and_then(|(count, unit)| count.checked_mul(unit));
            seconds.filter(|seconds| range.contains(seconds)).ok_or_else(|| {
                let (least, most) = (range.start(), range.end());
                format!("{key} is a time with its unit, as in \"24h\" or \"30m\", from {least} to {most} s, not {value}")
            })
        })
    }

    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        if self.0.len() > MAX_FILE_BYTES {
            return Err(self.error(0..0, format!("the file may have at most {} MB", MAX_FILE_BYTES >> 20)));
        }
        toml::from_str(self.0).map_err(|error| {
            self.error(
                error.span().unwrap_or_default(),
                error.message().replace("unknown field", "unknown key"),
            )
        })
    }

    pub(crate) fn seed(&self, field: &Field) -> Result<Option<i64>, FileError> {
        self.read(field, |value| {
            spelling(value).parse().map_err(|_| format!("seed must be a whole number, not {value}"))
        })
    }

    /// Written as 0.05 or as "5%".
    pub(crate) fn share(
        &self,
        key: &str,
        field: &Field,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, FileError> {
        self.read(field, |value| {
            let text = spelling(value);
            let share = text
                .strip_suffix('%')
                .map_or_else(|| text.parse(), |percent| percent.trim().parse().map(|p: f64| p / 100.0));
            share.ok().filter(|share| range.contains(share)).ok_or_else(|| {
                format!("{key} is a share from {} to {}, not {value}", range.start(), range.end())
            })
        })
    }
}
