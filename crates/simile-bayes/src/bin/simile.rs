//! The `simile` command.

fn main() -> std::process::ExitCode {
    simile_bayes::internal::run_cli(std::env::args_os()).into()
}
