//! Holds back the optimizing compiler of a running JVM, and lets it go again.
//!
//! With `TieredStopAtLevel` at 2, HotSpot gives methods quick code that still counts its calls and loops. Once
//! the option is back at 4, those counts lead on to profiling and optimizing as usual. Java code cannot change
//! the option, so it is written in the JVM's memory. Its place comes from the tables that HotSpot exports for
//! debuggers. If anything is not as expected, the compiler is left alone.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::OnceLock;

use elf::ElfStream;
use elf::endian::NativeEndian;
use sandbox::Subject;

const OPTION: &str = "TieredStopAtLevel";
const QUICK_WITH_COUNTERS: u64 = 2;
const OPTIMIZED: u64 = 4;

/// No table of HotSpot's is nearly this long.
const MOST_ROWS: u64 = 10_000;

/// Where the option is, from the start of the JVM's library. That is the same in each JVM of a JDK.
#[derive(Default)]
pub(super) struct OptionPlace(OnceLock<Option<u64>>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Untouched,
    Held,
    /// An agent that has needed the compiler once keeps it.
    Released,
}

pub(super) struct Optimizer {
    state: State,
    memory: File,
    address: u64,
}

impl Optimizer {
    /// No entrant's code must have run in the JVM yet, since its memory is believed.
    pub fn of(jvm: &Subject, place: &OptionPlace) -> Option<Self> {
        // On arm64 the option also decides which memory barriers the quick compiler emits.
        if !cfg!(target_arch = "x86_64") {
            return None;
        }
        let library = jvm.libraries().into_iter().find(|library| library.ends_with("libjvm.so"))?;
        let (start, memory) = (jvm.address_of(&library)?, jvm.memory().ok()?);
        let offset = (*place.0.get_or_init(|| Tables::read(&library, start, &memory)?.find_option()))?;
        Some(Self { state: State::Untouched, memory, address: start + offset })
    }

    /// Returns whether it is held back now.
    pub fn hold(&mut self) -> bool {
        if self.state == State::Untouched && self.stop_at(QUICK_WITH_COUNTERS).is_ok() {
            self.state = State::Held;
        }
        self.state == State::Held
    }

    pub fn release(&mut self) -> io::Result<()> {
        if self.state != State::Held {
            return Ok(());
        }
        self.state = State::Released;
        match self.stop_at(OPTIMIZED) {
            // The JVM has ended, and its seat finds out why.
            Err(error) if error.kind() == io::ErrorKind::WriteZero => Ok(()),
            written => written,
        }
    }

    fn stop_at(&self, level: u64) -> io::Result<()> {
        self.memory.write_all_at(&level.to_ne_bytes(), self.address)
    }
}

/// HotSpot's description of its own C++ types, as `vmStructs.hpp` defines it.
struct Tables<'a> {
    memory: &'a File,
    start: u64,
    /// The exported variables that say how the tables are laid out, with their addresses.
    symbols: Vec<(String, u64)>,
}

impl<'a> Tables<'a> {
    fn read(library: &Path, start: u64, memory: &'a File) -> Option<Self> {
        let mut library = ElfStream::<NativeEndian, _>::open_stream(File::open(library).ok()?).ok()?;
        let (exported, names) = library.dynamic_symbol_table().ok()??;
        let mut symbols = Vec::new();
        for symbol in exported {
            if let Some(name) = names.get(symbol.st_name as usize).ok()?.strip_prefix("gHotSpotVM") {
                symbols.push((name.to_owned(), start + symbol.st_value));
            }
        }
        Some(Self { memory, start, symbols })
    }

    fn word(&self, address: u64) -> Option<u64> {
        let mut bytes = [0; 8];
        self.memory.read_exact_at(&mut bytes, address).ok()?;
        Some(u64::from_ne_bytes(bytes))
    }

    fn variable(&self, name: &str) -> Option<u64> {
        self.word(self.symbols.iter().find(|(known, _)| known == name)?.1)
    }

    /// Whether the pointer at `address` leads to this C string. `None` if it is null, as at a table's end.
    fn points_to(&self, address: u64, text: &str) -> Option<bool> {
        let mut bytes = vec![0; text.len() + 1];
        self.memory.read_exact_at(&mut bytes, self.word(address)?).ok()?;
        Some(bytes.strip_suffix(&[0]) == Some(text.as_bytes()))
    }

    /// The first row of a table that has each of these texts at its offset.
    fn row(&self, first: u64, stride: u64, texts: &[(u64, &str)]) -> Option<u64> {
        'rows: for row in (0..MOST_ROWS).map(|number| first + number * stride) {
            for &(offset, text) in texts {
                if !self.points_to(row + offset, text)? {
                    continue 'rows;
                }
            }
            return Some(row);
        }
        None
    }

    /// A column of the row that describes a field of `JVMFlag`.
    fn flag_field(&self, field: &str, column: &str) -> Option<u64> {
        let texts = [
            (self.variable("StructEntryTypeNameOffset")?, "JVMFlag"),
            (self.variable("StructEntryFieldNameOffset")?, field),
        ];
        let row = self.row(self.variable("Structs")?, self.variable("StructEntryArrayStride")?, &texts)?;
        self.word(row + self.variable(column)?)
    }

    fn flag_size(&self) -> Option<u64> {
        let texts = [(self.variable("TypeEntryTypeNameOffset")?, "JVMFlag")];
        let row = self.row(self.variable("Types")?, self.variable("TypeEntryArrayStride")?, &texts)?;
        self.word(row + self.variable("TypeEntrySizeOffset")?)
    }

    fn find_option(&self) -> Option<u64> {
        let flags = self.word(self.flag_field("flags", "StructEntryAddressOffset")?)?;
        let name_at = self.flag_field("_name", "StructEntryOffsetOffset")?;
        let address_at = self.flag_field("_addr", "StructEntryOffsetOffset")?;
        let flag = self.row(flags, self.flag_size()?, &[(name_at, OPTION)])?;
        let address = self.word(flag + address_at)?;
        if self.word(address)? != OPTIMIZED {
            return None;
        }
        address.checked_sub(self.start)
    }
}
