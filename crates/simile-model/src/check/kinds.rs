//! Tells labels from numbers. Values that are compared with or assigned to each other form a class, and a
//! class holds one or the other.

use crate::error::{Result, fault};
use crate::{Label, Span, closest, limits, listed};

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Number,
    /// A quoted string, by its position among the labels.
    Label(usize),
    /// Whatever the class of this variable or column holds.
    Class(usize),
}

#[derive(Debug, Default)]
pub(super) struct Class {
    /// The class that this one has joined.
    parent: Option<usize>,
    size: usize,
    pub numeric: Option<Span>,
    pub labels: Vec<Label>,
}

#[derive(Debug, Default)]
pub(super) struct Kinds {
    classes: Vec<Class>,
    pub labels: Vec<String>,
}

const ONLY_EQUALITY: &str = "a label can only be assigned, or compared with `==` or `!=` to another label";

impl Kinds {
    pub fn fresh(&mut self) -> usize {
        self.classes.push(Class { size: 1, ..Class::default() });
        self.classes.len() - 1
    }

    pub fn intern(&mut self, text: &str, span: Span) -> Result<usize> {
        if let Some(index) = self.labels.iter().position(|label| label == text) {
            return Ok(index);
        }
        if self.labels.len() == limits::NAMES {
            return fault(span, format!("the model has more than {} labels", limits::NAMES), "use numbers");
        }
        self.labels.push(text.to_owned());
        Ok(self.labels.len() - 1)
    }

    pub fn root(&self, mut class: usize) -> usize {
        while let Some(parent) = self.classes[class].parent {
            class = parent;
        }
        class
    }

    pub fn class(&self, class: usize) -> &Class {
        &self.classes[self.root(class)]
    }

    /// Records that the value at `span` is used as a number.
    pub fn number(&mut self, kind: Kind, span: Span) -> Result<()> {
        match kind {
            Kind::Number => Ok(()),
            Kind::Label(index) => fault(
                span,
                format!("the label \"{}\" is used as a number", self.labels[index]),
                ONLY_EQUALITY,
            ),
            Kind::Class(class) => {
                let root = self.root(class);
                self.classes[root].numeric.get_or_insert(span);
                self.consistent(root, span)
            }
        }
    }

    /// Records that two values are compared, or else that the second is assigned to the first.
    pub fn same(&mut self, first: (Kind, Span), second: (Kind, Span), assigned: bool) -> Result<()> {
        match (first, second) {
            ((Kind::Number, _), (kind, span)) | ((kind, span), (Kind::Number, _)) => self.number(kind, span),
            ((Kind::Label(_), _), (Kind::Label(_), _)) => Ok(()),
            ((Kind::Class(class), _), (Kind::Label(index), span))
            | ((Kind::Label(index), span), (Kind::Class(class), _)) => {
                let root = self.root(class);
                self.add(root, Label { index, span, assigned });
                self.consistent(root, span)
            }
            ((Kind::Class(a), _), (Kind::Class(b), span)) => {
                let mut roots = [self.root(a), self.root(b)];
                roots.sort_by_key(|&root| self.classes[root].size);
                let [small, large] = roots;
                if small != large {
                    let gone = std::mem::take(&mut self.classes[small]);
                    self.classes[small].parent = Some(large);
                    gone.labels.into_iter().for_each(|label| self.add(large, label));
                    let joined = &mut self.classes[large];
                    joined.size += gone.size;
                    joined.numeric = joined.numeric.or(gone.numeric);
                }
                self.consistent(large, span)
            }
        }
    }

    fn add(&mut self, root: usize, label: Label) {
        let labels = &mut self.classes[root].labels;
        match labels.iter_mut().find(|known| known.index == label.index) {
            Some(known) => known.assigned |= label.assigned,
            None => labels.push(label),
        }
    }

    fn consistent(&self, root: usize, span: Span) -> Result<()> {
        let class = &self.classes[root];
        match class.labels.first() {
            Some(label) if class.numeric.is_some() => {
                let text = &self.labels[label.index];
                let message = format!("one value is used both as a number and as a label, \"{text}\"");
                fault(span, message, ONLY_EQUALITY)
            }
            _ => Ok(()),
        }
    }

    /// Refuses a comparison with a label that nothing can supply. `from_data` are the classes that read
    /// labels from the data, which are checked once the data are known.
    pub fn check_comparisons(&self, from_data: &[usize]) -> Result<()> {
        for (_, class) in self.classes.iter().enumerate().filter(|(root, _)| !from_data.contains(root)) {
            if let Some(label) = class.labels.iter().find(|label| !label.assigned) {
                let text = &self.labels[label.index];
                let assigned = class.labels.iter().filter(|label| label.assigned);
                let assigned: Vec<_> = assigned.map(|label| self.labels[label.index].as_str()).collect();
                let mend = match closest(text, assigned.iter().copied()) {
                    Some(near) => format!("did you mean \"{near}\"?"),
                    None => format!("it can be {}", listed(assigned)),
                };
                return fault(label.span, format!("the value compared with \"{text}\" is never that"), mend);
            }
        }
        Ok(())
    }
}
