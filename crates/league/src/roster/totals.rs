//! Recognizes the rows in which a spreadsheet adds up the others.

use csv::StringRecord;
use unicode_normalization::UnicodeNormalization;

/// In lower case, and without spaces.
const TOTAL_WORDS: &str = "total totals subtotal subtotals grandtotal overall sum sums average averages avg mean \
    count 計 合計 小計 中計 総計 総合計 累計 集計 総数 平均 合计 小计 总计 共计 汇总 总数 总和 總計 共計 總數 總和 加總 \
    합계 소계 총계 총합계 총합 평균 summe gesamt gesamtsumme gesamtergebnis zwischensumme insgesamt totalgénéral \
    soustotal somme totalgeneral suma soma totale totaal итого всего";

/// What a label may count, as in "Total teams" or "合計3チーム". A longer word comes before its parts.
const COUNTED_WORDS: &str = "numberof entrants entries members teams team all チーム 名 件 人 組 数 队 隊 팀";

fn normalized(cell: &str) -> String {
    cell.nfkc().collect::<String>().to_lowercase()
}

/// Digits that are joined to Latin letters, as in `sum2`, are part of a name.
fn words_without_numbers(cell: &str) -> Vec<String> {
    let mut words = Vec::new();
    for word in normalized(cell).split(|c: char| !c.is_alphanumeric()) {
        if word.contains(|c: char| c.is_ascii_alphabetic()) {
            words.push(word.to_owned());
        } else {
            words.push(word.replace(|c: char| c.is_ascii_digit(), ""));
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

fn is_total_word(word: &str) -> bool {
    TOTAL_WORDS.split(' ').any(|total| total == word)
}

/// Whether the cell says "total" and nothing more than what is counted.
fn is_label(cell: &str) -> bool {
    let whole = words_without_numbers(cell).concat();
    let is_total_with = |counted: &str| {
        whole.strip_prefix(counted).or_else(|| whole.strip_suffix(counted)).is_some_and(is_total_word)
    };
    is_total_word(&whole) || COUNTED_WORDS.split(' ').any(is_total_with)
}

/// As in a spreadsheet's subtotals, "Tokyo Total" and "A組小計". A team may be called so too.
fn mentions_total(cell: &str) -> bool {
    let words = words_without_numbers(cell);
    let ends_in_total =
        |word: &str| TOTAL_WORDS.split(' ').any(|total| !total.is_ascii() && word.ends_with(total));
    words.iter().any(|word| is_total_word(word) || ends_in_total(word) || word == "all")
}

fn number(cell: &str) -> Option<f64> {
    normalized(cell).replace(',', "").parse().ok().filter(|number: &f64| number.is_finite())
}

/// Whether a cell after the name's is the sum of the cells in two or more rows right above it.
fn adds_up(row: &StringRecord, name_column: usize, above: &[StringRecord]) -> bool {
    for (column, cell) in row.iter().enumerate().skip(name_column + 1) {
        let Some(total) = number(cell).filter(|total| *total > 0.0) else { continue };
        let mut sum = 0.0;
        for (index, value) in above.iter().rev().map_while(|row| number(row.get(column)?)).enumerate() {
            sum += value;
            if index > 0 && (sum - total).abs() < 1e-6 {
                return true;
            }
        }
    }
    false
}

/// The cell that labels `row` as a total, if it is one. `above` has the rows of the entrants before it.
pub(super) fn label<'a>(
    row: &'a StringRecord,
    name_column: usize,
    above: &[StringRecord],
) -> Option<&'a str> {
    let name = row.get(name_column).unwrap_or_default();
    if is_label(name) || (mentions_total(name) && adds_up(row, name_column, above)) {
        return Some(name);
    }
    // With the label in another column, the names' column is empty or holds their count.
    let words = words_without_numbers(name).concat();
    let is_a_count = words.is_empty() || COUNTED_WORDS.split(' ').any(|counted| counted == words);
    row.iter().find(|cell| is_a_count && is_label(cell))
}
