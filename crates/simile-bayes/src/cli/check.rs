//! `simile check`

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;
use simile_infer::Settings;
use simile_model::{ColumnUse, Law, Parameter, Term, listed};
use simile_table::{Cell, Table};

use super::flags::Files;
use super::output;
use crate::bind::TermUse;
use crate::problem::{Way, unused_parameters};
use crate::simulators::{Absent, Supplier};
use crate::wording::{Number, counted, roughly};
use crate::{Method, Model, Problem, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    /// Print it as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let (model, data) = args.files.open()?;
    let tables: Vec<_> = data.tables.iter().map(|table| TableRead::new(table)).collect();
    let problem =
        (!tables.is_empty()).then(|| Problem::new(&model, &data)).transpose().inspect_err(|_| {
            // How a file was read is often the reason why it does not fit the model.
            tables.iter().for_each(|table| output::note(&table.text()));
        })?;
    let understood = Understood::new(&model, problem.as_ref(), tables)?;
    if args.json {
        output::print_json(&understood)?;
    } else {
        output::print(&output::printable(&understood.text()))?;
    }
    output::warn(&understood.warnings);
    Ok(0)
}

/// The fields of these types are the keys of `--json`.
#[derive(Serialize)]
struct Understood {
    format: u32,
    model: String,
    parameters: Vec<ParameterRead>,
    /// How many values they have, with one for each group. None if that depends on data that were not given.
    values: Option<usize>,
    derived: Vec<DerivedRead>,
    /// The `let` quantities that vary by row, which are not reported.
    by_row: Vec<DerivedRead>,
    terms: Vec<TermRead>,
    /// The data columns that the model needs.
    columns: Vec<String>,
    tables: Vec<TableRead>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct ParameterRead {
    name: String,
    prior: String,
    #[serde(flatten)]
    groups: Option<GroupsRead>,
    /// With the parameters before it at their medians.
    #[serde(rename = "q2.5")]
    low: f64,
    #[serde(rename = "q50")]
    median: f64,
    #[serde(rename = "q97.5")]
    high: f64,
}

#[derive(Serialize)]
struct DerivedRead {
    name: String,
    value: String,
    #[serde(flatten)]
    groups: Option<GroupsRead>,
}

#[derive(Serialize)]
struct GroupsRead {
    index: Vec<String>,
    /// None without data.
    groups: Option<usize>,
}

impl GroupsRead {
    /// `v[subject] (14 groups)`
    fn heading(groups: Option<&Self>, name: &str) -> String {
        let Some(Self { index, groups }) = groups else { return name.to_owned() };
        let size = groups.map_or(String::new(), |groups| format!(" ({})", counted(groups, "group")));
        format!("{name}[{}]{size}", index.join(", "))
    }
}

#[derive(Serialize)]
struct TermRead {
    kind: &'static str,
    /// What the default fit would do, and why if that is to simulate.
    likelihood: &'static str,
    why: Option<String>,
    line: u32,
    text: String,
    columns: Vec<String>,
    given: Vec<String>,
    /// None without data.
    rows: Option<TermUse>,
    /// Each summary's value in the data.
    summaries: serde_json::Map<String, serde_json::Value>,
}

#[derive(Serialize)]
struct TableRead {
    name: String,
    rows: usize,
    columns: Vec<ColumnRead>,
    notes: Vec<String>,
}

#[derive(Default, Serialize)]
struct ColumnRead {
    name: String,
    numbers: usize,
    min: Option<f64>,
    max: Option<f64>,
    /// Cells written as a bound or a range.
    censored: usize,
    text: usize,
    missing: usize,
    #[serde(skip)]
    labels: String,
}

impl Understood {
    fn new(model: &Model, problem: Option<&Problem>, tables: Vec<TableRead>) -> Result<Self> {
        let checked = &model.checked;
        let priors = &checked.priors;
        let quantile = |index: usize, p: f64| {
            let mut probabilities = vec![0.5; priors.parameters.len()];
            probabilities[index] = p;
            priors.parameters_at(&priors.quantile(&probabilities))[index]
        };
        let groups = |grouping: usize| GroupsRead {
            index: checked.groupings[grouping].columns.iter().map(|column| column.name.clone()).collect(),
            groups: problem.map(|problem| problem.priors().labels(grouping).len()),
        };
        let parameter = |(index, parameter): (usize, &Parameter)| {
            let [low, median, high] = [0.025, 0.5, 0.975].map(|p| quantile(index, p));
            ParameterRead {
                name: parameter.name.clone(),
                prior: checked.quote(parameter.span),
                groups: parameter.grouping.map(groups),
                low,
                median,
                high,
            }
        };
        let names = |columns: &[ColumnUse]| columns.iter().map(|column| column.name.clone()).collect();
        let absent: Supplier = Arc::new(|_| Ok(Some(Arc::new(Absent(None)))));
        let choose = |problem: &Problem| {
            problem
                .clone()
                .with_supplier(&absent)?
                .choose_ways(&mut Settings { solve: true, ..Settings::default() })
        };
        let ways = problem.map(choose).transpose()?;
        let term = |(index, term): (usize, &Term)| {
            let observed = problem.map(|problem| problem.observed_summaries(index)).transpose()?;
            let summaries = term.summaries.iter().zip(observed.unwrap_or_default());
            let (likelihood, why) = match &ways {
                Some(ways) => (ways[index].name(Method::Auto), ways[index].why_simulated()),
                None => Way::without_data(model, term)?,
            };
            Ok(TermRead {
                likelihood,
                why,
                kind: match term.law {
                    Law::Known { .. } | Law::LogDensity(_) | Law::Expression(_) => "exact",
                    Law::Simulated(_) => "simulated",
                    Law::External => "external",
                },
                line: checked.line(term.span),
                text: checked.quote(term.span),
                columns: names(&term.columns),
                given: names(&term.given),
                rows: problem.map(|problem| problem.uses()[index].clone()),
                summaries: summaries.map(|(summary, value)| (summary.name.clone(), value.into())).collect(),
            })
        };
        let quantity = |name: &String, span, groups| DerivedRead {
            name: name.clone(),
            value: checked.quote(span),
            groups,
        };
        let derived = priors.derived.iter().map(|it| quantity(&it.name, it.span, it.grouping.map(groups)));
        let by_row = checked.row_quantities.iter().map(|it| quantity(&it.name, it.value.span, None));
        let unbound = || checked.warnings.iter().cloned().chain(unused_parameters(model)).collect();
        let mut warnings = problem.map_or_else(unbound, Problem::warnings);
        warnings.extend(checked.first_objection().map(|objection| objection.to_string()));
        Ok(Self {
            format: 1,
            model: model.name().to_owned(),
            parameters: priors.parameters.iter().enumerate().map(parameter).collect(),
            values: problem
                .map(|problem| problem.priors().dimension())
                .or(checked.groupings.is_empty().then(|| priors.dimension())),
            derived: derived.collect(),
            by_row: by_row.collect(),
            terms: checked.terms.iter().enumerate().map(term).collect::<Result<_>>()?,
            columns: checked.needed_columns().map(|column| column.name.clone()).collect(),
            tables,
            warnings,
        })
    }

