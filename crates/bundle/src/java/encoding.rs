//! Finds the encoding of source files. Nothing in a Java file says it, and a project may mix two.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{EUC_JP, Encoding, SHIFT_JIS, UTF_8};

/// The guess needs no more text than this.
const SAMPLE_BYTES: usize = 256 << 10;

/// With fewer bytes outside ASCII, a text that can be Japanese is taken for that.
const TELLING_BYTES: usize = 40;

/// A file with fewer bytes outside ASCII is taken to be like the others, if it can be.
const ENOUGH_BYTES: usize = 16;

fn is_plain(bytes: &[u8]) -> bool {
    Encoding::for_bom(bytes).is_some() || std::str::from_utf8(bytes).is_ok()
}

fn fits(encoding: &'static Encoding, bytes: &[u8]) -> bool {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).is_some()
}

/// Most entrants write Japanese, which decides where a few words leave it open.
fn guess<'a>(texts: impl Iterator<Item = &'a [u8]>) -> &'static Encoding {
    let (mut detector, mut fed, mut telling) = (EncodingDetector::new(Iso2022JpDetection::Deny), 0, 0);
    let lines = texts.flat_map(|text| text.split_inclusive(|&byte| byte == b'\n'));
    for line in lines.filter(|line| !line.is_ascii()) {
        detector.feed(line, false);
        fed += line.len();
        telling += line.iter().filter(|byte| !byte.is_ascii()).count();
        if fed > SAMPLE_BYTES {
            break;
        }
    }
    detector.guess((telling < TELLING_BYTES).then_some(b"jp"), Utf8Detection::Deny)
}

/// Whether it is UTF-8 but for a few stray bytes, as when a comment was pasted in.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        bad += chunk.invalid().len();
    }
    good > 2 * bad
}

/// The encoding of each file.
pub(super) fn encodings(files: &[Vec<u8>]) -> Vec<&'static Encoding> {
    let common = guess(files.iter().map(Vec::as_slice).filter(|bytes| !is_plain(bytes)));
    let encoding_of = |bytes: &Vec<u8>| {
        if let Some((marked, _)) = Encoding::for_bom(bytes) {
            return marked;
        }
        if is_plain(bytes) || is_mostly_utf8(bytes) {
            return UTF_8;
        }
        let own = guess([bytes.as_slice()].into_iter());
        let says_enough = bytes.iter().filter(|byte| !byte.is_ascii()).count() >= ENOUGH_BYTES;
        let likely = if says_enough { [own, common] } else { [common, own] };
        likely.into_iter().chain([SHIFT_JIS, EUC_JP]).find(|encoding| fits(encoding, bytes)).unwrap_or(common)
    };
    files.iter().map(encoding_of).collect()
}

#[cfg(test)]
mod tests {
    use encoding_rs::{GBK, WINDOWS_1252};

    use super::*;

    fn decoded(files: &[Vec<u8>]) -> Vec<String> {
        encodings(files)
            .iter()
            .zip(files)
            .map(|(encoding, bytes)| encoding.decode(bytes).0.into_owned())
            .collect()
    }

    #[test]
    fn a_project_in_any_usual_encoding_reads_as_it_was_written() {
        for (encoding, texts) in [
            (SHIFT_JIS, ["String s = \"表\";", "// 占い師の結果を発表する"]),
            (EUC_JP, ["String s = \"人狼\";", "// 占い師の結果を発表する"]),
            (GBK, ["String s = \"狼人\";", "// 预言家每天晚上可以查验一名玩家的身份，这个结果很重要"]),
            (WINDOWS_1252, ["// José", "// Le loup-garou a été éliminé à l'aube"]),
        ] {
            let files = texts.map(|text| encoding.encode(text).0.into_owned());
            assert_eq!(decoded(&files), texts, "{}", encoding.name());
        }
    }

    #[test]
    fn each_file_of_a_mixed_project_has_its_own_encoding() {
        let text = "// 占い師の結果を発表する\n";
        let utf16 = [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        let files = [
            text.as_bytes().to_vec(),
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            SHIFT_JIS.encode(text).0.into_owned(),
            EUC_JP.encode(text).0.into_owned(),
            utf16,
        ];
        assert_eq!(decoded(&files), [text; 5]);
        assert_eq!(decoded(&[[text.as_bytes(), b"// \x82\n"].concat()]), [format!("{text}// \u{fffd}\n")]);
    }
}
