//! Colours and marks. The hues are Okabe and Ito's, which colour-blind readers can tell apart; whatever
//! must be told apart also differs in shape, dash or lightness, so that it survives a grey print.

pub(crate) const BLACK: &str = "#1c2430";
pub(crate) const GREY: &str = "#5b6572";
pub(crate) const BLUE: &str = "#0072b2";
pub(crate) const RED: &str = "#d55e00";
/// Tints of [`BLUE`], from light to dark.
pub(crate) const TINTS: [&str; 5] = ["#e9f2f9", "#cfe4f3", "#a6cde8", "#76b1da", "#4592c6"];

const HUES: [&str; 7] = [BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", BLACK];
const PALE: [&str; 4] = [TINTS[1], "#f8dcc6", "#c6ebe0", "#f3dfea"];
const DASHES: [&str; 5] = ["none", "6 4", "1 4", "9 4 1 4", "13 4"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ink {
    Line { colour: &'static str, width: f64, dash: &'static str, opacity: f64 },
    Fill(&'static str),
    Dot { colour: &'static str, radius: f64, opacity: f64 },
    Cross(&'static str),
}

pub(crate) const MODEL: Ink = Ink::line(BLUE, 1.8);
pub(crate) const OBSERVED: Ink = Ink::line(BLACK, 1.6);
pub(crate) const GUIDE: Ink = Ink::dashed(GREY, 1.1);
pub(crate) const POINT: Ink = Ink::Dot { colour: BLACK, radius: 2.8, opacity: 1.0 };
pub(crate) const CENSORED: Ink = Ink::Cross(RED);
pub(crate) const OUTER: Ink = Ink::Fill(TINTS[1]);
pub(crate) const INNER: Ink = Ink::Fill(TINTS[3]);

pub(crate) fn hue(series: usize) -> &'static str {
    HUES[series % HUES.len()]
}

/// A light tint of [`hue`], for the first few series.
pub(crate) fn pale(series: usize) -> &'static str {
    PALE[series % PALE.len()]
}

impl Ink {
    pub const fn line(colour: &'static str, width: f64) -> Self {
        Self::Line { colour, width, dash: DASHES[0], opacity: 1.0 }
    }

    pub const fn dashed(colour: &'static str, width: f64) -> Self {
        Self::Line { colour, width, dash: DASHES[1], opacity: 1.0 }
    }

    /// The line of one of several series.
    pub fn series(index: usize) -> Self {
        Self::Line { colour: hue(index), width: 1.9, dash: DASHES[index % DASHES.len()], opacity: 1.0 }
    }

    /// Dots that get smaller and fainter as they get more crowded.
    pub fn cloud(colour: &'static str, points: usize) -> Self {
        let (radius, opacity) = match points {
            0..=10 => (3.2, 1.0),
            11..=120 => (2.1, 0.75),
            121..=400 => (1.6, 0.65),
            _ => (1.4, 0.45),
        };
        Self::Dot { colour, radius, opacity }
    }

    /// Path data for a mark at a place.
    pub(super) fn mark(self, x: f64, y: f64) -> String {
        match self {
            Self::Cross(_) => format!("M{:.1} {:.1}l5 5m0-5l-5 5", x - 2.5, y - 2.5),
            _ => format!("M{x:.1} {y:.1}h0"),
        }
    }

    /// A `path` element in this ink.
    pub(super) fn path(self, data: &str) -> String {
        let (colour, width, dash, opacity) = match self {
            Self::Fill(colour) => return format!(r#"<path fill="{colour}" d="{data}"/>"#),
            Self::Line { colour, width, dash, opacity } => (colour, width, dash, opacity),
            Self::Dot { colour, radius, opacity } => (colour, 2.0 * radius, "none", opacity),
            Self::Cross(colour) => (colour, 1.3, "none", 1.0),
        };
        let mut out = format!(r#"<path fill="none" stroke="{colour}" stroke-width="{width}""#);
        if dash != "none" {
            out += &format!(r#" stroke-dasharray="{dash}""#);
        }
        if opacity < 1.0 {
            out += &format!(r#" stroke-opacity="{opacity}""#);
        }
        out + &format!(r#" d="{data}"/>"#)
    }

    /// A sample for a legend, 24 wide and 12 high.
    pub(super) fn swatch(self) -> String {
        match self {
            Self::Line { colour, width, dash, .. } => {
                Self::Line { colour, width: width.max(1.6), dash, opacity: 1.0 }.path("M2 6H22")
            }
            Self::Fill(_) => self.path("M2 0H22V12H2z"),
            Self::Dot { colour, .. } => Self::cloud(colour, 1).path(&self.mark(12.0, 6.0)),
            Self::Cross(_) => self.path(&self.mark(12.0, 6.0)),
        }
    }
}
