//! Builds a page from sections, tables and figures. All text is escaped here.

use crate::draw::Figure;
use crate::text::{escape, shell_line, slug};
use crate::{Provenance, Verdict};

/// A finished page and its figures.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    /// A complete HTML document with the figures inside it.
    pub html: String,
    /// The same figures, in the same order, to be saved as files.
    pub figures: Vec<SvgFile>,
}

/// One figure as a document of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SvgFile {
    /// Lower-case ASCII letters, digits and hyphens, then `.svg`. Unique within its report.
    pub name: String,
    /// The file's content.
    pub svg: String,
}

pub(crate) struct Page {
    title: String,
    opening: String,
    sections: Vec<&'static str>,
    body: String,
    figures: Vec<SvgFile>,
}

/// A row of a table. Its first cell is its heading.
#[derive(Default)]
pub(crate) struct Row {
    pub cells: Vec<String>,
    /// A word shown beside the heading, which is also the row's class.
    pub tag: Option<&'static str>,
}

impl From<Vec<String>> for Row {
    fn from(cells: Vec<String>) -> Self {
        Self { cells, tag: None }
    }
}

pub(crate) enum Table {
    Numbers,
    /// Stacked on a narrow screen.
    Prose,
}

fn each<T: AsRef<str>>(open: &str, close: &str, texts: impl IntoIterator<Item = T>) -> String {
    texts.into_iter().map(|text| format!("{open}{}{close}", escape(text.as_ref()))).collect()
}

fn facts_list(facts: &[(String, String)]) -> String {
    let fact = |(name, value): &(String, String)| {
        format!("<div><dt>{}</dt><dd>{}</dd></div>", escape(name), escape(value))
    };
    let items: String = facts.iter().map(fact).collect();
    if facts.is_empty() { items } else { format!("<dl class=\"facts\">{items}</dl>\n") }
}

impl Verdict {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Trusted => "Trusted",
            Self::NotTrusted => "Not trusted",
            Self::Unfinished => "Unfinished",
        }
    }
}

impl Page {
    pub fn new(kind: &str, title: &str, facts: &[(String, String)]) -> Self {
        let heading = escape(if title.is_empty() { "Untitled" } else { title });
        let facts = facts_list(facts);
        Self {
            title: format!("{heading} · SimILE {kind}"),
            opening: format!(
                "<header><p class=\"kind\"><b>SimILE</b> {kind}</p><h1>{heading}</h1>{facts}</header>\n"
            ),
            sections: Vec::new(),
            body: String::new(),
            figures: Vec::new(),
        }
    }

    /// The box that opens the page. The verdict sets its colour and its sign.
    pub fn verdict(&mut self, verdict: Verdict, headline: &str, detail: &str, warnings: &[String]) {
        let (class, sign) = match verdict {
            Verdict::Trusted => ("trusted", "M6.5 12.5l4 4 7-8.5"),
            Verdict::NotTrusted => ("not-trusted", "M12 6v7.5m0 4v.1"),
            Verdict::Unfinished => ("unfinished", "M9 7.5v9m6-9v9"),
        };
        self.opening += &format!(
            "<div class=\"verdict {class}\" id=\"verdict\"><svg viewBox=\"0 0 24 24\" aria-hidden=\"true\">\
             <circle cx=\"12\" cy=\"12\" r=\"12\"/><path d=\"{sign}\"/></svg><div><p><strong>{}</strong> {}</p>\
             <ul>{}</ul></div></div>\n",
            escape(headline),
            escape(detail),
            each("<li>", "</li>", warnings),
        );
    }

    /// Adds a section, unless `fill` puts nothing in it.
    pub fn section(&mut self, heading: &'static str, fill: impl FnOnce(&mut Self)) {
        let start = self.body.len();
        fill(self);
        if self.body.len() > start {
            self.body.insert_str(start, &format!("<section id=\"{}\"><h2>{heading}</h2>\n", slug(heading)));
            self.body += "</section>\n";
            self.sections.push(heading);
        }
    }

    pub fn remark(&mut self, text: &str) {
        self.body += &each("<p class=\"remark\">", "</p>\n", [text]);
    }

    pub fn notes(&mut self, notes: &[String]) {
        if !notes.is_empty() {
            self.body += &format!("<ul class=\"notes\">{}</ul>\n", each("<li>", "</li>", notes));
        }
    }

