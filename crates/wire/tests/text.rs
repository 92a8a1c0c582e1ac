//! A user's file becomes the text that its author wrote, or is refused.

use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use wire::text::decode;

fn saved_and_read(text: &str, encoding: &'static Encoding) -> Result<String, String> {
    let (bytes, _, is_unmappable) = encoding.encode(text);
    assert!(!is_unmappable, "{text}");
    decode(&bytes).map_err(|error| error.to_string())
}

#[test]
fn names_in_other_encodings_are_refused_at_their_line() {
    for (names, encoding) in [
        ("村民\n预言家", GBK),
        ("月光", GBK),
        ("人狼遊戲", GBK),
        ("村民\n預言家", BIG5),
        ("月光", BIG5),
        ("늑대\n마을", EUC_KR),
        ("おおかみ\n村人", EUC_JP),
        ("村人", EUC_JP),
        ("Волки", WINDOWS_1251),
        ("Müller", WINDOWS_1252),
        ("Ann’s pack", WINDOWS_1252),
    ] {
        let refusal = saved_and_read(&format!("name\n{names}\n"), encoding).unwrap_err();
        assert!(refusal.starts_with("line ") && refusal.ends_with("save the file as UTF-8"), "{refusal}");
    }
    assert!(saved_and_read("name\nash\n月光\n", GBK).unwrap_err().starts_with("line 3 "));
}

#[test]
fn japanese_names_in_shift_jis_are_read() {
    for names in ["村人", "ｼﾞﾝﾛｳ", "おおかみ\nｵｵｶﾐ", "髙橋研究室", "饂飩の会", "AI班\nA組", "人狼研究会\nｼﾞﾝﾛｳ"]
    {
        let text = format!("name\n{names}\n");
        assert_eq!(saved_and_read(&text, SHIFT_JIS), Ok(text));
    }
}

#[test]
fn a_log_keeps_what_agents_sent_however_its_lines_end() {
    let lines = [
        "0,status,1,SEER,ALIVE,owl1\r,Ada",
        "0,talk,0,0,1,One.\rTwo.",
        "0,whisper,0,0,1,\r\r",
        "0,talk,1,1,1,Over\r",
        "1,result,1,0,VILLAGER",
    ];
    for end in ["\n", "\r\n", "\r"] {
        let saved = lines.join(end) + end;
        assert_eq!(decode(saved.as_bytes()).unwrap(), lines.join("\n") + "\n", "{end:?}");
    }
}

#[test]
fn an_utterance_cannot_pass_for_a_further_line_of_its_log() {
    let log = "0,status,1,SEER,ALIVE,owl1\n0,talk,0,0,1,Hello\r0,vote,1,2\n1,result,1,0,VILLAGER";
    assert_eq!(decode(log.as_bytes()).unwrap(), log);
    assert_eq!(decode(log.replace('\n', "\r\n").as_bytes()).unwrap(), log);
}

#[test]
fn in_other_files_every_carriage_return_ends_a_line() {
    assert_eq!(decode(b"name\nash\rbirch\r\ncedar").unwrap(), "name\nash\nbirch\ncedar");
}
