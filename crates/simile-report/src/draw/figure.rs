//! Panels that share a title, a legend and a caption. On the page they reflow; in a file they form a grid.

use super::panel::{STYLE, text};
use super::{BLACK, Ink, Panel, Size};
use crate::text::{escape, shorten, width};

pub(crate) struct Figure {
    /// What the file is named after. It starts with a word of ours, so it is never a reserved name.
    pub name: String,
    pub title: String,
    pub caption: String,
    pub legend: Vec<(Ink, String)>,
    pub panels: Vec<Panel>,
}

impl Figure {
    pub fn new(name: &str, title: &str, caption: &str, panels: Vec<Panel>) -> Self {
        Self { name: name.into(), title: title.into(), caption: caption.into(), legend: Vec::new(), panels }
    }

    /// Adds to the legend, once.
    pub fn key(mut self, ink: Ink, meaning: &str) -> Self {
        if !self.legend.iter().any(|(_, known)| known == meaning) {
            self.legend.push((ink, meaning.to_owned()));
        }
        self
    }

    /// Adds a sentence to the caption if the figure has fewer panels than `wanted`.
    pub fn out_of(mut self, wanted: usize) -> Self {
        if self.panels.len() < wanted {
            self.caption += &format!(" The first {} of {wanted} panels are shown.", self.panels.len());
        }
        self
    }

    fn is_small(&self) -> bool {
        self.panels.iter().all(|panel| panel.size == Size::Small)
    }

    pub fn html(&self) -> String {
        let key = |(ink, meaning): &(Ink, String)| {
            let (swatch, meaning) = (ink.swatch(), escape(meaning));
            format!(r#"<li><svg viewBox="0 0 24 12" aria-hidden="true">{swatch}</svg>{meaning}</li>"#)
        };
        let class = if self.panels.len() == 1 { r#" class="single""# } else { "" };
        let legend: String = self.legend.iter().map(key).collect();
        let panels: String =
            self.panels.iter().map(|panel| panel.svg(&self.title, r#"class="panel""#)).collect();
        format!(
            "<figure{class}><figcaption><h3>{}</h3><p>{}</p><ul class=\"legend\">{legend}</ul></figcaption>\n\
             <div class=\"panels {}\">{panels}</div></figure>\n",
            escape(&self.title),
            escape(&self.caption),
            if self.is_small() { "small" } else { "large" },
        )
    }

    /// A complete SVG document.
    pub fn svg(&self) -> String {
        const MARGIN: f64 = 16.0;
        let columns = self.panels.len().clamp(1, if self.is_small() { 3 } else { 2 });
        let pitch = self.panels.iter().map(|panel| panel.size.extent().0).fold(0.0, f64::max) + MARGIN;
        let full_width = MARGIN + pitch * columns as f64;
        let room = full_width - 2.0 * MARGIN;
        let mut body =
            text((MARGIN, 28.0), 15.0, BLACK, r#"font-weight="600""#, &shorten(&self.title, 16.5, room));

        let (mut x, mut y) = (MARGIN, 42.0);
        for (ink, meaning) in &self.legend {
            let meaning = shorten(meaning, 12.0, room - 28.0);
            let length = 28.0 + width(&meaning, 12.0);
            if x > MARGIN && x + length > full_width - MARGIN {
                (x, y) = (MARGIN, y + 20.0);
            }
            let label = text((28.0, 10.0), 12.0, BLACK, "", &meaning);
            body += &format!(r#"<g transform="translate({x:.0} {y})">{}{label}</g>"#, ink.swatch());
            x += length + 14.0;
        }
        y += if self.legend.is_empty() { 0.0 } else { 22.0 };

        for row in self.panels.chunks(columns) {
            for (i, panel) in row.iter().enumerate() {
                let (x, (width, height)) = (MARGIN + pitch * i as f64, panel.size.extent());
                body +=
                    &panel.svg(&self.title, &format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#));
            }
            y += row.iter().map(|panel| panel.size.extent().1).fold(0.0, f64::max) + 10.0;
        }
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<svg xmlns=\"http://www.w3.org/2000/svg\" \
             width=\"{full_width}\" height=\"{y}\" viewBox=\"0 0 {full_width} {y}\" {STYLE}>\
             <title>{}</title><desc>{}</desc><rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{body}</svg>\n",
            escape(&self.title),
            escape(&self.caption),
        )
    }
}
