//! `simile study`

use simile_infer::Settings;

use super::fit::{Sampling, TimeLimit};
use super::flags::{At, Running, Template};
use super::progress::Terminal;
use super::report::Page;
use super::{output, parsers};
use crate::wording::Number;
use crate::{Bandwidth, Error, FitOptions, Method, Result, Setting, StudyOptions};

#[derive(clap::Args)]
#[command(
    after_help = "With --at, the study is of data simulated at those values, in the shape of DATA or with --rows rows."
)]
pub(super) struct Args {
    #[command(flatten)]
    template: Template,
    #[command(flatten)]
    at: At,
    /// The numbers of intervals to try [default: 25,50,100]
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = parsers::count)]
    intervals: Vec<usize>,
    /// The numbers of simulations to try [default: 1e4,1e5,1e6]
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = parsers::whole)]
    sims: Vec<u64>,
    /// Add a kernel-density likelihood at these bandwidths: numbers in the data's units, or silverman
    #[arg(long, value_name = "H,...", value_delimiter = ',', value_parser = bandwidth)]
    bandwidths: Vec<Bandwidth>,
    /// paper for the product of frequencies, or auto for the unbiased estimate
    #[arg(long, default_value = "paper")]
    method: Method,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    page: Page,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    limit: TimeLimit,
    #[command(flatten)]
    sampling: Sampling,
}

fn bandwidth(text: &str) -> std::result::Result<Bandwidth, String> {
    match text.parse::<f64>() {
        Ok(width) if width > 0.0 && width.is_finite() => Ok(Bandwidth::Fixed(width)),
        _ if text == "silverman" => Ok(Bandwidth::Silverman),
        _ => Err("expected a positive number, or silverman".to_owned()),
    }
}

pub(super) fn run(args: &Args) -> Result<u8> {
    let at = args.at.settings();
    if at.is_empty() && !args.template.has_data() {
        return Err(Error::input("a study needs DATA, or --at with the values to simulate data at"));
    }
    let problem = args.template.problem(&at)?;
    let path = args.page.path("simile-study")?;
    let terminal = Terminal::start();
    let fit = FitOptions {
        settings: args.sampling.settings(Settings { method: args.method, ..Settings::default() }),
        seed: args.running.seed,
        control: args.limit.control(args.running.threads, &terminal),
        arguments: Some(args.arguments(&at)),
        ..FitOptions::new()
    };
    let (intervals, simulations, bandwidths) =
        (args.intervals.clone(), args.sims.clone(), args.bandwidths.clone());
    let study =
        crate::study(&problem, &StudyOptions { fit: Some(fit), intervals, simulations, bandwidths, at });
    terminal.finish();
    let study = study?;
    output::result(args.json, &study, || study.to_json())?;
    args.page.write(&path, &study.report())?;
    output::note(&format!("The plots are in {}", path.display()));
    Ok(terminal.exit_code(study.finished))
}

impl Args {
    fn arguments(&self, at: &[(String, Setting)]) -> Vec<String> {
        let value = |(name, value): &(String, Setting)| match value {
            Setting::Number(number) => format!("{name}={}", Number(*number)),
            Setting::Label(label) => format!("{name}={label}"),
        };
        let width = |width: &Bandwidth| {
            if let Bandwidth::Fixed(width) = width {
                Number(*width).to_string()
            } else {
                "silverman".to_owned()
            }
        };
        let lists: [(&str, Vec<String>); 5] = [
            ("--at", at.iter().map(value).collect()),
            ("--intervals", self.intervals.iter().map(usize::to_string).collect()),
            ("--sims", self.sims.iter().map(u64::to_string).collect()),
            ("--bandwidths", self.bandwidths.iter().map(width).collect()),
            (
                "--method",
                Vec::from_iter((self.method != Method::Paper).then(|| self.method.name().to_owned())),
            ),
        ];
        let given = lists.into_iter().filter(|(_, list)| !list.is_empty());
        self.template
            .arguments()
            .into_iter()
            .chain(given.flat_map(|(flag, list)| [flag.to_owned(), list.join(",")]))
            .collect()
    }
}
