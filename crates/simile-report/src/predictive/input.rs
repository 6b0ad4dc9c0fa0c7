//! What a predictive check is computed from.

/// A term's observed rows, with rows simulated from the fitted model. [`Term::summarise`] reduces it to
/// what the report draws.
#[derive(Clone, Debug, Default)]
pub struct Term {
    /// The columns' names, joined by commas.
    pub name: String,
    /// The simulated columns.
    pub columns: Vec<Column>,
    /// The covariates.
    pub given: Vec<Column>,
    /// The positions of those that say which group a row is in.
    pub indices: Vec<usize>,
    /// One for each distinct combination of covariates; one in all for a term that has none.
    pub groups: Vec<Group>,
    /// The size of the data set behind each row, when the columns are summaries.
    pub summarises: Option<usize>,
}

/// A column of the data.
#[derive(Clone, Debug, Default)]
pub struct Column {
    /// Its name.
    pub name: String,
    /// The text that each value stands for. Empty for a column of numbers.
    pub labels: Vec<(f64, String)>,
}

/// The rows that share their covariates.
///
/// Simulated rows are held as a simulator returns them: one vector for each column, with NaN where a row
/// failed. They are neither censored nor missing.
#[derive(Clone, Debug, Default)]
pub struct Group {
    /// One value for each of the term's covariates.
    pub given: Vec<f64>,
    /// The observed rows, each with one value for each column.
    pub rows: Vec<Vec<Value>>,
    /// The units that each row stands for. Empty if each is one. Its replicates stand for as many.
    pub weights: Vec<f64>,
    /// For each row, the value above which it could be seen at all. Empty if there is none.
    pub entries: Vec<f64>,
    /// `centre[column][row]`: a large sample at the centre of the posterior, of [`Group::centre_rows`] rows.
    /// If it is empty, as it may be for a slow simulator, the replicates are pooled in its place.
    pub centre: Vec<Vec<f64>>,
    /// `replicates[draw][column][row]`: at each of about 100 posterior draws, as many rows as were observed.
    /// Fewer draws will do for a large data set.
    /// Every group must use the same draws in the same order. If it is empty, data sets are cut from
    /// `centre`, and the caption says that they leave out the posterior's uncertainty.
    pub replicates: Vec<Vec<Vec<f64>>>,
    /// `edges[column]`: the edges of the cells that the fit used; infinite ones are ignored. Where it is
    /// empty or has over 400, and where groups with different cells share a panel, even cells are drawn.
    pub edges: Vec<Vec<f64>>,
}

impl Term {
    /// Takes the last two covariates as the range in which each row could be seen, and joins the groups that
    /// differ in nothing else.
    pub fn pool_ranges(&mut self) {
        let covariates = self.given.len().saturating_sub(2);
        self.given.truncate(covariates);
        let key =
            |group: &Group| group.given.iter().take(covariates).map(|x| x.to_bits()).collect::<Vec<_>>();
        self.groups.retain(|group| !group.rows.is_empty());
        self.groups.sort_by_key(key);
        self.groups =
            self.groups.chunk_by(|a, b| key(a) == key(b)).map(|all| Group::joined(all, covariates)).collect();
    }
}

impl Group {
    fn joined(groups: &[Self], covariates: usize) -> Self {
        // Each run of as many simulations as there are rows has the groups in their order.
        let join = |sample: &dyn Fn(&Self) -> &Vec<Vec<f64>>| {
            let column = |column: usize| {
                let runs = groups.iter().map(|group| sample(group)[column].chunks_exact(group.rows.len()));
                let mut runs: Vec<_> = runs.collect();
                let next = || runs.iter_mut().map(Iterator::next).collect::<Option<Vec<_>>>();
                std::iter::from_fn(next).flatten().flatten().copied().collect()
            };
            (0..groups.iter().map(|group| sample(group).len()).min().unwrap_or(0)).map(column).collect()
        };
        let draws = groups.iter().map(|group| group.replicates.len()).min().unwrap_or(0);
        let entries =
            |group: &Self| vec![group.given.get(covariates).copied().unwrap_or(f64::NAN); group.rows.len()];
        let first = &groups[0];
        Self {
            given: first.given.iter().take(covariates).copied().collect(),
            rows: groups.iter().flat_map(|group| group.rows.clone()).collect(),
            weights: groups.iter().flat_map(Self::each_weight).collect(),
            entries: groups.iter().flat_map(entries).collect(),
            centre: join(&|group| &group.centre),
            replicates: (0..draws).map(|draw| join(&|group| &group.replicates[draw])).collect(),
            edges: if groups.iter().all(|group| group.edges == first.edges) {
                first.edges.clone()
            } else {
                Vec::new()
            },
        }
    }

    pub(super) fn each_weight(&self) -> impl Iterator<Item = f64> {
        (0..self.rows.len()).map(|row| self.weights.get(row).copied().unwrap_or(1.0))
    }

    /// A good size for [`Group::centre`] in a group of `rows` observed rows, out of `term_rows` in its term.
    pub fn centre_rows(rows: usize, term_rows: usize) -> usize {
        rows * (200_000 / term_rows.max(1)).max(1)
    }
}

/// One observed value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    /// A number, or the value that stands for a label.
    Exact(f64),
    /// Censored to `[lo, hi)`. One end may be infinite.
    Within(f64, f64),
    /// Not recorded.
    Missing,
}

impl Value {
    pub(super) fn exact(self) -> Option<f64> {
        if let Self::Exact(x) = self { Some(x) } else { None }
    }

    /// Where a censored value is marked: at its one finite bound, or between the two.
    pub(super) fn bound(self) -> Option<f64> {
        let Self::Within(lo, hi) = self else { return None };
        [lo / 2.0 + hi / 2.0, lo, hi].into_iter().find(|&x| crate::sample::is_drawable(x))
    }

    pub(super) fn position(self) -> Option<f64> {
        self.exact().or(self.bound())
    }
}
