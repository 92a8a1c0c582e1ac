//! An organizer's Markdown, as markup that can run nothing and load nothing.

use maud::{Markup, PreEscaped};
use pulldown_cmark::{CowStr, Event, HeadingLevel, Options, Parser, Tag, TagEnd};

/// An address with another scheme leads nowhere.
fn harmless(address: CowStr<'_>) -> CowStr<'_> {
    let scheme = address
        .split(['/', '?', '#'])
        .next()
        .and_then(|start| start.split_once(':'))
        .map(|(scheme, _)| scheme.to_lowercase());
    if scheme.is_none_or(|scheme| ["http", "https", "mailto"].contains(&scheme.as_str())) {
        address
    } else {
        "#".into()
    }
}

/// HTML is shown as text, and an image as a link to it. Headings go under the page's own, with no level left out.
pub fn render(text: &str) -> Markup {
    let mut level = HeadingLevel::H1;
    let tame = |event| match event {
        Event::Html(html) | Event::InlineHtml(html) => Event::Text(html),
        Event::Start(Tag::HtmlBlock) => Event::Start(Tag::Paragraph),
        Event::End(TagEnd::HtmlBlock) => Event::End(TagEnd::Paragraph),
        Event::Start(
            Tag::Link { link_type, dest_url, title, id } | Tag::Image { link_type, dest_url, title, id },
        ) => Event::Start(Tag::Link { link_type, dest_url: harmless(dest_url), title, id }),
        Event::End(TagEnd::Image) => Event::End(TagEnd::Link),
        Event::Start(Tag::Heading { level: written, .. }) => {
            level = HeadingLevel::try_from((written as usize).min(level as usize) + 1)
                .unwrap_or(HeadingLevel::H6);
            Event::Start(Tag::Heading { level, id: None, classes: Vec::new(), attrs: Vec::new() })
        }
        Event::End(TagEnd::Heading(_)) => Event::End(TagEnd::Heading(level)),
        other => other,
    };
    let mut markup = String::new();
    pulldown_cmark::html::push_html(
        &mut markup,
        Parser::new_ext(text, Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH).map(tame),
    );
    PreEscaped(markup)
}

#[cfg(test)]
mod tests {
    use super::render;

    #[test]
    fn markdown_is_rendered_under_the_pages_heading() {
        let markup = render("### Rules\n\nSee *[this](https://example.org/a:b)* and [that](rules.pdf).").0;
        assert_eq!(
            markup,
            "<h2>Rules</h2>\n<p>See <em><a href=\"https://example.org/a:b\">this</a></em> and <a href=\"rules.pdf\">that</a>.</p>\n"
        );
    }

    #[test]
    fn nothing_in_it_can_run_or_load() {
        for text in [
            "<script>alert(1)</script>",
            "a <img src=x onerror=alert(1)>",
            "![a](https://example.org/a.png)",
            "[a](JavaScript:alert(1))",
            "[a](java&#x09;script:alert(1))",
            "<javascript:alert(1)>",
            "[a][b]\n\n[b]: data:text/html,x",
        ] {
            let markup = render(text).0.to_lowercase();
            assert!(
                !["<script", "<img", "href=\"java", "href=\"data"].iter().any(|bad| markup.contains(bad)),
                "{markup}"
            );
        }
    }
}
