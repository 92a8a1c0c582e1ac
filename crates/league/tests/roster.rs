//! A roster's totals and look-alike names are never registered as teams.

use league::parse_roster;

fn names(roster: &str) -> Vec<String> {
    parse_roster(roster).unwrap().into_iter().map(|row| row.name).collect()
}

#[test]
fn a_row_of_totals_is_refused_by_its_line_and_its_label() {
    for label in [
        "Total",
        "TOTAL:",
        "Ｔｏｔａｌ",
        "**Sum**",
        "Sub-total",
        "Grand Total",
        "Total (2 teams)",
        "Average",
        "合計",
        "合　計",
        "【小計】",
        "計2チーム",
        "总计",
        "합계",
        "Summe",
        "North Total",
        "東日本小計",
        "All",
    ] {
        let refusal = parse_roster(&format!("team,people\nowl,4\nfox,3\n{label},7\nelk,1")).unwrap_err();
        assert!(refusal.starts_with(&format!("line 4: the row {label:?} looks like a total")), "{refusal}");
    }
    for roster in [
        "name\nowl\nTotal",
        "no,name\n1,owl\nTotal,1",
        "no,name\n1,owl\nTotal,",
        "name,file\nowl,a.zip\nTotal,1",
    ] {
        assert!(parse_roster(roster).unwrap_err().starts_with("line 3: the row \"Total\""), "{roster}");
    }
}

#[test]
fn a_team_may_have_a_name_that_only_resembles_a_total() {
    for name in ["Total Eclipse", "Summit", "sum2", "Count Dracula", "時計", "2026"] {
        assert_eq!(names(&format!("name,people\nowl,4\nfox,3\n{name},2")), ["owl", "fox", name]);
    }
    assert_eq!(names("name,people\nowl,4\nfox,3\nelk,7"), ["owl", "fox", "elk"]);
    assert_eq!(names("name,bundle\nTotal,total.zip"), ["Total"]);
}

#[test]
fn names_that_look_the_same_are_duplicates() {
    for (first, second) in [
        ("owl7", "ｏｗｌ７"),
        ("ガオー", "ｶﾞｵｰ"),
        ("ガオー", "カ\u{3099}オー"),
        ("café", "cafe\u{301}"),
        ("red fox", "red\u{3000}fox"),
        ("red fox", "red  fox"),
        ("fox", "f\u{43e}x"),
        ("fox", "fo\u{200d}x"),
        ("fox", "f\u{ad}ox"),
        ("red-fox", "red\u{2010}fox"),
    ] {
        let refusal = parse_roster(&format!("name\n{first}\nelk\n{second}")).unwrap_err();
        assert!(refusal.starts_with("line 4: duplicate name") && refusal.contains("on line 2"), "{refusal}");
    }
}

#[test]
fn names_that_can_be_told_apart_are_kept_as_they_are_written() {
    let teams = ["owl1", "owll", "Owl1", "café", "cafe", "カオー", "ガオー", "ｆｏｘ"];
    assert_eq!(names(&format!("Ｎａｍｅ\n{}", teams.join("\n"))), teams);
}
