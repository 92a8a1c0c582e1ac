//! An experiment's result as SVG: each arm's rate and interval, beside a line at the control's rate.

use league::comparison::ArmResult;
use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use super::report::Report;

const ROW: f64 = 24.0;
const PLOT: f64 = 440.0;
const MARGIN: f64 = 20.0;
const TOP: f64 = 48.0;
const CHARACTER: f64 = 8.0;

/// Whole percentages from `first`, `step` apart, placed from `left`.
struct Axis {
    left: f64,
    first: u32,
    last: u32,
    step: u32,
}

impl Axis {
    fn around(arms: &[&ArmResult]) -> Self {
        let low = arms.iter().map(|arm| arm.low).fold(1.0, f64::min);
        let high = arms.iter().map(|arm| arm.high).fold(0.0, f64::max);
        let step =
            [1, 2, 5, 10].into_iter().find(|&step| 100.0 * (high - low) <= f64::from(8 * step)).unwrap_or(20);
        let longest = arms.iter().map(|arm| arm.name.width()).max().unwrap_or(0).max(14);
        Self {
            left: 2.0 * MARGIN + CHARACTER * longest as f64,
            first: (100.0 * low) as u32 / step * step,
            last: ((100.0 * high).ceil() as u32).next_multiple_of(step),
            step,
        }
    }

    fn x(&self, share: f64) -> f64 {
        (self.left + PLOT * (100.0 * share - f64::from(self.first)) / f64::from(self.last - self.first))
            .round()
    }
}

fn run(arms: &[ArmResult], axis: &Axis, top: f64) -> Markup {
    let control = axis.x(arms[0].werewolf_win_rate);
    html! {
        text x=(MARGIN) y=(top + 4.0) font-weight="bold" { (arms[0].games) " games" }
        line x1=(control) x2=(control) y1=(top + ROW / 2.0) y2=(top + ROW * (arms.len() as f64 + 0.5))
            stroke="#555" stroke-dasharray="3 3" {}
        @for (index, arm) in arms.iter().enumerate() {
            @let y = top + ROW * (index + 1) as f64;
            @let colour = if arm.finding.is_some() { "#b3261e" } else { "#555" };
            text x=(MARGIN) y=(y + 4.0) { (arm.name) }
            line x1=(axis.x(arm.low)) x2=(axis.x(arm.high)) y1=(y) y2=(y) stroke=(colour) stroke-width="2" {}
            circle cx=(axis.x(arm.werewolf_win_rate)) cy=(y) r="3.5" fill=(colour) {}
            text x=(axis.left + PLOT + MARGIN) y=(y + 4.0) fill=(colour) {
                (format!("{:.1}%", 100.0 * arm.werewolf_win_rate))
                @if let Some(finding) = arm.finding { " " (finding.word()) }
            }
        }
    }
}

pub fn draw(report: &Report) -> String {
    let runs: Vec<_> = report.runs().collect();
    let axis = Axis::around(&runs.iter().copied().flatten().collect::<Vec<_>>());
    let block = ROW * (runs[0].len() as f64 + 1.5);
    let bottom = TOP + block * runs.len() as f64;
    let (width, height) = (axis.left + PLOT + 130.0, bottom + 2.0 * MARGIN);
    let title = format!("{}: how often the werewolves win, with 95% intervals", report.experiment);
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox=(format!("0 0 {width} {height}"))
            role="img" font-family="sans-serif" font-size="13" {
            title { (title) }
            rect width="100%" height="100%" fill="white" {}
            text x=(MARGIN) y="28" font-size="15" font-weight="bold" { (title) }
            @for percent in (axis.first..=axis.last).step_by(axis.step as usize) {
                @let x = axis.x(f64::from(percent) / 100.0);
                line x1=(x) x2=(x) y1=(TOP) y2=(bottom) stroke="#e4e4e4" {}
                text x=(x) y=(bottom + MARGIN) text-anchor="middle" { (percent) "%" }
            }
            @for (index, arms) in runs.iter().enumerate() { (run(arms, &axis, TOP + ROW / 2.0 + block * index as f64)) }
        }
    };
    svg.into_string() + "\n"
}
