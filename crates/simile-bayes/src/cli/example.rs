//! `simile example`

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::output;
use crate::{Error, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The example to write; without it, they are listed
    name: Option<String>,
    /// The folder to write it into [default: one named after it]
    dir: Option<PathBuf>,
}

struct Example {
    name: &'static str,
    shows: &'static str,
    /// Each file's name and text.
    files: [(&'static str, &'static str); 2],
}

macro_rules! example {
    ($name:literal, $shows:literal) => {
        Example { name: $name, shows: $shows, files: [example!(@ $name, "model.sim"), example!(@ $name, "data.csv")] }
    };
    (@ $name:literal, $file:literal) => {
        ($file, include_str!(concat!("../../data/", $name, "/", $file)))
    };
}

const EXAMPLES: &[Example] = &[
    example!("normal", "the smallest model"),
    example!("lognormal", "two parameters under vague priors"),
    example!("indirect", "a measurement taken at a random angle"),
    example!("flowgraph", "exact and simulated terms together, and a loop"),
    example!("network", "two dependent columns"),
    example!("fire-losses", "a heavy tail: Danish fire claims (Rytgaard, Copenhagen Re)"),
    example!("geyser", "a mixture, rounded: Old Faithful (Härdle 1991)"),
    example!("light", "an outlier: passage times of light (Newcomb 1882)"),
    example!("motors", "censoring and a covariate: insulation life (Nelson and Hahn 1972)"),
    example!("race", "a choice and a response time, by condition"),
    example!("chips", "counts, and units that never fail: integrated circuits (Meeker 1987)"),
    example!("devices", "an accelerated life test: Device A (Hooper and Amster 1990)"),
    example!("exchanger", "inspections: heat-exchanger tubes (Meeker and Escobar 1998)"),
    example!("shocks", "competing risks: shock absorbers (O'Connor 1985)"),
    example!("residents", "late entry: Channing House (Hyde 1980)"),
    example!("timeouts", "blank rows that are time-outs"),
    example!("schools", "a parameter for each group: coaching in eight schools (Rubin 1981)"),
    example!("sleep", "a line for each subject: reaction times (Belenky et al. 2003)"),
    example!("decisions", "a diffusion for 14 subjects, which is learned (Cavanagh et al. 2011)"),
];

pub(super) fn run(args: &Args) -> Result<u8> {
    let Some(name) = &args.name else {
        let row = |example: &Example| vec![example.name.to_owned(), example.shows.to_owned()];
        let rows: Vec<_> = EXAMPLES.iter().map(row).collect();
        output::print(&output::aligned(&rows, ""))?;
        output::note("\nWrite one into a folder with: simile example NAME [DIR]");
        return Ok(0);
    };
    let Some(example) = EXAMPLES.iter().find(|example| example.name == name) else {
        let names: Vec<_> = EXAMPLES.iter().map(|example| example.name).collect();
        let mend = match simile_model::closest(name, names.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the examples are {}", names.join(", ")),
        };
        return Err(Error::Input(format!("there is no example `{name}`: {mend}")));
    };
    let dir = args.dir.as_deref().unwrap_or(Path::new(example.name));
    let paths = example.files.map(|(file, _)| dir.join(file));
    let not_a_folder = Some(dir).filter(|dir| dir.exists() && !dir.is_dir());
    if let Some(taken) =
        not_a_folder.or(paths.iter().map(PathBuf::as_path).find(|path| path.symlink_metadata().is_ok()))
    {
        let taken = taken.display();
        return Err(Error::Input(format!(
            "{taken} already exists: name another folder, as in `simile example {name} DIR`"
        )));
    }
    for (path, (_, text)) in paths.iter().zip(example.files) {
        let written =
            fs::create_dir_all(dir).and_then(|()| File::create_new(path)?.write_all(text.as_bytes()));
        written.map_err(|error| Error::caused(&format!("cannot write {}", path.display()), error))?;
    }
    let [model, data] = paths.map(|path| output::shell_word(&path.display().to_string()));
    output::print(&format!("Wrote the example. Fit it with:\n  simile fit {model} {data}\n"))?;
    Ok(0)
}