    pub fn facts(&mut self, facts: &[(String, String)]) {
        self.body += &facts_list(facts);
    }

    /// A table, and under it a `remark` on how to read it. Nothing if there are no rows.
    pub fn table(
        &mut self,
        kind: Table,
        head: &[impl AsRef<str>],
        rows: impl Iterator<Item = Row>,
        remark: &str,
    ) {
        let row = |row: Row| {
            let class = row.tag.map_or(String::new(), |tag| format!(" class=\"{tag}\""));
            let tag = each(" <span class=\"tag\">", "</span>", row.tag);
            let heading = each("", "", row.cells.first());
            let cells = each("<td>", "</td>", row.cells.iter().skip(1));
            format!("<tr{class}><th scope=\"row\">{heading}{tag}</th>{cells}</tr>\n")
        };
        let rows: String = rows.map(row).collect();
        if rows.is_empty() {
            return;
        }
        let class = if matches!(kind, Table::Numbers) { "numbers" } else { "prose" };
        self.body += &format!(
            "<div class=\"table\"><table class=\"{class}\"><thead><tr>{}</tr></thead><tbody>\n{rows}</tbody></table></div>\n",
            each("<th scope=\"col\">", "</th>", head),
        );
        if !remark.is_empty() {
            self.remark(remark);
        }
    }

    /// Adds the figures that have panels.
    pub fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) {
        for figure in figures.into_iter().filter(|figure| !figure.panels.is_empty()) {
            let stem = slug(&figure.name);
            let (mut name, mut copy) = (format!("{stem}.svg"), 1);
            while self.figures.iter().any(|file| file.name == name) {
                copy += 1;
                name = format!("{stem}-{copy}.svg");
            }
            self.body += &figure.html();
            self.figures.push(SvgFile { name, svg: figure.svg() });
        }
    }

    pub fn provenance(&mut self, provenance: &Provenance) {
        let Provenance { settings, model, command, code } = provenance;
        let rows = settings.iter().map(|s| vec![s.name.clone(), s.value.clone(), s.why.clone()].into());
        self.section("Settings", |page| page.table(Table::Prose, &["Setting", "Value", "Why"], rows, ""));
        if !model.trim().is_empty() {
            let lines: String = model.trim_start_matches('\u{feff}').lines().map(model_line).collect();
            self.section("Model", |page| {
                page.body += &format!("<pre class=\"model\"><code>{lines}</code></pre>\n")
            });
        }
        if let Some(text) = code.clone().or_else(|| (!command.is_empty()).then(|| shell_line(command))) {
            let line = each("<pre class=\"command\"><code>", "</code></pre>\n", [text]);
            self.section("Command", |page| page.body += &line);
        }
    }

    pub fn finish(self) -> Report {
        let link = |heading: &&str| format!("<a href=\"#{}\">{heading}</a>", slug(heading));
        let links: String = self.sections.iter().map(link).collect();
        // The empty icon stops a browser from asking a server for one.
        let html = format!(
            "<!doctype html>\n<html lang=\"en-GB\"><head><meta charset=\"utf-8\"/>\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\"/>\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"/>\n\
             <link rel=\"icon\" href=\"data:,\"/>\n<title>{}</title>\n<style>\n{}</style></head>\n\
             <body><nav aria-label=\"Sections\">{links}</nav><main>\n{}{}</main>\n\
             <footer>Made by SimILE {}</footer></body></html>\n",
            self.title,
            include_str!("style.css"),
            self.opening,
            self.body,
            env!("CARGO_PKG_VERSION"),
        );
        Report { html, figures: self.figures }
    }
}

/// One line of a model, with its comment and the word that opens a declaration set apart.
fn model_line(line: &str) -> String {
    let mut quoted = None;
    let starts_comment = |c: char| {
        if matches!(c, '`' | '"') && quoted.is_none_or(|open| open == c) {
            quoted = quoted.xor(Some(c));
        }
        c == '#' && quoted.is_none()
    };
    let (code, comment) = line.split_at(line.find(starts_comment).unwrap_or(line.len()));
    let keyword = ["param ", "let ", "observe ", "simulate "].into_iter().find(|word| code.starts_with(word));
    let rest = escape(&code[keyword.map_or(0, str::len)..]);
    let comment = each("<i>", "</i>", Some(comment).filter(|comment| !comment.is_empty()));
    format!("<span>{}{rest}{comment}\n</span>", each("<b>", "</b>", keyword))
}