    fn text(&self) -> String {
        let (parameters, terms) =
            (counted(self.parameters.len(), "parameter"), counted(self.terms.len(), "term"));
        let values = self.values.filter(|&values| values != self.parameters.len());
        let values = values.map_or(String::new(), |values| format!(" with {values} values"));
        let mut sections = vec![format!("{}: {parameters}{values}, {terms}\n", self.model)];

        let mut rows = vec![["Parameter", "Prior", "2.5%", "50%", "97.5%"].map(str::to_owned).to_vec()];
        for ParameterRead { name, prior, groups, low, median, high } in &self.parameters {
            // A median of zero comes out of the search as a number next to it.
            let shown = |x: f64| {
                if x.abs() < 1e-12 * (high - low).min(low.abs()) { "0".to_owned() } else { roughly(x) }
            };
            let mut row = vec![GroupsRead::heading(groups.as_ref(), name), prior.clone()];
            // A prior that reads its group's covariates has no one range.
            row.extend(
                [roughly(*low), shown(*median), roughly(*high)].into_iter().filter(|_| !median.is_nan()),
            );
            rows.push(row);
        }
        for DerivedRead { name, value, groups } in &self.derived {
            rows.push(vec![GroupsRead::heading(groups.as_ref(), name), format!("= {value}")]);
        }
        rows.extend(
            self.by_row.iter().map(|it| vec![format!("{} (by row)", it.name), format!("= {}", it.value)]),
        );
        sections.extend((rows.len() > 1).then(|| output::aligned(&rows, "")));
        sections.extend(self.tables.iter().map(TableRead::text));
        sections.extend((!self.terms.is_empty()).then(|| self.terms.iter().map(TermRead::text).collect()));
        if self.tables.is_empty() && !self.columns.is_empty() {
            sections.push(format!(
                "The data must have the columns {}.\n",
                listed(self.columns.iter().map(|c| &**c))
            ));
        }
        sections.join("\n")
    }
}

impl TermRead {
    fn text(&self) -> String {
        let mut text = format!("Line {}: {}\n", self.line, self.text);
        if let Some(rows) = &self.rows {
            text += &format!("  {} ({}): {rows}\n", rows.name, self.kind);
            rows.clauses.iter().for_each(|clause| text += &format!("    {clause}\n"));
        }
        match (self.likelihood, &self.why) {
            ("solved", _) => {
                text += "  Solved: the body is a known distribution, so a fit need not simulate it.\n"
            }
            ("learned", Some(why)) => text += &format!("  Learned, because {why}.\n"),
            (_, Some(why)) => text += &format!("  Counted, because {why}.\n"),
            _ => {}
        }
        for (name, value) in &self.summaries {
            text += &format!("  {name} = {value}\n");
        }
        text
    }
}

impl TableRead {
    fn new(table: &Table) -> Self {
        let columns = table.columns.iter().map(ColumnRead::new).collect();
        Self { name: table.name.clone(), rows: table.lines.len(), columns, notes: table.notes.clone() }
    }

