//! What the rows ask of a core, at a few parameter values.

use std::cell::RefCell;

use crate::exec::LearnedTerm;

/// One output's operands in one row.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Ask {
    pub ends: [f64; 2],
    /// 1 if the lower end is included, plus 2 if the upper is.
    pub closed: f64,
    /// NaN unless the ends are one point.
    pub ln_width: f64,
}

#[derive(Clone, Debug)]
pub struct Probe {
    pub question: usize,
    pub inputs: Vec<f64>,
    /// In the order of the question.
    pub asks: Vec<Ask>,
}

/// The same for some rows, with a column for each operand.
#[derive(Clone, Copy)]
pub struct Asked<'a> {
    pub ends: [&'a [f64]; 2],
    closed: &'a [f64],
    ln_widths: &'a [f64],
}

impl<'a> Asked<'a> {
    /// `operands` start at this output's.
    pub fn new(operands: &[&'a [f64]]) -> Self {
        Self { ends: [operands[0], operands[1]], closed: operands[2], ln_widths: operands[3] }
    }

    pub fn rows(self) -> usize {
        self.closed.len()
    }

    pub fn at(self, row: usize) -> Ask {
        Ask { ends: self.ends.map(|ends| ends[row]), closed: self.closed[row], ln_width: self.ln_widths[row] }
    }

    pub fn iter(self) -> impl Iterator<Item = Ask> {
        let rows = self.ends[0].iter().zip(self.ends[1]).zip(self.closed).zip(self.ln_widths);
        rows.map(|(((&lo, &hi), &closed), &ln_width)| Ask { ends: [lo, hi], closed, ln_width })
    }
}

// These have no branches, which rows would take at random.
impl Ask {
    pub fn includes(&self, side: usize) -> bool {
        (self.closed == 3.0) | (self.closed == (side + 1) as f64)
    }

    pub fn holds(&self, x: f64) -> bool {
        let [lo, hi] = self.ends;
        ((x > lo) | (x == lo) & self.includes(0)) & ((x < hi) | (x == hi) & self.includes(1))
    }

    pub fn is_point(&self) -> bool {
        !self.ln_width.is_nan()
    }

    pub fn middle(&self) -> f64 {
        0.5 * self.ends[0] + 0.5 * self.ends[1]
    }
}

/// Those with finite inputs.
pub fn probes(term: &LearnedTerm, core: usize, parameters: &[Vec<f64>]) -> Vec<Probe> {
    let (found, inputs) = (RefCell::new(Vec::new()), term.cores[core].inputs);
    for parameters in parameters {
        term.formula.pointwise(parameters, &|question, operands, ln_probabilities, _| {
            ln_probabilities.fill(0.0);
            if term.questions[question].core == core {
                let (inputs, asks) = operands.split_at(inputs);
                let probe = |row: usize| Probe {
                    question,
                    inputs: inputs.iter().map(|input| input[row]).collect(),
                    asks: asks.chunks(4).map(|ask| Asked::new(ask).at(row)).collect(),
                };
                let all = (0..ln_probabilities.len()).map(probe);
                found.borrow_mut().extend(all.filter(|probe| probe.inputs.iter().all(|x| x.is_finite())));
            }
        });
    }
    found.into_inner()
}
