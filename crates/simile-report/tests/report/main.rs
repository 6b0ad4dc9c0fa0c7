//! The pages, read back as a user's tools would read them.

mod cases;
mod checks;
mod hostile;
mod pages;
mod studies;

use simile_report::Report;

/// The page is written as well-formed XML too, so that a strict parser can vouch for its structure.
fn parse(report: &Report) -> roxmltree::Document<'_> {
    roxmltree::Document::parse(report.html.strip_prefix("<!doctype html>\n").unwrap()).unwrap()
}

/// The text of each element with this tag.
fn texts(report: &Report, tag: &str) -> Vec<String> {
    let text =
        |node: roxmltree::Node| node.descendants().filter(|n| n.is_text()).filter_map(|n| n.text()).collect();
    parse(report).descendants().filter(|node| node.has_tag_name(tag)).map(text).collect()
}

fn names(report: &Report) -> Vec<&str> {
    report.figures.iter().map(|figure| figure.name.as_str()).collect()
}

/// What must hold of every report, whatever its input.
fn assert_sound(report: &Report) {
    let figures = report.figures.iter().map(|figure| roxmltree::Document::parse(&figure.svg).unwrap());
    for document in figures.chain([parse(report)]) {
        for node in document.descendants().filter(|node| node.is_element()) {
            assert!(!["script", "img", "image", "iframe"].contains(&node.tag_name().name()));
            for attribute in node.attributes() {
                let (name, value) = (attribute.name(), attribute.value());
                assert!(!name.starts_with("on") && name != "src", "{name}");
                assert!(name != "href" || value.starts_with('#') || value == "data:,", "{value}");
                assert!(
                    !value.contains("NaN") && !value.contains("inf") || name == "class" || name == "id",
                    "{value}"
                );
            }
            let text = node.text().unwrap_or_default();
            assert!(!text.contains("NaN") && !text.split(' ').any(|word| word.ends_with("inf")), "{text}");
        }
    }
    assert!(!report.html.contains("url(") && !report.html.contains("@import"));
    let mut names = names(report);
    for stem in names.iter().map(|name| name.strip_suffix(".svg").unwrap()) {
        assert!(
            stem.len() < 60 && stem.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'-')),
            "{stem}"
        );
    }
    names.sort_unstable();
    assert!(names.windows(2).all(|pair| pair[0] != pair[1]));
}
