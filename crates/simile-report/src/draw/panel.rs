//! One pair of axes and what is drawn between them.

use super::axis::Ticks;
use super::{Axis, BLACK, GREY, Ink};
use crate::text::{escape, shorten, width};

pub(super) const STYLE: &str = r#"font-family="system-ui, 'Segoe UI', Helvetica, Arial, sans-serif" stroke-linecap="round" stroke-linejoin="round""#;
const TICK_FONT: f64 = 11.0;
const LABEL_FONT: f64 = 12.0;
const TITLE_FONT: f64 = 12.5;
const TOP: f64 = 28.0;
const RIGHT: f64 = 14.0;
const BOTTOM: f64 = 42.0;

/// Both widths are near a phone's, so that text keeps its size when panels are stacked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Size {
    Small,
    Large,
    /// Large, and as high as this many labelled rows need.
    Rows(usize),
}

impl Size {
    /// For a figure of this many panels.
    pub fn among(panels: usize) -> Self {
        if matches!(panels, 1 | 2 | 4) { Self::Large } else { Self::Small }
    }

    pub(super) fn extent(self) -> (f64, f64) {
        match self {
            Self::Small => (300.0, 220.0),
            Self::Large => (420.0, 280.0),
            Self::Rows(rows) => (420.0, TOP + BOTTOM + 21.0 * rows.max(2) as f64),
        }
    }
}

/// Coordinates are values on the axes. A point with a NaN is skipped, and the rest are clipped to the axes.
pub(crate) struct Panel {
    pub x: Axis,
    pub y: Axis,
    pub(super) size: Size,
    title: String,
    note: String,
    y_ticks: Ticks,
    left: f64,
    marks: String,
}

pub(super) fn text(at: (f64, f64), size: f64, colour: &str, attributes: &str, content: &str) -> String {
    let ((x, y), content) = (at, escape(content));
    format!(r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}" fill="{colour}" {attributes}>{content}</text>"#)
}

impl Panel {
    pub fn new(size: Size, title: &str, x: Axis, y: Axis) -> Self {
        let (full_width, height) = size.extent();
        let mut y_ticks = y.ticks(height - TOP - BOTTOM, TICK_FONT, false);
        for mark in &mut y_ticks.marks {
            mark.1 = shorten(&mark.1, TICK_FONT, 0.42 * full_width);
        }
        let widest = y_ticks.marks.iter().map(|mark| width(&mark.1, TICK_FONT) + 6.0).reduce(f64::max);
        let left = (if y.name.is_empty() { 2.0 } else { 21.0 } + widest.map_or(0.0, |w| w.max(27.0))).round();
        Self { x, y, size, title: title.to_owned(), note: String::new(), y_ticks, left, marks: String::new() }
    }

    /// A remark at the top right.
    pub fn note(&mut self, note: impl Into<String>) {
        self.note = note.into();
    }

    fn inner(&self) -> (f64, f64) {
        let (width, height) = self.size.extent();
        (width - self.left - RIGHT, height - TOP - BOTTOM)
    }

    fn place(&self, (x, y): (f64, f64)) -> Option<(f64, f64)> {
        let (width, height) = self.inner();
        let (across, up) = (self.x.share(x).clamp(-3.0, 4.0), self.y.share(y).clamp(-3.0, 4.0));
        (across + up).is_finite().then_some((across * width, (1.0 - up) * height))
    }

    fn trace(&self, points: impl IntoIterator<Item = (f64, f64)>) -> String {
        let placed = points.into_iter().filter_map(|point| self.place(point));
        let pairs: Vec<_> = placed.map(|(x, y)| format!("{x:.1} {y:.1}")).collect();
        if pairs.len() < 2 { String::new() } else { format!("M{}", pairs.join(" ")) }
    }

    fn add(&mut self, ink: Ink, data: &str) {
        if !data.is_empty() {
            self.marks += &ink.path(data);
        }
    }

    /// A line through the points, or with a fill the shape that they enclose.
    pub fn path(&mut self, ink: Ink, points: impl IntoIterator<Item = (f64, f64)>) {
        self.add(ink, &self.trace(points));
    }

    /// Fills between two curves, given as (x, lower, upper).
    pub fn band(&mut self, ink: Ink, points: impl IntoIterator<Item = (f64, f64, f64)>) {
        let (lower, upper): (Vec<_>, Vec<_>) =
            points.into_iter().map(|(x, lo, hi)| ((x, lo), (x, hi))).unzip();
        self.path(ink, lower.into_iter().chain(upper.into_iter().rev()));
    }

    /// Rectangles, each given by its range in x and its range in y.
    pub fn boxes(&mut self, ink: Ink, boxes: impl IntoIterator<Item = ((f64, f64), (f64, f64))>) {
        let outline = |(x, y): ((f64, f64), (f64, f64))| {
            let (a, b) = (self.place((x.0, y.0))?, self.place((x.1, y.1))?);
            Some(format!("M{:.1} {:.1}H{:.1}V{:.1}H{:.1}z", a.0, a.1, b.0, b.1, a.0))
        };
        let data: String = boxes.into_iter().filter_map(outline).collect();
        self.add(ink, &data);
    }

