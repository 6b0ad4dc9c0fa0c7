//! Checks `observe` and `simulate` terms and their clauses.

use super::calls::{self, exactly};
use super::expressions::{Place, Scope};
use super::{Checker, body};
use crate::error::{Result, fault, suggest};
use crate::formula::Step;
use crate::syntax::{self, Clauses, Expression, Form, Name};
use crate::{
    Between, Body, Cells, Censoring, ColumnUse, Family, Law, Span, Statistic, Stmt, Summary, Term, limits,
    listed,
};

const STATISTICS: [(&str, Statistic); 12] = [
    ("mean", Statistic::Mean),
    ("sd", Statistic::Sd),
    ("var", Statistic::Var),
    ("median", Statistic::Quantile(0.5)),
    ("quantile", Statistic::Quantile(f64::NAN)),
    ("min", Statistic::Min),
    ("max", Statistic::Max),
    ("sum", Statistic::Sum),
    ("iqr", Statistic::Iqr),
    ("mad", Statistic::Mad),
    ("cor", Statistic::Cor),
    ("cov", Statistic::Cov),
];

impl Checker<'_> {
    /// Several columns with one known family make a term each.
    pub(super) fn terms(&mut self, term: &syntax::Term) -> Result<Vec<Term>> {
        let reads_before = self.reads.len();
        let mut terms = self.ungrouped(term)?;
        let groupings = match term.law {
            syntax::Law::External => (0..self.groupings.len()).collect(),
            _ => self.groupings_read(reads_before),
        };
        let index = groupings.iter().flat_map(|&grouping| self.groupings[grouping].columns.clone());
        let index: Vec<ColumnUse> = index.collect();
        terms.iter_mut().for_each(|term| (term.groupings, term.index) = (groupings.clone(), index.clone()));
        Ok(terms)
    }

    fn ungrouped(&mut self, term: &syntax::Term) -> Result<Vec<Term>> {
        let syntax::Term { clauses, span, .. } = term;
        let mut named = self.distinct_columns(term.columns.iter().chain(&clauses.given))?;
        let given = named.split_off(term.columns.len());
        let mut checked = Term {
            columns: named,
            given,
            groupings: Vec::new(),
            index: Vec::new(),
            filter: None,
            counts: None,
            censoring: Vec::new(),
            between: Vec::new(),
            range: None,
            cells: Cells::Unspecified,
            summaries: Vec::new(),
            law: Law::External,
            span: *span,
        };
        self.row_clauses(&mut checked, clauses)?;
        match &term.law {
            syntax::Law::Density(written) => return self.observed(checked, written, clauses),
            syntax::Law::Body(statements) => {
                let (body, implied) = body::lower(self, &checked.columns, &checked.given, statements)?;
                checked.given.extend(implied);
                checked.law = Law::Simulated(body);
            }
            syntax::Law::External => self.reads.extend(0..self.priors.parameters.len()),
        }
        if let Some(range) = checked.range.as_ref().filter(|_| checked.columns.len() > 1) {
            let mend = "draw again inside the body, with `while`, until the row is one that could be seen";
            return fault(range.span, "`in` truncates a term of one column, and this has several", mend);
        }
        self.binning(&mut checked, clauses)?;
        Ok(vec![checked])
    }

    fn distinct_columns<'n>(&mut self, names: impl Iterator<Item = &'n Name>) -> Result<Vec<ColumnUse>> {
        let mut columns: Vec<ColumnUse> = Vec::new();
        for Name { text, span } in names {
            if columns.iter().any(|column| column.name == *text) {
                return fault(*span, format!("the term names `{text}` twice"), "name each column once");
            }
            if let Some(&declared) = self.declarations.get(text.as_str()) {
                let line = self.source.line(declared);
                let message = format!("`{text}` is declared on line {line}, so it cannot also be a column");
                return fault(
                    *span,
                    message,
                    "every term can read parameters and `let` quantities as they are",
                );
            }
            if columns.len() == limits::TERM_COLUMNS {
                let message = format!("the term names more than {} columns", limits::TERM_COLUMNS);
                return fault(*span, message, "split it into independent terms");
            }
            columns.push(self.column(text, *span)?);
        }
        Ok(columns)
    }

    fn observed(&mut self, mut term: Term, written: &Expression, clauses: &Clauses) -> Result<Vec<Term>> {
        if let Some((span, _)) =
            [&clauses.intervals, &clauses.width, &clauses.summaries].into_iter().flatten().next()
        {
            return fault(*span, "an `observe` term is exact, so it has no cells", "remove this clause");
        }
        let own = term.columns.len();
        let mut read = [&term.columns[..], &term.given].concat();
        let call = if let Form::Call(call) = &written.form { Some(call) } else { None };
        if let Some(call) = call.filter(|call| call.name.text == "logpdf") {
            if let Some(span) = term.censoring_span() {
                let mend = "write the censored rows' log probability into it, with `ifelse`";
                return fault(span, "`logpdf` gives no tail probabilities, so it cannot be censored", mend);
            }
            if let Some(range) = &term.range {
                let mend = "subtract the log probability of the range inside it";
                return fault(
                    range.span,
                    "`logpdf` gives no tail probabilities, so it cannot be truncated",
                    mend,
                );
            }
            let mut scope = Scope::new(self, Place::Density(&mut read));
            let node = scope.number(exactly(call, &["x"])?[0])?;
            term.law = Law::LogDensity(scope.tape.formula(vec![node]));
            term.given = read.split_off(own);
            return Ok(vec![term]);
        }

        // Anything but a call of one distribution is an expression, which must hold a draw.
        let is_function =
            |name: &str| Family::named(name).is_none() && calls::names().any(|known| known == name);
        let named = call.filter(|call| !is_function(&call.name.text));
        let named = named.map(|call| Ok((calls::family(call)?, call))).transpose()?;
        let place = if named.is_some() { Place::Density(&mut read) } else { Place::Drawn(&mut read) };
        let mut scope = Scope::new(self, place);
        let nodes = match named {
            Some((family, call)) => scope.arguments(family, call)?,
            None => vec![scope.number(written)?],
        };
        let mut tape = scope.tape;
        if named.is_none() && !tape.has_draws() {
            call.map(calls::family).transpose()?;
            let mend =
                "name a distribution, as in `normal(mu, sigma)`, or add one: `start + weibull(shape, scale)`";
            return fault(written.span, "expected a distribution, but nothing here is random", mend);
        }
        let reads_own = |step: &Step| matches!(step, Step::Column(index) if *index < own);
        if tape.formula(Vec::new()).steps.iter().any(reads_own) {
            let message = "the distribution of a column cannot depend on a column of the same term";
            let mend = "use a term for each column, or write the density with `logpdf`";
            return fault(written.span, message, mend);
        }
        tape.map_columns(|index| Step::Column(index - own + 1));
        let arguments = tape.formula(nodes.clone());

        term.given = read.split_off(own);
        tape.map_columns(|index| Step::Input(self.inputs() + index - 1));
        let result = named.map_or(nodes[0], |(family, call)| tape.draw(family, nodes.clone(), call.span));
        let mut locals = 1;
        let (mut statements, value) = tape.lower(result, &mut locals);
        statements.push(Stmt::Assign { local: 0, value });
        let body = Body { inputs: self.inputs() + term.given.len(), locals, outputs: vec![0], statements };
        term.law = match named {
            Some((family, _)) => Law::Known { family, arguments, body },
            None => Law::Expression(body),
        };

        let single = |(position, column): (usize, ColumnUse)| {
            self.kinds.number(self.kind_of(&column), call.map_or(written.span, |call| call.name.span))?;
            let censoring = term.censoring.iter().filter(|clause| clause.column == position);
            let censoring = censoring.map(|clause| Censoring { column: 0, ..clause.clone() }).collect();
            let between = term.between.iter().filter(|clause| clause.column == position);
            let between = between.map(|clause| Between { column: 0, ..clause.clone() }).collect();
            Ok(Term { columns: vec![column], censoring, between, ..term.clone() })
        };
        read.into_iter().enumerate().map(single).collect()
    }

    /// The clauses that say what is binned, and how.
    fn binning(&mut self, term: &mut Term, clauses: &Clauses) -> Result<()> {
        let most = limits::BINNED_COLUMNS;
        let mut axes = term.columns.len();
        if let Some((_, entries)) = &clauses.summaries {
            if let Some(span) = term.censoring_span() {
                let mend = "apply the limit in the body, as in `y = min(y, limit)`, and remove this clause";
                return fault(span, "summaries of censored values are not defined", mend);
            }
            if let Some(extra) = entries.get(most) {
                let message = format!("at most {most} summaries can be binned together");
                return fault(extra.span, message, "keep those that say most about the parameters");
            }
            let readable = [&term.columns[..], &term.given].concat();
            for entry in entries {
                let summary = self.summary(entry, &readable, term.columns.len())?;
                if term
                    .summaries
                    .iter()
                    .any(|other| other.statistic == summary.statistic && other.of == summary.of)
                {
                    return fault(entry.span, "this summary is listed twice", "keep one");
                }
                term.summaries.push(summary);
            }
            axes = entries.len();
        } else if let Some(extra) = term.columns.get(most) {
            let first = &term.columns[0].name;
            let mend =
                format!("add a clause such as `summaries mean({first}), sd({first})`, or split the term");
            return fault(
                extra.span,
                format!("{axes} columns are too many to bin together: the most is {most}"),
                mend,
            );
        }
        term.cells = match (&clauses.intervals, &clauses.width) {
            (Some(_), Some((span, _))) => {
                return fault(*span, "the term has both `intervals` and `width`", "keep one");
            }
            (Some((span, counts)), None) => self.intervals(*span, counts)?,
            (None, Some((span, widths))) => self.widths(*span, widths, axes)?,
            (None, None) => Cells::Unspecified,
        };
        Ok(())
    }

    pub(super) fn setting(&mut self, clause: &'static str, expression: &Expression) -> Result<f64> {
        let mut scope = Scope::new(self, Place::Setting(clause));
        let node = scope.number(expression)?;
        Ok(scope.tape.constant(node).unwrap_or(f64::NAN))
    }

    fn intervals(&mut self, keyword: Span, counts: &[Expression]) -> Result<Cells> {
        let [written] = counts else {
            return fault(
                keyword,
                "`intervals` takes one number, for all columns",
                "`width` takes one for each",
            );
        };
        let count = self.setting("intervals", written)?;
        if count.fract() != 0.0 || !(2.0..=limits::INTERVALS as f64).contains(&count) {
            let message = format!("`intervals` must be a whole number from 2 to {}", limits::INTERVALS);
            return fault(written.span, message, "100 suits one column, and 50 several");
        }
        Ok(Cells::Intervals(count as usize))
    }

    fn widths(&mut self, keyword: Span, written: &[Expression], axes: usize) -> Result<Cells> {
        if written.len() != 1 && written.len() != axes {
            let message = format!("there are {} widths, but the term bins {axes} value(s)", written.len());
            return fault(keyword, message, "give one width for each column or summary, or one for all");
        }
        let width = |written: &Expression| match self.setting("width", written)? {
            width if width > 0.0 && width.is_finite() => Ok(width),
            _ => {
                fault(written.span, "a width must be finite and above 0", "it is in the units of its column")
            }
        };
        Ok(Cells::Widths(written.iter().cycle().take(axes).map(width).collect::<Result<_>>()?))
    }

    /// The statistic that a summary calls, and what it is taken of.
    pub(super) fn statistic<'e>(
        &mut self,
        entry: &'e Expression,
    ) -> Result<(Statistic, Vec<&'e Expression>)> {
        let names = || STATISTICS.iter().map(|entry| entry.0);
        let advice = format!("a summary is one call of {}; arithmetic goes inside it", listed(names()));
        let Form::Call(call) = &entry.form else { return fault(entry.span, "this is not a summary", advice) };
        let word = call.name.text.as_str();
        let Some(&(_, mut statistic)) = STATISTICS.iter().find(|entry| entry.0 == word) else {
            return fault(
                call.name.span,
                format!("`{word}` is not a summary"),
                suggest(word, names(), &advice),
            );
        };
        let formals: &[&str] = match word {
            "quantile" => &["x", "p"],
            "cor" | "cov" => &["x", "y"],
            _ => &["x"],
        };
        let mut written = exactly(call, formals)?;
        if word == "quantile" {
            let p = self.setting("p", written[1])?;
            if !(0.0..=1.0).contains(&p) {
                return fault(written[1].span, "a probability lies between 0 and 1", "the 90% point is 0.9");
            }
            statistic = Statistic::Quantile(p);
            written.truncate(1);
        }
        Ok((statistic, written))
    }

    /// The first `own` of the readable columns are simulated.
    fn summary(&mut self, entry: &Expression, readable: &[ColumnUse], own: usize) -> Result<Summary> {
        let (statistic, written) = self.statistic(entry)?;
        let mut scope = Scope::new(self, Place::Summary(readable));
        let nodes = written.into_iter().map(|argument| scope.number(argument)).collect::<Result<_>>()?;
        let of = scope.tape.formula(nodes);
        if !of.steps.iter().any(|step| matches!(step, Step::Column(index) if *index < own)) {
            let mend = format!("summarise a simulated column, such as `{}`", readable[0].name);
            return fault(entry.span, "this summary is the same in every simulation", mend);
        }
        Ok(Summary { name: self.source.quote(entry.span), statistic, of, span: entry.span })
    }
}
