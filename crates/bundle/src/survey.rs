//! Finds the entry of an unpacked bundle, or says why there is none.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::java::JavaCode;
use crate::{Contents, Plan, Program, ProgramKind, Result, files_under, has_extension, python, refuse};

const MAX_LISTED: usize = 20;

/// A bundle's files, read once.
pub(crate) struct Survey<'a> {
    root: &'a Path,
    files: Vec<PathBuf>,
    /// The innermost folder that holds every file.
    top: PathBuf,
    java: JavaCode<'a>,
}

impl<'a> Survey<'a> {
    pub fn of(root: &'a Path) -> Result<Self> {
        let mut files = files_under(root, &[])?;
        files.retain(|file| root.join(file).is_file());
        let Some(first) = files.first() else { return refuse("the bundle is empty") };
        let top = first.ancestors().skip(1).find(|folder| files.iter().all(|file| file.starts_with(folder)));
        let top = top.unwrap_or(Path::new("")).to_owned();
        Ok(Self { root, java: JavaCode::read(root, &files, &top)?, top, files })
    }

    pub fn find(&self, entry: Option<&str>) -> Result<Contents> {
        let mut contents = self.choose(entry)?;
        if let Some(damage) = self.java.damaged_jar().filter(|_| contents.is_java()) {
            contents.notes.push(format!("A jar is left out. {damage}."));
        }
        Ok(contents)
    }

    fn choose(&self, entry: Option<&str>) -> Result<Contents> {
        if let Some(entry) = entry
            && let Some(contents) = self.contents(&entry.trim().replace('\\', "/"))?
        {
            return Ok(contents);
        }
        let candidates = self.candidates();
        let choice = match &candidates[..] {
            [] => self.hint(),
            [shown @ .., _] if shown.len() >= MAX_LISTED => {
                format!("the candidates are {} and more", shown[..MAX_LISTED].join(", "))
            }
            all => format!("the candidates are {}", all.join(", ")),
        };
        match (entry, &candidates[..]) {
            (Some(entry), _) => refuse(format!(
                "the entry {entry:?} is not a class, script or program in the bundle; {choice}"
            )),
            (None, [only]) => {
                self.contents(only)?.map_or_else(|| refuse(format!("{only:?} cannot be run")), Ok)
            }
            (None, []) => refuse(format!("there is nothing to run in the bundle; {choice}")),
            (None, _) => refuse(format!("more than one entry fits, so name one; {choice}")),
        }
    }

    fn hint(&self) -> String {
        let has = |extension| self.files.iter().any(|file| has_extension(file, extension));
        let sample = self.java.sample().map(|sample| {
            format!("; the platform's sample plays only if you name it as the entry: {sample}")
        });
        let hint = if let Some(reason) = self.java.damaged_jar().or(self.java.unread_sources()) {
            reason
        } else if ["kt", "scala", "groovy", "clj"].into_iter().any(has) {
            "only sources in Java are compiled here, so add the compiled jar"
        } else if has("java") {
            "its Java sources have no public class of its own that implements Player and plays every role"
        } else if has("dll") {
            "for a .NET library, give the entry as FILE.dll:CLASS"
        } else if has("cs") {
            "C# sources are not compiled here, so add the compiled program"
        } else if has("zip") {
            "it holds another zip, so submit that one"
        } else if has("tar") || has("tgz") {
            "it holds a tar, so submit that one"
        } else if sample.is_some() {
            "it has the platform's classes, but no agent of its own"
        } else {
            "it needs a class that implements Player, a Python script, or a Linux program"
        };
        hint.to_owned() + &sample.unwrap_or_default()
    }

    fn programs(&self) -> Vec<PathBuf> {
        let programs: Vec<Program> =
            self.files.iter().filter_map(|file| Program::identify(self.root, file)).collect();
        // A published .NET program is there twice: as a dll, and as the host that loads it.
        let paths: BTreeSet<&Path> = programs.iter().map(|program| &*program.path).collect();
        let has_host =
            |dll: &Program| dll.kind == ProgramKind::Dotnet && paths.contains(&*dll.path.with_extension(""));
        programs.iter().filter(|program| !has_host(program)).map(|program| program.path.clone()).collect()
    }

    /// What is ready to run comes before what would have to be compiled.
    fn candidates(&self) -> Vec<String> {
        let (mut ready, uncompiled) = (self.java.compiled_candidates(), self.java.source_candidates());
        let has_java_agent = !ready.is_empty() || !uncompiled.is_empty();
        let mut files = Vec::new();
        if !has_java_agent || python::has_client(self.root, &self.files) {
            files = python::candidates(self.root, &self.files, &self.top);
        }
        files.extend(self.programs());
        ready.extend(files.iter().map(|file| file.to_string_lossy().into_owned()));
        if !ready.is_empty() {
            ready
        } else if !uncompiled.is_empty() {
            uncompiled
        } else {
            Vec::from_iter(self.java.sample_of_client_jar())
        }
    }

    /// The file that `name` means: from the root, or else the shallowest whose path ends so.
    fn file(&self, name: &str) -> Option<&Path> {
        let name = Some(name.trim_start_matches("./")).filter(|name| !name.is_empty())?;
        self.files.iter().map(PathBuf::as_path).find(|file| file.ends_with(name))
    }

    fn contents(&self, entry: &str) -> Result<Option<Contents>> {
        if let Some((file, class)) = entry.rsplit_once(':') {
            return match self.file(file) {
                Some(dll) if has_extension(dll, "dll") => {
                    Ok(Some(Plan::Library { dll: dll.to_owned(), class: class.to_owned() }.into()))
                }
                jar => self.java.contents(class, jar),
            };
        }
        match self.file(entry).filter(|file| !has_extension(file, "class") && !has_extension(file, "java")) {
            Some(script) if has_extension(script, "py") => {
                Ok(Some(Plan::Python { script: script.to_owned() }.into()))
            }
            Some(file) => Ok(Program::identify(self.root, file).map(|program| Plan::Program(program).into())),
            None => self.java.contents(entry, None),
        }
    }
}