    pub fn segments(&mut self, ink: Ink, segments: impl IntoIterator<Item = [(f64, f64); 2]>) {
        let data: String = segments.into_iter().map(|ends| self.trace(ends)).collect();
        self.add(ink, &data);
    }

    pub fn points(&mut self, ink: Ink, points: impl IntoIterator<Item = (f64, f64)>) {
        let placed = points.into_iter().filter_map(|point| self.place(point));
        let marks: Vec<_> = placed.map(|(x, y)| ink.mark(x, y)).collect();
        // Marks in one path do not darken each other, so a crowd is split over several.
        for layer in marks.chunks(marks.len().div_ceil(12).max(20)) {
            self.add(ink, &layer.concat());
        }
    }

    pub fn vertical(&mut self, ink: Ink, x: f64) {
        self.path(ink, [(x, self.y.range.0), (x, self.y.range.1)]);
    }

    pub fn horizontal(&mut self, ink: Ink, y: f64) {
        self.path(ink, [(self.x.range.0, y), (self.x.range.1, y)]);
    }

    /// An `svg` element with these further attributes. It has no ids, so any number can share a page.
    pub(super) fn svg(&self, figure: &str, attributes: &str) -> String {
        let ((full_width, full_height), (width, height)) = (self.size.extent(), self.inner());
        let against =
            if self.y.name.is_empty() { String::new() } else { format!("{} against ", self.y.name) };
        let parts = [figure, &self.title, &(against + &self.x.name), &self.note];
        let spoken =
            escape(&parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(". "));
        // The inner element clips, and its margin of 4 lets a mark on an axis show whole.
        let (clip_width, clip_height) = (width + 8.0, height + 8.0);
        format!(
            r#"<svg {attributes} viewBox="0 0 {full_width} {full_height}" role="img"><title>{spoken}</title>{}<g transform="translate({} {TOP})">{}{}<svg x="-4" y="-4" width="{clip_width}" height="{clip_height}" viewBox="-4 -4 {clip_width} {clip_height}">{}</svg></g></svg>"#,
            self.heading(),
            self.left,
            self.y_axis(),
            self.x_axis(),
            self.marks,
        )
    }

    fn heading(&self) -> String {
        let right = self.size.extent().0 - RIGHT;
        let left = self.left.min(48.0);
        // Bold letters are about a tenth wider.
        let title = shorten(&self.title, 1.1 * TITLE_FONT, right - left);
        let room = right - left - width(&title, 1.1 * TITLE_FONT) - 6.0;
        let note = if width(&self.note, TICK_FONT) <= room { &self.note } else { "" };
        text((left, 16.0), TITLE_FONT, BLACK, r#"font-weight="600""#, &title)
            + &text((right, 16.0), TICK_FONT, GREY, r#"text-anchor="end""#, note)
    }

    fn y_axis(&self) -> String {
        let (width, height) = self.inner();
        let (mut grid, mut labels) = (String::new(), String::new());
        for (value, label) in &self.y_ticks.marks {
            let y = (1.0 - self.y.share(*value)) * height;
            grid += &format!("M0 {y:.1}H{width}");
            labels += &text((-6.0, y + 4.0), TICK_FONT, GREY, r#"text-anchor="end""#, label);
        }
        let name = label(&self.y, &self.y_ticks, height + 2.0 * TOP);
        let turned = r#"text-anchor="middle" transform="rotate(-90)""#;
        Ink::line("#e8ebef", 1.0).path(&grid)
            + &labels
            + &text((-height / 2.0, 13.0 - self.left), LABEL_FONT, BLACK, turned, &name)
    }

    fn x_axis(&self) -> String {
        let (length, height) = self.inner();
        let ticks = self.x.ticks(length, TICK_FONT, true);
        let centred = r#"text-anchor="middle""#;
        let (mut line, mut labels) = (format!("M0 {height}H{length}"), String::new());
        for (value, label) in &ticks.marks {
            let x = self.x.share(*value) * length;
            let room = if self.x.has_levels() { length / ticks.marks.len() as f64 } else { length };
            let label = shorten(label, TICK_FONT, room);
            let inside = x.min(length + RIGHT - width(&label, TICK_FONT) / 2.0);
            line += &format!("M{x:.1} {height}v4");
            labels += &text((inside, height + 17.0), TICK_FONT, GREY, centred, &label);
        }
        let name = label(&self.x, &ticks, length + 2.0 * RIGHT);
        Ink::line("#98a1ad", 1.0).path(&line)
            + &labels
            + &text((length / 2.0, height + 34.0), LABEL_FONT, BLACK, centred, &name)
    }
}

/// The name gives way to the suffix, without which the ticks would mislead.
fn label(axis: &Axis, ticks: &Ticks, room: f64) -> String {
    let left = (room - width(&ticks.suffix, LABEL_FONT)).max(40.0);
    shorten(&axis.name, LABEL_FONT, left) + &ticks.suffix
}
