//! `simile report`

use std::path::{Path, PathBuf};

use simile_report::Report;

use super::fit::unused_path;
use super::output;
use crate::run::{Folder, REPORT, write_atomically, write_plots};
use crate::{Error, Posterior, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    /// One run folder to rebuild its report, or several to overlay their posteriors
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    page: Page,
}

/// Where a page that belongs to no run goes.
#[derive(clap::Args)]
pub(super) struct Page {
    /// Where to write the page: a .html file, or a folder that also gets the plots as files
    #[arg(long, value_name = "PATH")]
    pub out: Option<PathBuf>,
    /// Replace a page that is already there
    #[arg(long)]
    pub force: bool,
}

impl Page {
    /// The page's file. Fails early if writing it would replace something.
    pub fn path(&self, stem: &str) -> Result<PathBuf> {
        let out = self.out.clone().unwrap_or_else(|| unused_path(stem, ""));
        let (path, plots) =
            if is_page(&out) { (out, None) } else { (out.join(REPORT), Some(out.join("plots"))) };
        if let Some(path) = std::iter::once(&path).chain(&plots).find(|path| path.exists() && !self.force) {
            return Err(Error::Input(format!(
                "{} already exists: choose another --out, or replace it with --force",
                path.display()
            )));
        }
        Ok(path)
    }

    pub fn write(&self, path: &Path, report: &Report) -> Result<()> {
        if !self.out.as_deref().is_some_and(is_page) {
            write_plots(&path.with_file_name("plots"), report)?;
        }
        write_atomically(path, report.html.as_bytes())
    }
}

fn is_page(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("html") || ending.eq_ignore_ascii_case("htm"))
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let path = match &args.runs[..] {
        [run] if args.page.out.is_none() => {
            let (folder, _) = Folder::reopen(run)?;
            folder.write_report(&Posterior::open(run)?.report())?;
            run.join(REPORT)
        }
        runs => {
            let path = args.page.path("simile-overlay")?;
            let input = |run: &PathBuf| Ok(Posterior::open(run)?.report_input(&run.display().to_string()));
            let runs = runs.iter().map(input).collect::<Result<Vec<_>>>()?;
            args.page.write(
                &path,
                &if let [only] = &runs[..] { only.report() } else { simile_report::overlay(&runs) },
            )?;
            path
        }
    };
    output::print(&output::printable(&format!("{}\n", path.display())))?;
    Ok(0)
}
