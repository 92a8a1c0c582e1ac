//! Charts as inline SVG. They are sized in percentages, so they fit any width without stretching
//! their text, and need no inline style.

use coordinator::History;
use maud::{Markup, html};

use crate::words::count;

/// A range of averages, widened to whole steps.
pub struct Scale {
    low: f64,
    high: f64,
    step: f64,
}

impl Scale {
    pub fn around(values: impl Iterator<Item = f64>) -> Self {
        let (least, most) =
            values.fold((1.0_f64, 0.0_f64), |(least, most), value| (least.min(value), most.max(value)));
        let step =
            [0.01, 0.02, 0.05, 0.1].into_iter().find(|step| most - least <= 4.0 * step).unwrap_or(0.25);
        let low = ((least.min(most) / step).floor() * step).min(1.0 - step);
        Self { low, high: ((most / step).ceil() * step).max(low + step), step }
    }

    fn share(&self, value: f64) -> f64 {
        100.0 * ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (0..=((self.high - self.low) / self.step).round() as u32)
            .map(|index| self.low + f64::from(index) * self.step)
    }

    fn x(&self, value: f64) -> String {
        format!("{:.1}%", self.share(value))
    }

    pub fn axis(&self) -> Markup {
        html! { svg.axis aria-hidden="true" { @for tick in self.ticks() { text x=(self.x(tick)) y="12" { (format!("{:.0}", 100.0 * tick)) } } } }
    }

    pub fn interval(&self, standing: &rpc::Standing, label: &str) -> Markup {
        html! {
            svg.interval role="img" {
                title { (label) }
                @for tick in self.ticks() { line.grid x1=(self.x(tick)) x2=(self.x(tick)) y1="0" y2="100%" {} }
                line.span x1=(self.x(standing.low)) x2=(self.x(standing.high)) y1="50%" y2="50%" {}
                circle cx=(self.x(standing.average)) cy="50%" r="4.5" {}
            }
        }
    }
}

/// A ratio with its interval, on a scale from 0 to 3 that has a line at 1.
pub fn around_one(value: f64, low: f64, high: f64, label: &str) -> Markup {
    let x = |ratio: f64| format!("{:.1}%", 100.0 * (ratio / 3.0).min(1.0));
    html! {
        svg.interval role="img" {
            title { (label) }
            @for tick in [0.0, 2.0, 3.0] { line.grid x1=(x(tick)) x2=(x(tick)) y1="0" y2="100%" {} }
            line.span x1=(x(low)) x2=(x(high)) y1="50%" y2="50%" {}
            line.chance x1=(x(1.0)) x2=(x(1.0)) y1="0" y2="100%" {}
            circle cx=(x(value)) cy="50%" r="4.5" {}
        }
    }
}

pub fn bar(share: f64) -> Markup {
    html! { svg.bar aria-hidden="true" { rect.track width="100%" height="100%" rx="4" {} rect width=(format!("{:.1}%", 100.0 * share)) height="100%" rx="4" {} } }
}

/// The running average against the number of games.
pub fn history(points: &History, label: &str) -> Markup {
    let games = points.last().map_or(1, |&(games, _)| games);
    // The first games swing far, and would flatten the rest.
    let points: Vec<_> = points.iter().filter(|&&(played, _)| 20 * played >= games).collect();
    let scale = Scale::around(points.iter().map(|&&(_, average)| average));
    let y = |average: f64| 100.0 - scale.share(average);
    let line: Vec<String> = points
        .iter()
        .map(|&&(played, average)| format!("{:.2},{:.2}", 100.0 * played as f64 / games as f64, y(average)))
        .collect();
    html! {
        svg.history role="img" aria-label=(label) {
            @for tick in scale.ticks() {
                @let height = format!("{:.1}%", y(tick));
                line.grid x1="0" x2="100%" y1=(height) y2=(height) {}
                text.side x="-8" y=(height) dy="4" { (format!("{:.0}%", 100.0 * tick)) }
            }
            @for quarter in 0..=4_u64 { text x={ (25 * quarter) "%" } y="100%" dy="18" { (count(games * quarter / 4)) } }
            svg viewBox="0 0 100 100" preserveAspectRatio="none" { polyline points=(line.join(" ")) {} }
        }
    }
}
