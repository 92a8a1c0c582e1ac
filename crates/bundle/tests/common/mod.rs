use std::io::Write;

use zip::write::SimpleFileOptions;

/// A name that starts with `@` is a link to its content.
pub fn zip(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in entries {
        if let Some(link) = name.strip_prefix('@') {
            zip.add_symlink(link, std::str::from_utf8(content).unwrap(), SimpleFileOptions::default())
                .unwrap();
        } else {
            zip.start_file(*name, SimpleFileOptions::default()).unwrap();
            zip.write_all(content).unwrap();
        }
    }
    zip.finish().unwrap().into_inner()
}

pub fn class(name: &str, parent: &str, mentions: &[&str]) -> Vec<u8> {
    let names: Vec<_> = [name, parent].into_iter().chain(mentions.iter().copied()).collect();
    let mut bytes = b"\xca\xfe\xba\xbe\0\0\0\x33".to_vec();
    bytes.extend((2 * names.len() as u16 + 1).to_be_bytes());
    for (index, name) in names.iter().enumerate() {
        bytes.extend([&[1, 0, name.len() as u8], name.as_bytes(), &[7, 0, 2 * index as u8 + 1]].concat());
    }
    bytes.extend([0, 0x21, 0, 2, 0, 4, 0, 0]);
    bytes
}