    fn text(&self) -> String {
        const SHOWN: usize = 40;
        let mut text = format!(
            "{}: {}, {}\n",
            self.name,
            counted(self.rows, "row"),
            counted(self.columns.len(), "column")
        );
        text += &output::aligned(
            &self.columns.iter().take(SHOWN).map(ColumnRead::cells).collect::<Vec<_>>(),
            "  ",
        );
        if self.columns.len() > SHOWN {
            text += &format!("  and {} more\n", self.columns.len() - SHOWN);
        }
        self.notes.iter().fold(text, |text, note| format!("{text}  {note}\n"))
    }
}

impl ColumnRead {
    fn new(column: &simile_table::Column) -> Self {
        let mut read = Self { name: column.name.clone(), ..Self::default() };
        let mut labels = BTreeSet::new();
        for cell in &column.cells {
            match cell {
                Cell::Missing => read.missing += 1,
                &Cell::Number(x) => {
                    read.numbers += 1;
                    (read.min, read.max) =
                        (Some(x.min(read.min.unwrap_or(x))), Some(x.max(read.max.unwrap_or(x))));
                }
                Cell::Text(text) => {
                    read.text += 1;
                    labels.insert(&**text);
                }
                _ => read.censored += 1,
            }
        }
        Self { labels: listed(labels), ..read }
    }

    fn cells(&self) -> Vec<String> {
        let numbers = counted(self.numbers, "number");
        let range = |(min, max): (f64, f64)| match min == max {
            true => format!("{numbers} equal to {}", Number(min)),
            false => format!("{numbers} from {} to {}", Number(min), Number(max)),
        };
        let parts = [
            self.min.zip(self.max).map(range),
            (self.censored > 0).then(|| format!("{} censored", self.censored)),
            (self.text > 0).then(|| format!("{} with text ({})", counted(self.text, "cell"), self.labels)),
            (self.missing > 0).then(|| format!("{} missing", self.missing)),
        ];
        let name = if self.name.is_empty() { "(no header)" } else { &self.name };
        vec![name.to_owned(), parts.into_iter().flatten().collect::<Vec<_>>().join(", ")]
    }
}
