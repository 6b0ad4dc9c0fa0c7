//! `report.html`, in a real browser.

use crate::support::{Folder, tool};

const MODEL: &str = r#"# <script>alert("comment")</script>
param `<b>m,"u"</b>` ~ normal(0, 3)
simulate `<img src=y>` given kind {
  `<img src=y>` = normal(`<b>m,"u"</b>` * (kind == "<i>&amp;"), 1)
}"#;

fn hostile() -> Folder {
    let rows: String = (0..16)
        .map(|i| format!("{},{}\n", f64::from(i * 37 % 16) / 7.0, ["<i>&amp;", "]]>"][i as usize % 2]))
        .collect();
    Folder::new().file("model.sim", MODEL).file("$(d);a.csv", format!("<img src=y>,kind\n{rows}"))
}

#[test]
fn chromium_shows_the_report_and_it_asks_for_nothing() {
    let Some(mut chromium) = tool("chromium") else { return };
    let folder = hostile();
    folder.run("fit model.sim $(d);a.csv --seed 1 --out run").success();
    let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom";
    chromium.args(quiet.split(' ')).arg("--host-resolver-rules=MAP * ~NOTFOUND");
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&folder.path("run").metadata().unwrap()) == 0 {
        chromium.arg("--no-sandbox");
    }
    chromium.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    // The page is opened beside a control that does ask for something, to show that the log would tell.
    let control = "<iframe src='run/report.html'></iframe><img src='http://127.0.0.1:1/control.png'>";
    let folder = folder.file("both.html", control);
    let open = |page: &str| {
        let mut command = std::process::Command::new(chromium.get_program());
        command.args(chromium.get_args()).arg(format!("--log-net-log={}", folder.path("net.json").display()));
        String::from_utf8(
            command.arg(format!("file://{}", folder.path(page).display())).output().unwrap().stdout,
        )
        .unwrap()
    };

    open("both.html");
    let log: serde_json::Value = serde_json::from_str(&folder.read("net.json")).unwrap();
    // Requests of the browser's own have no origin behind them.
    let from_pages = log["events"].as_array().unwrap().iter().map(|event| &event["params"]);
    let from_pages = from_pages.filter(|params| {
        params["initiator"].as_str().is_some_and(|by| by == "null" || by.starts_with("file"))
    });
    assert_eq!(
        from_pages.filter_map(|params| params["url"].as_str()).collect::<Vec<_>>(),
        ["http://127.0.0.1:1/control.png"]
    );

    let page = open("run/report.html");
    for text in [
        "Trusted",
        "R-hat",
        "&lt;b&gt;m,\"u\"&lt;/b&gt;",
        "&lt;script&gt;",
        "'$(d);a.csv' --seed 1",
        "16 rows of",
    ] {
        assert!(page.contains(text), "{text}");
    }
    assert!(page.matches("<svg").count() >= 4);
    assert!(
        ["<script", "<img", "<b>m", "<i>&amp;", "href=\"http", "@import"]
            .iter()
            .all(|markup| !page.contains(markup))
    );
}

#[test]
fn a_report_is_rebuilt_the_same_and_runs_are_overlaid() {
    let folder = hostile();
    for run in ["a", "b"] {
        folder.run(&format!("fit model.sim $(d);a.csv --seed 1 --ess 400 --out {run}")).success();
    }
    assert!(folder.read("a/draws.csv").starts_with(".chain,.iteration,\"<b>m,\"\"u\"\"</b>\",lp__"));
    let report = folder.read("a/report.html");
    std::fs::remove_file(folder.path("a/report.html")).unwrap();
    folder.run("report a").success();
    assert!(folder.read("a/report.html") == report && folder.read("a/plots/posterior.svg").contains("<svg"));
    folder.run("report a b --out both.html").success();
    assert!(folder.read("both.html").contains("<svg"));
    folder.run("report a b --out both.html").refused("--force");
}

#[test]
fn a_life_test_is_plotted_by_the_conditions_of_its_file() {
    let folder = Folder::example("devices");
    folder.run("fit model.sim data.csv --seed 1 --out run").success();
    assert!(folder.read("run/plots/probability-hours.svg").contains("Celsius = 80"));
}

#[test]
fn a_study_of_groups_gets_its_forest_and_its_checks() {
    let folder = Folder::example("schools");
    folder.run("fit model.sim data.csv --seed 1 --out run").success();
    assert!(folder.read("run/plots/groups.svg").contains("8 groups"));
    let stored: serde_json::Value = serde_json::from_str(&folder.read("run/predictive.json")).unwrap();
    let plots = stored["terms"][0]["plots"].as_array().unwrap();
    assert_eq!(plots.iter().find_map(|plot| plot["shape"].get("groups")).unwrap()["groups"], 8);
}
