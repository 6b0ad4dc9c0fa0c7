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

impl Ask {
    /// `operands` start at this output's.
    pub fn read(operands: &[&[f64]], row: usize) -> Self {
        Self {
            ends: [operands[0][row], operands[1][row]],
            closed: operands[2][row],
            ln_width: operands[3][row],
        }
    }

    /// Those of every row.
    pub fn read_all(operands: &[&[f64]]) -> Vec<Self> {
        let rows = operands[0].iter().zip(operands[1]).zip(operands[2]).zip(operands[3]);
        rows.map(|(((&lo, &hi), &closed), &ln_width)| Self { ends: [lo, hi], closed, ln_width }).collect()
    }

    pub fn includes(&self, side: usize) -> bool {
        self.closed == 3.0 || self.closed == (side + 1) as f64
    }

    pub fn holds(&self, x: f64) -> bool {
        let [lo, hi] = self.ends;
        (x > lo || x == lo && self.includes(0)) && (x < hi || x == hi && self.includes(1))
    }

    /// The same set, measured from `origin`.
    pub fn less(&self, origin: f64) -> Self {
        Self { ends: self.ends.map(|end| end - origin), ..*self }
    }

    pub fn middle(&self) -> f64 {
        self.ends[0].midpoint(self.ends[1])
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
                    asks: asks.chunks(4).map(|ask| Ask::read(ask, row)).collect(),
                };
                let all = (0..ln_probabilities.len()).map(probe);
                found.borrow_mut().extend(all.filter(|probe| probe.inputs.iter().all(|x| x.is_finite())));
            }
        });
    }
    found.into_inner()
}
